"""What every generator promises, at the first LPs of seeded models."""

import numpy as np
from lifted_points import in_columns, outside_all_terms
from random_quadratics import RandomModel

import scip_intdisj as ij
from scip_intdisj.cuts.chord_splits import ChordSplits
from scip_intdisj.cuts.cones import ConeTangents
from scip_intdisj.cuts.families import all_generators
from scip_intdisj.cuts.generator import (
    Allowance,
    Disjunctions,
    Generator,
    Inequalities,
    NodeBound,
    Solution,
    Suggestion,
    TightenedBox,
)
from scip_intdisj.cuts.submodular import SubmodularCuts
from scip_intdisj.scip.parameters import read_parameters
from scip_intdisj.settings import Settings

SWITCHES = ("cuts/external", "cuts/recession", "cuts/multi_term", "origins/pivoted", "origins/remembered")


def findings_of(generator, lp):
    """Run a generator, answering that each finding was of use."""
    allowance, found, answer = Allowance(6, limit=2e5), [], None
    steps = generator.run(lp, allowance)
    while True:
        try:
            found.append(finding := steps.send(answer))
        except StopIteration:
            return found, allowance.work.total
        answer = [True] * len(finding.labels) if isinstance(finding, Disjunctions) else False
        answer = finding.cuts if isinstance(finding, Inequalities) else answer


def numbers(finding):
    match finding:
        case Inequalities():
            return np.append(finding.cuts.matrix.toarray(), finding.cuts.rhs)
        case Disjunctions():
            return np.append(finding.terms.values, finding.terms.rhs)
    return np.ravel(finding)


def keeps(finding, lp, points):
    match finding:
        case Inequalities(cuts):
            return (points @ cuts.matrix.T >= cuts.rhs - 1e-7 * abs(cuts.matrix).sum(axis=1)).all()
        case Disjunctions(terms, labels):
            return len(labels) == len(terms.counts) and not list(outside_all_terms(terms, points))
        case NodeBound(value):
            return value <= (points @ lp.objective).min() + lp.objective_offset + 1e-7
        case TightenedBox(lower, upper):
            better = points[points @ lp.objective + lp.objective_offset < lp.cutoff]
            return ((lower <= better) & (better <= upper)).all()
        case Suggestion(point) | Solution(point):
            return point.shape == lp.point.shape and np.isfinite(point).all()


def test_each_generator_keeps_feasible_points_counts_its_work_and_repeats_itself(bare_model, at_first_lp):
    fruitful = set()

    def check(lp):
        settings = read_parameters(model, Settings)
        points = np.array([in_columns(lp, {f"x{i}": v for i, v in enumerate(each)}) for each in samples.T])
        cutoff = np.sort(points @ lp.objective)[8] + lp.objective_offset
        lp.cutoff, lp.may_use_cutoff = cutoff, True

        def arrays():
            return np.concatenate([lp.point, lp.lower, lp.upper, lp.objective, lp.rows[0].data, *lp.rows[1:]])

        def generators():
            return all_generators(lp.root(), settings, plugin.separator.user_sets, with_descents=True)

        before = arrays()
        for generator, twin in zip(generators(), generators(), strict=True):
            (found, work), (again, same_work) = findings_of(generator, lp), findings_of(twin, lp)
            assert all(keeps(finding, lp, points) for finding in found), (seed, generator.name)
            assert work == same_work and (work > 0 or all(isinstance(f, NodeBound) for f in found)), (
                generator.name
            )
            for first, second in zip(found, again, strict=True):
                np.testing.assert_array_equal(numbers(first), numbers(second))
            fruitful.update([type(generator)] * bool(found))
        np.testing.assert_array_equal(arrays(), before)

    for seed in (0, 3, 4, 8, 16, 25):
        problem, model = RandomModel(seed), bare_model(presolve=False)
        x, samples, plugin = problem.build(model), problem.samples(30), ij.include(model)
        plugin.hint(problem.zone, problem.zone_forms(x))
        model.setParams({Settings.PREFIX + name: True for name in SWITCHES} | {Settings.PREFIX + "freq": -1})
        at_first_lp(model, check)
    tested_apart = {ChordSplits, ConeTangents, SubmodularCuts}  # in test_sparse_families.py
    assert fruitful == set(Generator.__subclasses__()) - tested_apart
