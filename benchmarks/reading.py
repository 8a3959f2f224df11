"""Time and peak memory of reading large files, with `read_model` and with SCIP alone. It needs Linux.

python benchmarks/reading.py [MEGABYTES...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = """
import sys, time, pyscipopt
if sys.argv[2] == "ours":
    from scip_intdisj.files import read_model
model = pyscipopt.Model()
model.hideOutput()
start = time.process_time()
read_model(sys.argv[1], model) if sys.argv[2] == "ours" else model.readProblem(sys.argv[1])
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - start, int(peak) / 1024)
"""


def lp_text(size, rng):
    def terms(columns):
        return "".join(
            f" + {v:.6f} x{j}" + "\n" * (k % 6 == 5)
            for k, (j, v) in enumerate(zip(columns, rng.random(len(columns)), strict=True))
        )

    rows = "".join(f" c{i}:{terms((i + 97 * np.arange(10)) % size)} <= {i % 7 + 1}\n" for i in range(size))
    bounds = "".join(f" 0 <= x{j} <= 9\n" for j in range(size))
    return f"Maximize\n obj:{terms(range(size))}\nSubject To\n{rows}Bounds\n{bounds}End\n"


def mps_text(size, rng):
    rows = "".join(f" L  c{i}\n" for i in range(size))
    entries = "".join(
        f"    x{j}  c{(j + 97 * k) % size}  {v:.6f}\n"
        for j in range(size)
        for k, v in enumerate(rng.random(10))
    )
    sides = "".join(f"    rhs  c{i}  {i % 7 + 1}\n" for i in range(size))
    bounds = "".join(f" UP bnd  x{j}  9\n" for j in range(size))
    return f"NAME large\nROWS\n N  objective\n{rows}COLUMNS\n{entries}RHS\n{sides}BOUNDS\n{bounds}ENDATA\n"


def measured(path, reader):
    runs = [
        subprocess.run([sys.executable, "-c", READ, path, reader], capture_output=True, check=True)
        for _ in range(3)
    ]
    return np.min([[float(word) for word in run.stdout.split()] for run in runs], axis=0)


with tempfile.TemporaryDirectory() as folder:
    for megabytes in map(float, sys.argv[1:] or (10, 20, 40)):
        for kind, text, length in (("lp", lp_text, 232), ("mps", mps_text, 350)):
            path = Path(folder, f"large.{kind}")
            path.write_text(text(int(1e6 * megabytes / length), np.random.default_rng(0)))
            ours, plain = measured(path, "ours"), measured(path, "scip")
            figures = ", ".join(
                f"{name} {s:.2f} s {mb:.0f} MB" for name, (s, mb) in (("ours", ours), ("SCIP", plain))
            )
            print(
                f"{path.stat().st_size / 1e6:.0f} MB .{kind}: {figures}, ratios {(ours / plain).round(2)}",
                flush=True,
            )
