"""Bilevel programs with a linear or mixed-integer follower, in the optimistic reading."""

from scip_intdisj.bilevel.follower import add_follower, add_interdiction
from scip_intdisj.bilevel.reader import read_bilevel

__all__ = ["add_follower", "add_interdiction", "read_bilevel"]
