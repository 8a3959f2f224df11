"""Change SCIP's own settings for one solve, but never one that the user chose."""

from typing import Any

from pyscipopt import Model

from scip_intdisj.scip import bridge
from scip_intdisj.scip.integral_objective import objective_is_integral
from scip_intdisj.scip.parameters import parameter_exists, parameter_fixed, parameter_untouched
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.statistics import Statistics

MANY_CUTS = {"propagating/obbt/itlimitfactor": 2.0, "propagating/obbt/itlimitfactorbilin": 1.0}
"""OBBT's limits are multiples of the root's LP iterations, which our cuts inflate."""
LONG_ROOT = {"separating/maxaddrounds": -1}
"""SCIP would allow a single round in each cutting loop after the first."""
NLP_HEURISTICS = {"heuristics/undercover/freq": -1, "heuristics/multistart/freq": -1}
"""They look for what our local search has found by then, and often take most of the root's time."""
NLP_ROUNDING = {"heuristics/mpec/freq": -1}
"""It rounds binaries through a series of NLPs. Our local search has tried that with LPs, for far less."""

INTEGER_FOLLOWER = {
    "propagating/probing/maxprerounds": 0,
    **{f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "zerohalf")},
}
"""They work long on a relaxation that lacks the follower's optimality, and so is far from the answer."""

TINY_COST = 1e-3
"""SCIP's tolerance for reduced costs is absolute, and exceeds a ten-thousandth of a smaller cost."""
LEAST_TOLERANCE = 1e-10
"""SoPlex takes no smaller one."""


class Tuning:
    """A setting counts as the user's if it differs from SCIP's default, is fixed or is to be left alone."""

    def __init__(self, model: Model, statistics: Statistics, enabled: bool) -> None:
        self._model, self._statistics, self._enabled = model, statistics, enabled
        self._changed: dict[str, tuple[Any, Any]] = {}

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
        api, scip, name = bridge.api(), bridge.address(self._model), "numerics/dualfeastol"
        variables = bridge.pointers(api.SCIPgetVars(scip), api.SCIPgetNVars(scip))
        if 0 < (largest := max(map(abs, map(api.SCIPvarGetObj, variables)), default=0)) < TINY_COST:
            self.apply({name: max(largest * self._model.getParam(name), LEAST_TOLERANCE)})

    def declare_integral_objective(self, lp: Snapshot) -> None:
        """Let SCIP round its bounds, if the objective is whole and SCIP cannot see it."""
        if self._enabled and objective_is_integral(lp):
            bridge.api().SCIPsetObjIntegral(lp.columns.scip)
            self._statistics.separator["whole_objective"] = 1

    def restore(self) -> None:
        """Put the defaults back, except where the user has since set or fixed a value."""
        for name, (default, ours) in self._changed.items():
            if self._model.getParam(name) == ours and not parameter_fixed(self._model, name):
                self._model.setParam(name, default)
        self._changed.clear()
