"""The methods that work beside SCIP's search, and the one callback from which they all run.

`prop.py` is the callback, and `portfolio.py` gives the methods their turns. `runner.py` steps one method
under the schedule. `sdp_start.py` and `lp_methods.py` decide when a method starts. `adoption.py` hands the
cuts to the separator when they win their trial, which is the root of `plugins/branch_and_cut/`.
"""
