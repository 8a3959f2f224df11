from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.validator import Validator

VALIDATOR = Validator(max_ratio=1e6, max_nonzeros=2, min_efficacy=1e-5)
BOX = np.array([0, 0, -np.inf]), np.array([1, 1, np.inf])


def one(values, rhs, local=False):
    return Cuts(sparse.csr_array([values], dtype=float), np.array([float(rhs)]), np.array([local]))


@pytest.mark.parametrize(
    ("values", "rhs", "reason"),
    [
        ([np.nan, 1, 0], 1, "not finite"),
        ([1, 1, 0], np.nan, "not finite"),
        ([1, 0, 1e-12], 1, "no bound"),
        ([0, 0, 0], 1, "empty"),
        ([1, 1, 0], 1e12, "coefficient ratio"),
        ([1, 1, 0], 1e-7, "efficacy"),
        ([1, 1, 1], 1, "density"),
    ],
)
def test_each_refusal_is_counted_by_its_reason(values, rhs, reason):
    passed, refused = VALIDATOR.check(one(values, rhs), np.zeros(3), BOX, BOX)
    assert (len(passed), refused) == (0, {reason: 1})


@pytest.mark.parametrize(("local", "kept"), [(True, True), (False, False)])
def test_only_a_local_cut_may_drop_a_column_that_is_fixed_at_the_node(local, kept):
    here = np.zeros(3), np.array([1.0, 0, 0])
    wide = np.zeros(3), np.array([1.0, 1, 0])
    passed, _ = VALIDATOR.check(one([1, 1, 0], 1, local), np.zeros(3), here, wide)
    assert (passed.matrix.nnz == 1) == kept


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from([-1.0, 1.0]), st.integers(-12, 6)), min_size=3, max_size=3),
    st.floats(0, 1),
)
def test_cleaning_only_ever_weakens_a_cut(entries, share):
    values = np.array([sign * 10.0**power for sign, power in entries])
    box = np.array([-1.0, 0, -100]), np.array([2.0, 1000, 0])
    corners = np.array(list(product(*zip(*box, strict=True))))
    levels = corners @ values
    rhs = levels.min() + share * np.ptp(levels)
    passed, _ = Validator(1e6, 3, 0).check(one(values, rhs), corners[levels.argmin()], box, box)
    for row, side in zip(passed.matrix.toarray(), passed.rhs, strict=True):
        scale = np.abs(row).max() / np.abs(values).max()
        assert (corners @ row - side >= scale * (levels - rhs)).all()
        assert np.abs(row[row != 0]).min() >= 1e-7 and np.abs(row).max() <= 0.5
