"""The plugin's wall time at the root with one thread and with two. Run it on an idle machine.

python benchmarks/threads.py MODEL...
"""

import sys
from pathlib import Path

import scip_intdisj as ij


def root(path, threads):
    model = ij.read_model(path)
    model.hideOutput()
    plugin = ij.include(model)
    ij.read_settings(model, ij.preset("root"))
    ours = "separating/intdisj"
    model.setParams({"limits/totalnodes": 1, f"{ours}/maxroundsroot": 15, f"{ours}/threads": threads})
    model.optimize()
    cuts = plugin.statistics.as_dict()["cuts"].values()
    return sum(source["time"] for source in cuts), sum(source["added"] for source in cuts)


for path in sys.argv[1:]:
    (one, cuts), (two, same) = (min(root(path, threads) for _ in range(2)) for threads in (1, 2))
    print(f"{Path(path).name}: {one:.2f} s and {two:.2f} s, ratio {two / one:.2f}; {cuts} and {same} cuts")
