"""No cut of any source, handler or origin removes a sampled feasible point."""

from collections import Counter

import numpy as np
import pytest
from pyscipopt import quicksum

import scip_intdisj as ij
from scip_intdisj.plugin.debug import KnownPoint
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.statistics import Label, Statistics

SIZE = 5


class RandomModel:
    """Five boxed variables, one an integer; a fixed one; and a free one that an equation defines.

    Each constraint is a function that is at least zero, and takes SCIP's variables as well as arrays.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.seed = seed
        self.lower, self.upper = -rng.integers(0, 3, SIZE), rng.integers(2, 5, SIZE)
        self.link, self.cost = rng.normal(size=SIZE).round(1).tolist(), rng.normal(size=SIZE + 2).tolist()
        a, b, c, d = rng.normal(size=(4, 6)).round(2).tolist()
        shapes = [
            lambda x: (
                a[0] * x[0] * x[1] + a[1] * x[1] * x[2] + a[2] * x[3] * x[3] + a[3] * x[6] + a[4] * x[4]
            ),
            lambda x: (x[0] - x[2] + b[0]) ** 2 + (x[1] - x[3] * x[5]) ** 2,
            lambda x: c[0] * x[0] * x[3] + c[1] * x[2] * x[3] + c[2] * x[0] * x[1] + c[3] * x[2] * x[4],
            lambda x: sum(d[i] * x[i] for i in range(SIZE)),
            [
                lambda x: abs(x[1] - b[1]) + 2 * abs(x[2] - x[3]),
                lambda x: b[1] * x[0] ** 3 + b[2] * x[0] ** 2 * x[1] + b[3] * x[0] ** 2 + b[4] * x[1] ** 2,
                lambda x: (x[1] + b[1] * x[2]) ** 2 + (x[2] + b[2] * x[3]) ** 2 - x[0],
            ][seed % 3],
        ]
        inside = self.complete(self.draw(400))
        sides = [float(np.quantile(shape(inside), 0.3)) for shape in shapes]
        self.constraints = list(zip(shapes, sides, strict=True))
        self.zone = ij.Ball([0, 0], 0.99 * np.sqrt(sides[1]), p=[1, 2][seed % 2])
        self.zone_forms = lambda x: [x[0] - x[2] + b[0], x[1] - 1.5 * x[3]]

    def draw(self, count):
        shares = np.clip(self.rng.uniform(-0.4, 1.4, (SIZE, count)), 0, 1)
        points = self.lower[:, None] + shares * (self.upper - self.lower)[:, None]
        points[4] = points[4].round()
        return points

    def complete(self, points):
        return np.vstack([points, np.full(points.shape[1], 1.5), self.link @ points])

    def feasible(self, points):
        return np.all([shape(self.complete(points)) >= side for shape, side in self.constraints], axis=0)

    def samples(self, count=150):
        """Return feasible points, pushed to the boundary and towards the optimum, where cuts come closest."""
        points = self.draw(20_000)
        good, bad = points[:, self.feasible(points)], points[:, ~self.feasible(points)]
        outer = bad[:, self.rng.integers(bad.shape[1], size=good.shape[1])]
        outer[4] = good[4]
        for _ in range(25):
            middle = (good + outer) / 2
            inside = self.feasible(middle)
            good, outer = np.where(inside, middle, good), np.where(inside, outer, middle)
        good = self.complete(good)
        best = np.argsort(self.cost @ good)
        return good[:, np.append(best[: count // 2], self.rng.choice(best, count // 2))]

    def build(self, model):
        kinds = "CCCCI"
        x = [model.addVar(f"x{i}", kinds[i], self.lower[i], self.upper[i]) for i in range(SIZE)]
        x += [model.addVar("x5", lb=1.5, ub=1.5), model.addVar("x6", lb=None)]
        model.addCons(x[6] == quicksum(c * v for c, v in zip(self.link, x, strict=False)))
        for shape, side in self.constraints:
            model.addCons(shape(x) >= side)
        objective = quicksum(c * v for c, v in zip(self.cost, x, strict=True))
        model.setObjective(*((-objective, "maximize") if self.seed % 2 else (objective, "minimize")))
        return x


class Auditor:
    """Checks each cut, before the validator sees it, against the samples that the relaxation holds."""

    def __init__(self):
        self.checked, self.in_tree, self.removed = Counter(), Counter(), []

    def start(self, samples):
        self.samples, self.lifted = samples, (None, None)

    def points(self, lp):
        if self.lifted[0] is not lp.columns:
            named = ({f"x{i}": value for i, value in enumerate(sample)} for sample in self.samples.T)
            known = [KnownPoint(lp.model, each, lp.columns, lp.structure, Statistics()) for each in named]
            self.lifted = lp.columns, np.array([item.point for item in known])
        return self.lifted[1]

    def check(self, lp, cuts, label):
        points, (matrix, lhs, rhs) = self.points(lp), lp.rows
        activity = points @ matrix.T
        in_box = ((points >= lp.lower - 1e-9) & (points <= lp.upper + 1e-9)).all(axis=1)
        in_node = in_box & ((activity >= lhs - 1e-9) & (activity <= rhs + 1e-9)).all(axis=1)
        assert cuts.local.all() or lp.depth == 0 or label.source == "halfspace"
        if in_node.any():
            violation = (cuts.rhs - points[in_node] @ cuts.matrix.T) / abs(cuts.matrix).sum(axis=1).clip(1e-9)
            self.checked[label] += len(cuts)
            self.in_tree[label.source] += len(cuts) * (lp.depth > 0)
            if violation.max() > 1e-7:
                self.removed.append((label, lp.depth, violation.max()))


@pytest.fixture
def auditor(monkeypatch):
    auditor, submit = Auditor(), Round.submit

    def audited(self, cuts, label, *args, **kwargs):
        if cuts is not None and len(cuts):
            auditor.check(self.lp, cuts, label)
        return submit(self, cuts, label, *args, **kwargs)

    monkeypatch.setattr(Round, "submit", audited)
    return auditor


def audit(auditor, bare_model, with_plugin, seeds, **values):
    for seed in seeds:
        problem, model = RandomModel(seed), bare_model(presolve=seed % 4 > 1)
        x = problem.build(model)
        own = {"splits": False, "eigenparabolas": False, "cglp__subscip": False, "size": 4}
        plugin = with_plugin(model, "paper", **own | {"maxroundsroot": 4, "maxrounds": 1} | values)
        plugin.hint(problem.zone, problem.zone_forms(x))
        model.setParam("limits/totalnodes", 5)
        auditor.start(problem.samples())
        model.optimize()
        assert not auditor.removed, f"seed {seed}"
        sign = -1 if seed % 2 else 1
        assert sign * model.getDualbound() <= (problem.cost @ auditor.samples).min() + 1e-5


def test_every_construction_keeps_the_feasible_points(auditor, bare_model, with_plugin):
    audit(auditor, bare_model, with_plugin, range(24), cuts__facet=True)
    expected = [
        *(
            Label("intersection", name, "lp_basis")
            for name in ("quadratic", "outer_product", "norm_ball", "user")
        ),
        *(Label("facet", name) for name in ("norm_ball", "user")),
        *(Label("two_term", name, "chord") for name in ("norm_ball", "user")),
        Label("external", "quadratic", "chord"),
        *(Label(source, "outer_product", "pivoted") for source in ("recession", "multi_term")),
    ]
    assert [label for label in expected if not auditor.checked[label]] == []
    kinds = {(label.source, label.origin) for label in auditor.checked}
    assert {("two_term", "pivoted"), ("external", "pivoted"), ("recession", "remembered")} <= kinds
    assert all(auditor.in_tree[source] for source in ("intersection", "two_term", "external", "recession"))


def test_remembered_cones_keep_the_feasible_points_in_the_tree(auditor, bare_model, with_plugin):
    only = {"origins__pivoted": False, "origins__chord": False, "cuts__intersection": False}
    audit(auditor, bare_model, with_plugin, range(100, 112), **only, size=10)
    assert {label.origin for label in auditor.checked} == {"remembered"}
    assert auditor.in_tree.total()


@pytest.mark.parametrize(
    "source", ["intersection", "facet", "two_term", "external", "recession", "multi_term"]
)
def test_a_source_works_alone(auditor, bare_model, with_plugin, source):
    sources = ["intersection", "facet", "two_term", "external", "recession", "multi_term"]
    switches = {f"cuts__{name}": name == source for name in sources}
    audit(auditor, bare_model, with_plugin, range(4), **switches, maxroundsroot=2)
    assert {label.source for label in auditor.checked} == {source}
