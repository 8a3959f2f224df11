"""Solve a translated problem, and solve it again in other units while the answer is in doubt."""

from collections.abc import Callable, Mapping

from scip_intdisj.files.numbers import SCIP_INFINITY
from scip_intdisj.frontends.cvxpy.answers import Answer
from scip_intdisj.frontends.cvxpy.polynomial import Symbol
from scip_intdisj.frontends.cvxpy.refinement import better_units, units_near_poles, units_of_bounds
from scip_intdisj.frontends.cvxpy.scaled_model import ScaledModel
from scip_intdisj.frontends.cvxpy.translation import Translation
from scip_intdisj.frontends.cvxpy.units import Units
from scip_intdisj.frontends.status import settled_status
from scip_intdisj.plugin import Plugin
from scip_intdisj.scip.parameters import overwrite_parameter

REFINEMENTS = 2
FEW_NODES = 100
"""It may take so many nodes to complete a start."""
START_SHARE = 0.1
"""It may take this share of a time limit."""
MORE_NODES = 10
"""A further solve may take so many times the nodes of those before it."""


class Solves:
    """`new_plugin` returns the plugin of an empty model with the user's parameters."""

    def __init__(
        self,
        translation: Translation,
        new_plugin: Callable[[], Plugin],
        start: Mapping[Symbol, float],
        verbose: bool,
    ) -> None:
        self._translation, self._new_plugin = translation, new_plugin
        self._start, self._verbose, self._first = start, verbose, Units(translation.program)
        self.nodes, self.seconds = 0, 0.0

    def answer(self) -> Answer:
        """Return the most trustworthy answer."""
        answer = self._solve(self._first)
        if answer.status == "infeasible" and (units := units_near_poles(self._first)):
            closer = self._solve(units, again=True)
            answer = closer if closer.has_passed or closer.status == "unbounded" else answer
        if answer.has_overflowed:
            answer = self._solve(units_of_bounds(answer))
        for _ in range(REFINEMENTS):
            if (units := better_units(answer)) is None:
                break
            if not _supersedes(refined := self._solve(units, again=True), answer):
                break
            answer = refined
        return answer

    def _solve(self, units: Units, again: bool = False) -> Answer:
        """A solve that is done `again` has tighter tolerances and might not end, so its nodes are limited."""
        scaled = self._build(units, 1.0)
        model, most = scaled.model, MORE_NODES * max(self.nodes, FEW_NODES)
        if again and not 0 <= model.getParam("limits/totalnodes") <= most:
            overwrite_parameter(model, "limits/totalnodes", most)
        if self._start:
            self._offer_start(scaled)
        if self._verbose and scaled.objective_factor != 1:
            print(f"SCIP's log shows the objective times {scaled.objective_factor:g}.", flush=True)
        model.optimize()
        self.nodes, self.seconds = self.nodes + model.getNTotalNodes(), self.seconds + model.getSolvingTime()
        return Answer(self._translation, self._first, scaled, settled_status(model))

    def _build(self, units: Units, time_share: float) -> ScaledModel:
        scaled = ScaledModel(units, self._new_plugin(), self._translation.described)
        if (limit := scaled.model.getParam("limits/time")) < SCIP_INFINITY:
            overwrite_parameter(scaled.model, "limits/time", max(limit - self.seconds, 0.0) * time_share)
        return scaled

    def _offer_start(self, scaled: ScaledModel) -> None:
        """A short solve with the user's values fixed finds those of the auxiliary unknowns."""
        short = self._build(scaled.units, START_SHARE)
        short.fix(self._start)
        overwrite_parameter(short.model, "limits/totalnodes", FEW_NODES)
        short.model.hideOutput()
        short.model.optimize()
        self.seconds += short.model.getSolvingTime()
        if short.model.getNSols():
            found, solution = short.model.getBestSol(), scaled.model.createSol()
            for variable, twin in zip(scaled.model.getVars(), short.model.getVars(), strict=True):
                scaled.model.setSolVal(solution, variable, found[twin])
            scaled.model.addSol(solution)


def _supersedes(refined: Answer, answer: Answer) -> bool:
    """An answer that has passed the check gives way only to another. One in doubt gives way to any result."""
    if answer.has_passed and not answer.outgrown():
        return refined.is_finished and refined.has_passed
    return refined.is_finished or refined.has_passed or refined.status == "infeasible"
