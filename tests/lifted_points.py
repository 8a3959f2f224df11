"""Carry points of the original model to the LP's columns."""

from scip_intdisj.scip.debug import KnownPoint


def in_columns(lp, values):
    """Return the columns' values, given those of the variables by name."""
    pairs = [(v.ptr(), values[v.name]) for v in lp.model.getVars() if v.name in values]
    return KnownPoint(pairs, lp.columns, lp.structure).point
