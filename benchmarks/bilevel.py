"""Solve seeded bilevel programs with `add_follower`, and their KKT form with SOS1 constraints in plain SCIP.

    python benchmarks/bilevel.py [--count 50] [--first 0] [--set NAME=VALUE]...

Times are CPU seconds in `optimize`. The exit code is 1 if a model is not solved or the two optima differ.
"""

import sys

from bilevel_models import both_models
from comparison import compare

if __name__ == "__main__":
    sys.exit(compare(__doc__, 50, {"linear": both_models}))
