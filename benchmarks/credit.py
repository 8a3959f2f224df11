"""Which source of cuts earns the gain: solve generated models with each source left out in turn.

python benchmarks/credit.py APPLICATIONS LIST [--first-seed 0] [--time-limit 10] [--jobs 2]

APPLICATIONS is a folder of generators, whose `run.py` names the lists in `LISTS`.
"""

import argparse
import importlib
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import scip_intdisj as ij

OURS = "separating/intdisj/"
WITHOUT = {
    "default": [],
    "no Theorem 1": ["cuts/two_term"],
    "no cut of the paper": ["cuts/two_term", "cuts/intersection"],
    "no halfspaces or facets": ["cuts/halfspace", "cuts/facet"],
}
"""The switches that each configuration turns off."""
PLAIN = "plain SCIP"


def solve(job):
    """Return the CPU time of one solve, or None if it reaches the limit."""
    folder, (name, size, seed, arguments), configuration, limit = job
    sys.path.insert(0, folder)
    model = importlib.import_module(name).build(size, seed, **arguments)
    model.hideOutput()
    if configuration != PLAIN:
        ij.include(model)
        model.setParams({OURS + switch: False for switch in WITHOUT[configuration]})
    model.setParams({"limits/time": limit, "limits/gap": 1e-4, "timing/clocktype": 1})
    model.optimize()
    return model.getSolvingTime() if model.getStatus() in ("optimal", "gaplimit") else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("list")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    sys.path.insert(0, args.folder)
    rows = importlib.import_module("run").LISTS[args.list]
    cases = [
        (name, size, args.first_seed + k, both) for name, size, seeds, both, _ in rows for k in range(seeds)
    ]
    configurations = [PLAIN, *WITHOUT]
    jobs = [(args.folder, case, each, args.time_limit) for case in cases for each in configurations]
    with ProcessPoolExecutor(args.jobs, max_tasks_per_child=1) as pool:
        times = np.array(list(pool.map(solve, jobs)), float).reshape(len(cases), -1)
    means = np.expm1(np.log1p(np.nan_to_num(times, nan=args.time_limit)).mean(axis=0))
    for configuration, column, mean in zip(configurations, times.T, means, strict=True):
        solved = f"{np.isfinite(column).sum():2} of {len(cases)} solved"
        print(f"{configuration:24} {solved}, {mean:5.2f} s, ratio {mean / means[0]:.2f}")


if __name__ == "__main__":
    main()
