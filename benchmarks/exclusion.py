"""Solve seeded exclusion models with `exclude`, and the same models in algebra with plain SCIP.

    python benchmarks/exclusion.py [--family balls] [--count 100] [--first 0] [--set NAME=VALUE]...

Times are CPU seconds in `optimize`. The exit code is 1 if a model is not solved or the two optima differ.
"""

import sys

from comparison import compare
from exclusion_models import FAMILIES

if __name__ == "__main__":
    sys.exit(compare(__doc__, 100, FAMILIES))
