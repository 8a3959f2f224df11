"""Work is counted, never timed, so that a run repeats exactly. Its unit is the nominal microsecond.

A loop that grows with the model counts its steps, and asks between them whether the solve has stopped.
"""

from collections.abc import Callable

SECOND = 1e6
"""The work of one nominal second."""
PAUSE = 50_000.0
"""The most work that a loop does before it asks again whether the solve has stopped, plus one step."""

PRICES = {
    # step: (price of the step, price of each unit of its size)  # what the size counts
    # SCIP's own search
    "scip_iteration": (56, 0.024),  # rows and columns of the LP
    "scip_round": (360, 4.7),  # columns
    "scip_node": (100, 0),  # columns
    "exclusion_node": (1500, 400),  # constraints
    # The LP and its copy
    "read_structure": (380, 43),  # columns
    "copy_lp": (1000, 1.2),  # nonzeros
    "sample": (20000, 0.5),  # nonzeros of the large LP
    "solve_copy": (2500, 0.079),  # iterations times rows and columns
    "envelopes": (900, 0.3),  # columns
    "probe": (700, 0.079),  # iterations times rows and columns
    # Generators of cuts
    "add_cuts": (1400, 19),  # cuts
    "rank": (1000, 1.2),  # columns
    "triangles": (820, 1.2),  # triangles
    "odd_cycles": (1100, 20),  # products
    "cliques": (3200, 21),  # products
    "splits": (2000, 0),  # entries of their terms
    "disjunction": (2800, 0.066),  # entries of its terms
    "place_set": (1800, 0),  # columns of the set
    "cone": (1900, 0.05),  # columns, times rows of the LP and rays
    "exit_steps": (1500, 3),  # rays of all sets
    "cone_cut": (2300, 0),  # rays
    "gather_rows": (300, 0.01),  # entries of the dense rows
    "tangents": (1200, 0.05),  # entries of all cones
    "read_cone": (500, 1),  # entries of its matrix
    "envelope": (1000, 0.5),  # entries of all sums
    "pivots": (7500, 0),  # rays
    # The CGLP
    "choose_rows": (450, 0.056),  # nonzeros of the LP
    "build_cglps": (2400, 0.46),  # nonzeros of the CGLPs
    "solve_cglp": (1200, 0.086),  # iterations times rows
    # The SDP cut
    "build_sdp": (14000, 0.85),  # nonzeros of the LP and entries of the matrix
    "sdp_rows": (2500, 0.074),  # nonzeros and triples
    "sdp_iteration": (160, 0.013),  # nonzeros, and a share of the matrix's order cubed
    "certify_sdp": (2400, 0.41),  # entries of the matrix
    # Spatial branch and bound
    "build_boxes": (6000, 8),  # entries of the relations
    "propagate_boxes": (300, 0.008),  # entries of the relations, for all nodes
    "pivot_boxes": (220, 0.0024),  # entries of the bases and rows, for all nodes
    "step_boxes": (1600, 0.1),  # constraints times columns, for all nodes
    # Reading expressions, and SDP branch and bound
    "read_quadratics": (2000, 4),  # terms
    "read_term": (5, 1),  # its parts
    "build_frame": (4000, 0.15),  # entries of the matrix and of the rows
    "admm_burst": (6000, 0.02),  # entries of the matrix, a share of its triples, and nonzeros
    "admm_iteration": (260, 0.005),  # entries of the matrix, more for a high rank, and nonzeros
    "flip": (25, 0.01),  # entries of the points and of their rows
    "import_slsqp": (400_000, 0),  # once in a process, so it is a forecast and is never counted
    "active_set": (200, 0.002),  # variables squared, times variables and rows
    # Local search
    "start_descent": (5000, 1.2),  # columns and nonzeros
    "load_step": (2200, 0.5),  # nonzeros
    "solve_step": (400, 0.09),  # iterations times rows
    "edges": (1500, 0.15),  # edges times rows and columns
    "local_search": (12000, 6.9),  # columns
}
"""The work of each kind of step.

`benchmarks/prices.py` prints a fit to CPU time beside these numbers. Steps that are counted together share
one reading of the clock there, so judge a change by the `time` and `work` of a whole method.
"""


class StoppedError(Exception):
    """A limit or an interrupt has ended a task that cannot pause. A solve that goes on starts it anew."""


class Work:
    """A running total. Each step is added just after it is done.

    `stopped` tells whether the solve has reached a limit, or the user has interrupted it.
    """

    def __init__(self, stopped: Callable[[], bool] = bool) -> None:
        self.total = 0.0
        self.stopped = stopped
        self._total_at_last_check = 0.0

    def add(self, step: str, size: float, times: float = 1) -> None:
        """Count a step of some size, or several."""
        self.total += times * price(step, size)

    def proceed(self, step: str, size: float = 0) -> None:
        """Count a step of a task that cannot pause. After each `PAUSE` of work, `check` the solve."""
        self.add(step, size)
        if self.total >= self._total_at_last_check + PAUSE:
            self.check()

    def check(self) -> None:
        """Raise `StoppedError` if the solve has stopped."""
        self._total_at_last_check = self.total
        if self.stopped():
            raise StoppedError


def price(step: str, size: float) -> float:
    """Return the work of one step."""
    fixed, per_unit = PRICES[step]
    return fixed + per_unit * size
