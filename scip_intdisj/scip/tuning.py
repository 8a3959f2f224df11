"""Change SCIP's own settings for one solve, but never one that the user chose."""

from typing import Any

from pyscipopt import Model

from scip_intdisj.scip import bridge
from scip_intdisj.scip.integral_objective import objective_is_integral
from scip_intdisj.scip.parameters import parameter_exists, parameter_fixed, parameter_untouched
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.statistics import Statistics

MANY_CUTS = {"propagating/obbt/itlimitfactor": 2.0, "propagating/obbt/itlimitfactorbilin": 1.0}
"""Lower limits for SCIP's OBBT. They are multiples of the root's LP iterations, which our cuts inflate."""
CUTS_IN_TREE = {"separating/poolfreq": 1}
"""The cut pool is searched at every node. A tangent from there costs far less than a new one from Python."""
LARGE_ROOT = {"propagating/obbt/freq": -1, "separating/maxcutsroot": 10**6}
"""For cuts that have won on a sample. SCIP's OBBT and its limit on a round's cuts would leave no time."""
LONG_ROOT = {"separating/maxaddrounds": -1, "separating/aggregation/maxroundsroot": 10}
"""No limit on the rounds of a later cutting loop at the root, where SCIP would allow a single one.

Its separator of aggregated rows gets one, since it would start from each of our cuts in each of those rounds.
"""
NLP_HEURISTICS = {"heuristics/undercover/freq": -1, "heuristics/multistart/freq": -1}
"""Off once a method of ours has a solution: these look for the same, often for most of the root's time."""
LATE_NLP = {"heuristics/subnlp/freqofs": 1}
"""SCIP's local solver waits for the tree, since our descents and cuts may end the solve at the root."""
NLP_ROUNDING = {"heuristics/mpec/freq": -1}
"""Off once our local search has run: MPEC rounds binaries by NLPs, which ours does by LPs for far less."""

INTEGER_FOLLOWER = {
    "propagating/probing/maxprerounds": 0,
    **{f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "zerohalf")},
}
"""Off with an integer follower: these work long on a relaxation that lacks the follower's optimality."""

TINY_COST = 1e-3
"""An objective is tiny if all its costs are below this. SCIP's tolerance for reduced costs is absolute."""
LEAST_TOLERANCE = 1e-10
"""The smallest tolerance for reduced costs that SoPlex takes."""


class Tuning:
    """Changes SCIP's settings, lists the changes in the statistics, and undoes them after the solve.

    A setting counts as the user's if it differs from SCIP's default, is fixed or is to be left alone.
    """

    def __init__(self, model: Model, statistics: Statistics, enabled: bool) -> None:
        self._model = model
        self._statistics = statistics
        self._enabled = enabled
        self._changed: dict[str, tuple[Any, Any]] = {}
        """The earlier value and ours, for each setting that we have changed."""

    def apply(self, values: dict[str, Any]) -> None:
        """Change those of the settings that nobody has touched."""
        for name, value in values.items():
            if self._enabled and parameter_untouched(self._model, name):
                self.override({name: value})

    def override(self, values: dict[str, Any]) -> None:
        """Change settings that would break the solve, whoever chose them. Fixed ones cannot be changed."""
        for name, value in values.items():
            free = parameter_exists(self._model, name) and not parameter_fixed(self._model, name)
            if free and name not in self._changed and self._model.getParam(name) != value:
                self._changed[name] = self._model.getParam(name), value
                self._model.setParam(name, value)
                self._statistics.changed_settings[name] = value

    def fit_tolerance_to_objective(self) -> None:
        """Shrink the LP's tolerance for reduced costs with a tiny objective, or its bounds are wrong."""
        api, scip = bridge.api(), bridge.address(self._model)
        variables = bridge.pointers(api.SCIPgetVars(scip), api.SCIPgetNVars(scip))
        largest = max((abs(api.SCIPvarGetObj(variable)) for variable in variables), default=0)
        if 0 < largest < TINY_COST:
            name = "numerics/dualfeastol"
            self.apply({name: max(largest * self._model.getParam(name), LEAST_TOLERANCE)})

    def declare_integral_objective(self, lp: Snapshot) -> None:
        """Let SCIP round its bounds, if the objective is integral and SCIP cannot see it."""
        if self._enabled and objective_is_integral(lp):
            bridge.api().SCIPsetObjIntegral(lp.columns.scip)
            self._statistics.separator["whole_objective"] = 1

    def restore(self) -> None:
        """Put the earlier values back, except where the user has since set or fixed a value."""
        for name, (earlier, ours) in self._changed.items():
            if self._model.getParam(name) == ours and not parameter_fixed(self._model, name):
                self._model.setParam(name, earlier)
        self._changed.clear()
