"""Bilevel programs with a linear follower, in the optimistic reading."""

from scip_intdisj.bilevel.follower import add_follower
from scip_intdisj.bilevel.reader import read_bilevel

__all__ = ["add_follower", "read_bilevel"]
