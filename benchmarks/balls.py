"""Solve seeded packings with the plugin, in algebra or as exclusions, and in algebra with plain SCIP.

    python benchmarks/balls.py [--family strips] [--count 20] [--first 0] [--time-limit 20]

Times are CPU seconds in `optimize`. The exit code is 1 if a model is not solved or the two optima differ.
"""

import sys

from ball_models import FAMILIES
from comparison import compare

if __name__ == "__main__":
    sys.exit(compare(__doc__, 20, FAMILIES))
