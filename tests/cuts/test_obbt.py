"""OBBT, against values worked out by hand and a debug solution."""

import numpy as np
import pytest
from lifted_models import Lifted
from plugin_helpers import OPTIMA, assert_solves, shipped
from scipy import sparse

import scip_intdisj as ij
from scip_intdisj.cuts.generator import Allowance
from scip_intdisj.cuts.obbt import Obbt
from scip_intdisj.settings import Settings


@pytest.mark.parametrize(("integer", "may_use_cutoff", "least"), [(0, 0, 0), (0, 1, 0.75), (1, 1, 1)])
def test_a_term_whose_bound_passes_the_cutoff_tightens_its_factor(integer, may_use_cutoff, least):
    """Maximise w = x y with x + y <= 4. McCormick's w <= 4 x and the known w = 3 give 0.75 <= x <= 3.25."""
    rows = sparse.csr_array([[1.0, 1, 0], [-4, 0, 1], [0, -4, 1]]), np.full(3, -np.inf), np.array([4.0, 0, 0])
    lp = Lifted([(0, 1)], [0, 0], [4, 4], integer).at([2, 2, 8], rows).lp
    lp.objective, lp.cutoff, lp.may_use_cutoff = np.array([0, 0, -1.0]), -3.0, may_use_cutoff
    boxes = list(Obbt(Settings(hyperbolas=False)).run(lp, Allowance(2)))
    assert len(boxes) == may_use_cutoff
    for lower, upper in boxes:
        assert (lower[:2] <= least).all() and (upper[:2] >= 4 - least).all()
        assert [*lower[:2], *upper[:2]] == pytest.approx([least, least, 4 - least, 4 - least], abs=1e-4)


@pytest.mark.parametrize("name", ["bilinear", "ellipsoid"])
def test_tightening_alone_keeps_the_optimum(name):
    reference, model = shipped(name), shipped(name)
    reference.optimize()
    plugin = ij.include(model)
    model.readParams(ij.preset("root"))
    model.setParams(
        {f"separating/intdisj/cuts/{kind}": False for kind in ("halfspace", "intersection", "two_term")}
    )
    model.setParams({"separating/intdisj/splits": False, "propagating/obbt/freq": -1})
    plugin.debug_solution({variable.name: reference.getVal(variable) for variable in reference.getVars()})
    assert_solves(model, OPTIMA[name])
    assert plugin.statistics.separator["tightened"] > 0
