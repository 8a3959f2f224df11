"""Two measurements on integer followers.

    python benchmarks/followers.py confirm LIST.test [SECONDS]   solve each follower afresh in SciPy
    python benchmarks/followers.py study [COUNT]                 the root gap that each construction closes

The study gives the bilevel-free polyhedra of generated programs to the separator, as a user's sets.
"""

import sys
from time import process_time

import numpy as np
from comparison import quiet_model
from follower_models import build, packing
from pyscipopt import SCIP_PARAMSETTING
from scipy.optimize import LinearConstraint, milp

import scip_intdisj as ij
from scip_intdisj import files
from scip_intdisj.bilevel.integer_rule import IntegerRule
from scip_intdisj.exclusion.rule import Box

OURS = "separating/intdisj/"
SOURCES = ("intersection", "facet", "two_term", "external", "recession", "multi_term")
STUDIED = [(), *((source,) for source in SOURCES), ("intersection", "recession", "multi_term"), SOURCES]


def regret(model, follower):
    """Return what the follower could gain over its response in the best solution."""
    variables, rows = {v.name: v for v in model.getVars()}, {c.name: c for c in model.getConss(False)}
    matrix = np.array(
        [
            [row.get(name, 0) for name in variables]
            for row in (model.getValsLinear(rows[r]) for r in follower.rows)
        ]
    )
    sides = np.array([(model.getLhs(rows[name]), model.getRhs(rows[name])) for name in follower.rows]).T
    point, own = (
        np.array([model.getVal(v) for v in variables.values()]),
        np.isin([*variables], follower.variables),
    )
    bounds = np.array([(v.getLbOriginal(), v.getUbOriginal()) for v in variables.values()]).T
    costs = dict(zip(follower.variables, follower.objective, strict=True))
    cost = np.array([costs.get(name, 0) for name in variables]) * (-1 if follower.maximize else 1)
    whole = [v.vtype() != "CONTINUOUS" for v in variables.values()]
    bounds = np.where(own, bounds, np.where(whole, point.round(), point))
    result = milp(
        cost,
        constraints=LinearConstraint(matrix, *sides),
        integrality=whole,
        bounds=tuple(bounds),
        options={"mip_rel_gap": 0},
    )
    assert result.success, result.message
    return (cost @ point - result.fun) / max(1, abs(result.fun))


def confirm(listing, seconds="20"):
    worst = 0.0
    for path in files.read_test(listing):
        aux = path.with_name(path.name.removesuffix(".gz").removesuffix(".mps") + ".aux")
        model = ij.read_bilevel(path, aux, quiet_model()).model
        model.setParams({"limits/time": float(seconds), "timing/clocktype": 1})
        model.optimize()
        own = regret(model, files.read_aux(aux, path)) if model.getNSols() else 0.0
        worst = max(worst, abs(own))
        print(
            f"{path.name:36}{model.getStatus():10}{model.getPrimalbound():12.6g}  regret {own:.1e}",
            flush=True,
        )
    return worst > 1e-5


def root_bound(seed, sources):
    model = build(packing(seed))
    plugin = ij.include(model)
    ((_, rule, coordinates, *_),) = plugin.exclusions.handler.entries
    assert isinstance(rule, IntegerRule)

    def sets(node):
        point, box = node.values(coordinates.variables), Box(*node.bounds(coordinates.variables))
        found = rule.free_set(point, None, box) if rule.violation(point) else None
        return found and [(found, coordinates.variables)]

    plugin.register(sets)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.readParams(ij.preset("paper"))
    model.setParams({OURS + f"cuts/{source}": source in sources for source in SOURCES})
    model.setParams(
        {OURS + "freq": 1, OURS + "maxroundsroot": 20, OURS + "cglp/subscip": False, "limits/totalnodes": 1}
    )
    model.setParams(
        {
            "constraints/exclusion/cutroundsroot": 0,
            "presolving/maxrestarts": 0,
            "branching/mostinf/priority": 10**5,
        }
    )
    start = process_time()
    model.optimize()
    added = sum(source["added"] for source in plugin.statistics.as_dict()["cuts"].values())
    return model.getDualbound(), added, process_time() - start


def study(count="12"):
    rows = []
    for seed in range(int(count)):
        (model := build(packing(seed))).optimize()
        results, optimum = np.array([root_bound(seed, sources) for sources in STUDIED]), model.getObjVal()
        assert model.getStatus() == "optimal" and (results[:, 0] <= optimum + 1e-6).all()
        if optimum - (plain := results[0, 0]) > 1e-4:
            results[:, 0] = (results[:, 0] - plain) / (optimum - plain)
            rows.append(results)
    for sources, (closed, cuts, seconds) in zip(STUDIED, np.mean(rows, axis=0), strict=True):
        names = ", ".join(sources) or "none"
        print(f"{names:70}{closed:7.1%} of {len(rows)} gaps, {cuts:5.1f} cuts, {seconds:.2f} s")


if __name__ == "__main__":
    sys.exit({"confirm": confirm, "study": study}[sys.argv[1]](*sys.argv[2:]))
