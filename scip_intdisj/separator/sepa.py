"""The separator that SCIP calls at each LP solve."""

from functools import cached_property
from time import perf_counter
from typing import Any

from pyscipopt import SCIP_RESULT, Model, Sepa

from scip_intdisj.cuts.families import product_generators
from scip_intdisj.cuts.generator import Generator
from scip_intdisj.cuts.sets.generators import set_generators
from scip_intdisj.cuts.sets.user import UserSets
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip import bridge, state
from scip_intdisj.scip.constraints import count_constraints
from scip_intdisj.scip.debug import DebugSolution
from scip_intdisj.scip.deferred import Deferred
from scip_intdisj.scip.dropped import collector
from scip_intdisj.scip.faults import guarded
from scip_intdisj.scip.parameters import Settings, add_parameters, read_parameters
from scip_intdisj.scip.snapshot import LPReader, Snapshot
from scip_intdisj.separator.budget import Budget
from scip_intdisj.separator.parameters import PARAMETERS
from scip_intdisj.separator.round import Round
from scip_intdisj.statistics import Statistics

DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


class Run:
    """The generators of a structure."""

    def __init__(self, structure: Structure, settings: Settings, user_sets: UserSets) -> None:
        self.structure, self._settings, self._user_sets = structure, settings, user_sets

    @cached_property
    def _for_products(self) -> list[Generator]:
        return product_generators(self.structure, self._settings)

    @cached_property
    def _for_sets(self) -> list[Generator]:
        return set_generators(self.structure, self._settings, self._user_sets)

    def generators(self, every: bool) -> list[Generator]:
        """Return those that are on and have something to work with. General sets wait for `every`."""
        return self._for_products + (self._for_sets if every or self._user_sets else [])


class IntersectionSepa(Sepa):
    """Separates intersection cuts and cuts from intersection disjunctions.

    Constructing it adds the parameters under `separating/intdisj/` to the model. Pass it to
    `model.includeSepa`, or let `include` do both.
    """

    def __init__(self, model: Model) -> None:
        state.require_problem_stage(model, "add the separator")
        add_parameters(model, PARAMETERS)
        collector.watch(model)
        self.model = model
        self.statistics = Statistics()
        self._deferred = Deferred(model, self.statistics)
        self.user_sets = UserSets(model)
        self.debug = DebugSolution(model, self.statistics)
        self.reader = LPReader(model)
        self.plugin: Any = None
        self._scip = bridge.address(model)
        self._run: Run | None = None
        self._budget: Budget | None = None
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

    def snapshot(self) -> Snapshot | None:
        """Return the current LP, if it can be read and its tree is for this objective alone."""
        return None if state.is_reoptimised(self.model) else self.reader.read()

    @guarded(DID_NOT_RUN)
    def sepaexeclp(self) -> dict[str, Any]:
        return self._separate()

    def _separate(self) -> dict[str, Any]:
        self.statistics.separator["calls"] += 1
        if not self.has_sets() or not self.reader.ready() or state.is_reoptimised(self.model):
            return DID_NOT_RUN
        if self._budget is None:
            self._budget = Budget(self.model, self.settings, self.statistics)
        if not self._budget.wanted(bool(self.user_sets)):
            return DID_NOT_RUN
        start = perf_counter()
        if (lp := self.snapshot()) is None:
            return DID_NOT_RUN
        if self._run is None or self._run.structure is not lp.structure:
            self._run = Run(lp.structure, self.settings, self.user_sets)
        handle, ledger = state.find_separator(self.model, self.name), self._budget.ledger
        round_ = Round(lp, handle, self.settings, self.statistics, self.debug, self._deferred, ledger)
        self._budget.run(round_, self._run.generators, lambda: self._deferred.resume(self._separate))
        if round_.added and self.settings["force"]:  # unselected cuts can defeat the LP solver
            self._deferred.stand_by(lp.variables[~lp.structure.auxiliary].tolist())
        self.statistics.separator["rounds"] += 1
        self.statistics.time += perf_counter() - start
        if round_.infeasible:
            return {"result": SCIP_RESULT.CUTOFF}
        return {"result": SCIP_RESULT.SEPARATED if round_.added else SCIP_RESULT.DIDNOTFIND}

    def sepaexitsol(self) -> None:
        """Forget the run: SCIP's auxiliary variables die at a restart."""
        self._run = self._has_sets = None
        self.reader.forget()
        if self._budget is not None:
            self._budget.end_run()

    def sepaexit(self) -> None:
        """Forget the solve, so that the next one reads the parameters again."""
        if self._budget is not None:
            self._budget.close()
        self._budget = None
        self.__dict__.pop("settings", None)
