"""The separator that SCIP calls at each LP solve."""

from functools import cached_property
from time import perf_counter
from typing import Any

from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, SCIP_STAGE, Model, Sepa

from scip_intdisj import bridge
from scip_intdisj.errors import InputError, UsageError
from scip_intdisj.plugin import geometry
from scip_intdisj.plugin import settings as own
from scip_intdisj.plugin.columns import Columns
from scip_intdisj.plugin.debug import DebugSolution
from scip_intdisj.plugin.dropped import collector
from scip_intdisj.plugin.effort import Effort
from scip_intdisj.plugin.faults import guarded
from scip_intdisj.plugin.generator import Generator
from scip_intdisj.plugin.parameters import Settings, add_parameters, read_parameters
from scip_intdisj.plugin.product_generators import product_generators
from scip_intdisj.plugin.reader import count_constraints, read_structure
from scip_intdisj.plugin.requests import Requests
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.snapshot import Snapshot, StaleColumnsError, holds_node_lp
from scip_intdisj.plugin.statistics import Statistics

PARAMETERS = own.PARAMETERS + geometry.PARAMETERS
DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


def require_problem_stage(model: Model, action: str) -> None:
    """Refuse an action that SCIP allows only before it has transformed the problem."""
    if not isinstance(model, Model):
        raise InputError(f"expected a pyscipopt.Model, not {type(model).__name__}")
    if model.getStage() > SCIP_STAGE.PROBLEM:
        raise UsageError(f"too late to {action}: do it before optimize or presolve, or after freeTransform")


class Run:
    """What is known of the presolved model between two restarts."""

    def __init__(self, separator: "IntersectionSepa") -> None:
        model = separator.model
        self.columns = Columns(model)
        self.structure = read_structure(model, self.columns)
        self.handle: int = bridge.api().SCIPfindSepa(self.columns.scip, separator.name.encode())
        self._settings, self._user_sets = separator.settings, separator.user_sets

    @cached_property
    def own_variables(self) -> list[int]:
        """The columns' variables that are not auxiliary. Symmetry handling allows a split only on these."""
        return [int(variable) for variable in self.columns.variables[~self.structure.auxiliary]]

    @cached_property
    def _for_products(self) -> list[Generator]:
        return product_generators(self.structure, self._settings)

    @cached_property
    def _for_sets(self) -> list[Generator]:
        return geometry.geometry_generators(self.structure, self._settings, self._user_sets)

    def generators(self, every: bool) -> list[Generator]:
        """Return those that are on and have something to work with. General sets wait for `every`."""
        return self._for_products + (self._for_sets if every or self._user_sets else [])


class IntersectionSepa(Sepa):
    """Separates intersection cuts and cuts from intersection disjunctions.

    Constructing it adds the parameters under `separating/intdisj/` to the model. Pass it to
    `model.includeSepa`, or let `include` do both.
    """

    def __init__(self, model: Model) -> None:
        require_problem_stage(model, "add the separator")
        add_parameters(model, PARAMETERS)
        collector.watch(model)
        self.model = model
        self.statistics = Statistics()
        self._requests = Requests(model, self.statistics)
        self.user_sets = geometry.UserSets(model)
        self.debug = DebugSolution(model, self.statistics)
        self.plugin: Any = None
        self._scip = bridge.address(model)
        self._run: Run | None = None
        self._effort: Effort | None = None
        self._has_sets: bool | None = None

    @cached_property
    def settings(self) -> Settings:
        """The parameters' values, read once in each solve."""
        return read_parameters(self.model, PARAMETERS)

    def has_sets(self) -> bool:
        """Tell whether the presolved model has anything that a handler could use."""
        if self._has_sets is None:
            kinds = (count_constraints(self._scip, kind) for kind in (b"nonlinear", b"and"))
            self._has_sets = bool(self.user_sets) or any(kinds)
        return self._has_sets

    def _may_work(self) -> bool:
        """Reoptimisation reuses a tree for other objectives, but our bounds and splits rest on this one."""
        return holds_node_lp(self.model) and not bridge.api().SCIPisReoptEnabled(self._scip)

    def snapshot(self) -> Snapshot | None:
        """Return the current LP, if it is a relaxation that can be read."""
        model = self.model
        if not self._may_work():
            return None
        if self._run is None or not self._run.columns.current(model):
            self._run = Run(self)
        try:
            return Snapshot(model, self._run.columns, self._run.structure)
        except StaleColumnsError:
            return None

    @guarded(DID_NOT_RUN)
    def sepaexeclp(self) -> dict[str, Any]:
        return self._separate()

    def _separate(self) -> dict[str, Any]:
        self.statistics.separator["calls"] += 1
        if not self.has_sets() or self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return DID_NOT_RUN
        if not self._may_work():
            return DID_NOT_RUN
        if self._effort is None:
            self._effort = Effort(self.model, self.settings, self.statistics)
        if not self._effort.wanted(bool(self.user_sets)):
            return DID_NOT_RUN
        start = perf_counter()
        lp = self.snapshot()
        if lp is None or self._run is None:
            return DID_NOT_RUN
        round_ = Round(
            lp,
            self._run.handle,
            self.settings,
            self.statistics,
            self.debug,
            self._requests,
            self._effort.tuning,
        )
        self._effort.run(round_, self._run.generators, lambda: self._requests.resume(self._separate))
        if round_.added and self.settings["force"]:  # unselected cuts can defeat the LP solver
            self._requests.stand_by(self._run.own_variables)
        self.statistics.separator["rounds"] += 1
        self.statistics.time += perf_counter() - start
        if round_.infeasible:
            return {"result": SCIP_RESULT.CUTOFF}
        return {"result": SCIP_RESULT.SEPARATED if round_.added else SCIP_RESULT.DIDNOTFIND}

    def sepaexitsol(self) -> None:
        """Forget the run: SCIP's auxiliary variables die at a restart."""
        self._run = self._has_sets = None
        if self._effort is not None:
            self._effort.end_run()

    def sepaexit(self) -> None:
        """Forget the solve, so that the next one reads the parameters again."""
        if self._effort is not None:
            self._effort.close()
        self._effort = None
        self.__dict__.pop("settings", None)
