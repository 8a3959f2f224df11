"""Solve a generated model with the plugin and its reference form with plain SCIP, and compare the two."""

import argparse
import time
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from scip_intdisj.files import set_parameter

TIME_LIMIT = 20.0
AGREEMENT = 1e-3


class Result(NamedTuple):
    """The bounds are those of a minimisation."""

    status: str
    primal: float
    dual: float
    nodes: int
    seconds: float

    @property
    def solved(self):
        return self.status in ("optimal", "infeasible")

    @property
    def gap(self):
        return (
            0.0
            if self.solved
            else min(1.0, (self.primal - self.dual) / max(abs(self.primal), abs(self.dual)))
        )


def quiet_model():
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", TIME_LIMIT)
    return model


def dot(coefficients, expressions):
    return quicksum(float(a) * e for a, e in zip(coefficients, expressions, strict=True))


def solve(model):
    start = time.process_time()
    model.optimize()
    seconds = time.process_time() - start
    sign = -1 if model.getObjectiveSense() == "maximize" else 1
    bounds = sign * model.getPrimalbound(), sign * model.getDualbound()
    return Result(model.getStatus(), *bounds, model.getNTotalNodes(), seconds)


def agree(ours, reference):
    """Tell whether ours is solved, to the reference's optimum or, if it has none, within its bounds."""
    margin = AGREEMENT * max(1, abs(ours.primal))
    return ours.solved and reference.dual - margin <= ours.primal <= reference.primal + margin


def compare(description, count, families):
    """Run the command line. A family maps a seed to our model and the reference model."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--family", choices=families, default=next(iter(families)))
    parser.add_argument("--count", type=int, default=count)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for our model only")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="CPU seconds for each solve")
    parser.add_argument("--reference-limit", type=float, help="the same for plain SCIP, if it differs")
    args = parser.parse_args()
    pairs = []
    for seed in range(args.first, args.first + args.count):
        model, reference = families[args.family](seed)
        model.setParams({"timing/clocktype": 1, "limits/time": args.time_limit})
        reference.setParams({"timing/clocktype": 1, "limits/time": args.reference_limit or args.time_limit})
        for setting in args.set:
            set_parameter(model, *setting.split("=", 1))
        pairs.append(pair := (solve(model), solve(reference)))
        cells = [f"{r.status:>10} {r.primal:12.7g} {r.nodes:6} nodes {r.seconds:6.2f} s" for r in pair]
        print(f"{seed:4}", *cells, "" if agree(*pair) else "FAILED", sep=" | ", flush=True)
    equal = sum(agree(*pair) for pair in pairs)
    print(f"{equal} of {len(pairs)} solved and equal")
    for name, results in zip(("ours", "plain SCIP"), zip(*pairs, strict=True), strict=True):
        seconds = [result.seconds for result in results]
        solved = sum(result.solved for result in results)
        mean, gap = np.expm1(np.log1p(seconds).mean()), np.mean([result.gap for result in results])
        times = f"{sum(seconds):.2f} s in all, shifted mean {mean:.2f} s, longest {max(seconds):.2f} s"
        print(f"{name}: {solved} solved, {times}, gap left {gap:.1%}")
    ratios = [ours.seconds / reference.seconds for ours, reference in pairs]
    print(f"time ratio, geometric mean: {np.exp(np.log(ratios).mean()):.2f}")
    return int(equal < len(pairs))
