"""Branch and cut on a copy of SCIP's LP: the trial of the cuts, and the tree that finishes after them.

`method.py` has the search, `node.py` the rounds of cuts at one node, and `branching.py` the choice of a
split. None of them calls SCIP.
"""
