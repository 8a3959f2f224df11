"""What the plugin's callbacks share: for the life of a model, and for one solve."""

from pyscipopt import Model

from scip_intdisj.plugins.log import Log
from scip_intdisj.plugins.rotation import Rotation
from scip_intdisj.plugins.schedule import Schedule
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip import bridge, state
from scip_intdisj.scip.constraints import count_constraints
from scip_intdisj.scip.counters import Counters
from scip_intdisj.scip.debug import DebugSolution
from scip_intdisj.scip.parameters import read_parameters
from scip_intdisj.scip.snapshot import LPReader, Snapshot
from scip_intdisj.scip.tuning import Tuning
from scip_intdisj.scip.user_sets import UserSets
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Statistics
from scip_intdisj.work import SECOND, StoppedError


class ModelContext:
    """The plugin's state in one model. It lasts over all solves."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.statistics = Statistics()
        self.user_sets = UserSets(model)
        self.debug = DebugSolution(model, self.statistics)
        self.reader = LPReader(model)
        self.separator_name: str | None = None
        """The name that the user gave the separator, once SCIP has initialised it."""
        self._has_sets: bool | None = None

    @property
    def frequency(self) -> int:
        """The separator's frequency, which also holds for the methods: 0 is the root alone, and -1 is off."""
        if self.separator_name is None or state.is_reoptimised(self.model):
            return -1
        return int(self.model.getParam(f"separating/{self.separator_name}/freq"))

    def has_sets(self) -> bool:
        """Tell whether the presolved model has anything that a handler or a method could use."""
        if self._has_sets is None:
            scip = bridge.address(self.model)
            constraints = count_constraints(scip, b"nonlinear") or count_constraints(scip, b"and")
            self._has_sets = bool(constraints or self.user_sets or self.reader.exclusions)
        return self._has_sets

    def end_run(self) -> None:
        """Forget the presolved model. SCIP's auxiliary variables die when a run ends, at a restart."""
        self._has_sets = None
        self.reader.forget()


class SolveContext:
    """The plugin's state in one solve, from presolve to `freeTransform`. It lasts over restarts."""

    def __init__(self, shared: ModelContext) -> None:
        self.shared = shared
        self.model = model = shared.model
        self.statistics = shared.statistics
        self.settings = read_parameters(model, Settings)
        self.counters = Counters(model)
        self.tuning = Tuning(model, self.statistics, self.settings.tune_scip)
        self.schedule = Schedule(SECOND * self.settings.wait)
        self.log = Log(model, self.counters, self.statistics)
        self.stopped = state.stop_check(model)
        self.searches_locally = self.settings.adaptive and self.settings.local_search_share > 0
        """Whether our local search may run, alone or in turns with the cuts."""
        self.adopted: Rotation | None = None
        """The record of the trial whose cuts have moved to SCIP's own LP, if one has won."""
        self._structure: Structure | None = None

    def seconds_left(self) -> float:
        """Return what remains of the time limit."""
        return state.seconds_left(self.model)

    def lower_bound(self, lp: Snapshot) -> float:
        """Return the best bound for the whole tree.

        At the root that is the value of the LP just solved, which SCIP's own bound may not hold yet.
        """
        return self.counters.bound() if lp.depth else lp.value

    def read_lp(self) -> Snapshot | None:
        """Return SCIP's LP with the model's structure, unless it is unsolved or the solve stops."""
        try:
            lp = self.shared.reader.read(self.stopped)
            if lp is None:
                return None
            lp.structure.prepare(self.stopped)
        except StoppedError:
            return None
        if lp.structure is not self._structure:
            self._structure = lp.structure
            if not (lp.depth or lp.structure.constraints or lp.structure.excluded):
                self.tuning.declare_integral_objective(lp)
        return lp
