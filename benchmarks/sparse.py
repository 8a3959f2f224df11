"""Scale: generate sparse nonconvex QCQPs, and compare the plugin with plain SCIP on them at the root.

python benchmarks/sparse.py [--families F...] [--sizes N...] [--model-seed 0] [--out DIR] [options of bench]
"""

import argparse
import sys
from itertools import combinations_with_replacement, product
from pathlib import Path

import numpy as np
from pyscipopt import Model, quicksum

from scip_intdisj.tools.cli.main import main as command_line

NEIGHBOURS = 3  # products join a variable to the next few, so that there are triangles but no dense block
ROW_SPACING = 10
ROW_LENGTH = 5
WINDOW = 3


def banded_qcqp(size: int, seed: int) -> Model:
    """Return a banded indefinite objective over a box, with short linear, bilinear and reverse convex rows.

    A random point of the box satisfies every row, so the model is feasible.
    """
    random = np.random.default_rng(seed)
    model = Model(f"banded{size}")
    x = [model.addVar(f"x{i}", ub=1.0) for i in range(size)]
    point = random.uniform(0.2, 0.8, size)
    for start in range(0, size - ROW_LENGTH + 1, ROW_SPACING):
        block = range(start, start + ROW_LENGTH)
        weights, center = random.integers(1, 10, ROW_LENGTH), random.uniform(0, 1, size=ROW_LENGTH).round(2)
        local, inside = [x[i] for i in block], point[block]
        model.addCons(quicksum(weights * local) <= np.ceil(weights @ inside))
        if start // ROW_SPACING % 2:
            model.addCons(local[0] * local[1] + local[2] * local[3] >= inside[[0, 2]] @ inside[[1, 3]])
        else:
            distance = quicksum((v - c) ** 2 for v, c in zip(local, center, strict=True))
            model.addCons(distance >= np.sum((inside - center) ** 2))
    for start in range(0, size, ROW_SPACING):  # in one long row, SCIP's propagation would take all the time
        block = range(start, min(start + ROW_SPACING, size))
        pairs = [(i, j) for i in block for j in range(i, min(i + NEIGHBOURS + 1, size))]
        quadratic = quicksum(int(random.integers(-50, 51)) * x[i] * x[j] for i, j in pairs)
        linear = quicksum(int(random.integers(-20, 21)) * x[i] for i in block)
        model.addCons(quadratic + linear <= model.addVar(f"cost{start}", lb=None, obj=1.0))
    return model


def pairs_qcqp(size: int, seed: int) -> Model:
    """Return a linear cost over a box, with bilinear rows and discs on random pairs of variables.

    SCIP's root is quick here, which leaves the plugin the least room. A random point is feasible.
    """
    random = np.random.default_rng(seed)
    model = Model(f"pairs{size}")
    x = [model.addVar(f"x{i}", ub=1.0, obj=int(random.integers(1, 10))) for i in range(size)]
    point = random.uniform(0.3, 0.9, size)
    for row in range(size // 2):
        i, j, k = random.choice(size, 3, replace=False)
        if row % 2:
            model.addCons(x[i] * x[j] + 0.2 * x[k] >= 0.8 * point[i] * point[j])
        else:
            model.addCons(x[i] ** 2 + x[j] ** 2 >= 0.8 * (point[i] ** 2 + point[j] ** 2))
    return model


def chain_qcqp(size: int, seed: int) -> Model:
    """Return a linear cost over a box, with a small indefinite quadratic row on each window of variables.

    Each window shares a variable with the next, so that they form a chain. The origin is feasible.
    """
    random = np.random.default_rng(seed)
    model = Model(f"chain{size}")
    x = [model.addVar(f"x{i}", lb=-1.0, ub=1.0, obj=random.normal()) for i in range(size)]
    for start in range(0, size - WINDOW + 1, WINDOW - 1):
        pairs = list(combinations_with_replacement(range(start, start + WINDOW), 2))
        quadratic = quicksum(random.normal() * x[i] * x[j] for i, j in pairs)
        linear = quicksum(random.normal() * x[i] for i in range(start, start + WINDOW))
        model.addCons(quadratic + linear <= random.uniform(0.1, 0.6))
    return model


FAMILIES = {"banded": banded_qcqp, "pairs": pairs_qcqp, "chain": chain_qcqp}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--model-seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("bench-results/sparse"))
    args, options = parser.parse_known_args()
    args.out.mkdir(parents=True, exist_ok=True)
    paths = []
    for family, size in product(args.families, args.sizes):
        paths.append(str(args.out / f"{family}{size}.lp"))
        FAMILIES[family](size, args.model_seed).writeProblem(paths[-1], verbose=False)
    fixed = ["--root", "--per-instance", "--time-limit", "300", "--out", str(args.out)]
    return command_line(["bench", *paths, *fixed, *options])


if __name__ == "__main__":
    sys.exit(main())
