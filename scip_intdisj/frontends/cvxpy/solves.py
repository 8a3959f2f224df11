"""Solve a translated problem, check the answer, and solve again in finer units where the check fails."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf

from scip_intdisj.errors import InputError
from scip_intdisj.files.numbers import SCIP_INFINITY
from scip_intdisj.frontends.cvxpy.check import Check, Finding
from scip_intdisj.frontends.cvxpy.polynomial import Function, Polynomial, Symbol, Unknown
from scip_intdisj.frontends.cvxpy.scaled_model import ScaledModel
from scip_intdisj.frontends.cvxpy.translation import Translation
from scip_intdisj.frontends.cvxpy.units import Units
from scip_intdisj.frontends.status import settled_status
from scip_intdisj.plugin import Plugin
from scip_intdisj.scip.parameters import overwrite_parameter

REFINEMENTS = 2
ZOOM = 2.0**-13
"""A refinement multiplies by this the units that are far too large for their values."""
SNAPS = (0.0, 1e-8, 1e-5)
"""A failing point is tried again with the values within so many units of a bound, or of zero, moved there."""
GROSS = 100.0
"""An error of so many times the tolerance is refused. A smaller one gets a warning."""
LARGE, HUGE, OUTGROWN = 1e6, 1e9, 1e12
"""In units: a value that is worth a new unit, one that may have run away, and one that SCIP handles badly."""
START_NODES, START_SHARE = 100, 0.1
"""The nodes, and the share of a time limit, that it may take to complete a start."""
MORE_NODES = 10
"""A further solve may take so many times the nodes of those before it."""
FINISHED = ("optimal", "gaplimit")


@dataclass
class Answer:
    """The outcome of a solve, in the user's units."""

    status: str
    """SCIP's word."""
    scaled: ScaledModel
    bound: float | None
    point: dict[Symbol, float] = field(default_factory=dict)
    finding: Finding | None = None
    """The check of the best solution, if there is one."""
    warning: str = ""

    @property
    def is_sound(self) -> bool:
        """Whether the search was finished, and its solution has passed the check."""
        return self.status in FINISHED and self.finding is not None and not self.finding.doubts


class Solves:
    """`new_plugin` returns the plugin of an empty model with the user's parameters."""

    def __init__(
        self,
        translation: Translation,
        new_plugin: Callable[[], Plugin],
        start: Mapping[Symbol, float],
        verbose: bool,
    ) -> None:
        self._translation, self._program, self._new_plugin = translation, translation.program, new_plugin
        self._start, self._verbose, self._first = start, verbose, Units(self._program)
        self._worst = -inf if self._program.maximize else inf
        self.nodes, self.seconds = 0, 0.0

    def answer(self) -> Answer:
        """Return an answer that has passed the check or carries a warning. Refuse a grossly wrong one."""
        answer = self._solve(self._first)
        if answer.status == "infeasible" and (poles := self._open_poles()):
            closer = self._solve(
                self._first.refined({pole: self._first.of[pole] * ZOOM**2 for pole in poles}), again=True
            )
            answer = closer if closer.is_sound else answer
        if self._overflowed(answer):
            ends = {u: max(-u.lower, u.upper) for u in self._translation.own if u.kind == "C"}
            answer = self._solve(self._first.refined({u: end for u, end in ends.items() if end > 1}))
        for _ in range(REFINEMENTS):
            if answer.status not in FINISHED or (units := self._finer_units(answer)) is None:
                break
            refined = self._solve(units, again=True)
            is_needed = not answer.is_sound or self._outgrown(answer)
            if not (refined.is_sound or (is_needed and refined.status != "totalnodelimit")):
                break
            answer = refined
        return self._judged(answer)

    def _solve(self, units: Units, again: bool = False) -> Answer:
        """A solve that is done `again` has tighter tolerances and might not end, so its nodes are limited."""
        scaled = self._build(units, 1.0)
        model, most = scaled.model, MORE_NODES * max(self.nodes, START_NODES)
        if again and not 0 <= model.getParam("limits/totalnodes") <= most:
            overwrite_parameter(model, "limits/totalnodes", most)
        if self._start:
            self._offer_start(scaled)
        if self._verbose and scaled.objective_factor != 1:
            print(f"SCIP's log shows the objective times {scaled.objective_factor:g}.", flush=True)
        model.optimize()
        self.nodes, self.seconds = self.nodes + model.getNTotalNodes(), self.seconds + model.getSolvingTime()
        proven = {"infeasible": self._worst, "unbounded": -self._worst, "inforunbd": None}
        if (status := settled_status(model)) in proven:
            return Answer(status, scaled, proven[status])
        dual = model.getDualbound()
        answer = Answer(
            status, scaled, dual / scaled.objective_factor if abs(dual) < SCIP_INFINITY else -self._worst
        )
        return self._checked(answer) if model.getNSols() else answer

    def _build(self, units: Units, time_share: float) -> ScaledModel:
        scaled = ScaledModel(units, self._new_plugin(), self._translation.described)
        if (limit := scaled.model.getParam("limits/time")) < SCIP_INFINITY and (
            self.seconds or time_share < 1
        ):
            overwrite_parameter(scaled.model, "limits/time", max(limit - self.seconds, 0.0) * time_share)
        return scaled

    def _offer_start(self, scaled: ScaledModel) -> None:
        """A short solve with the user's values fixed finds those of the auxiliary unknowns."""
        short = self._build(scaled.units, START_SHARE)
        short.fix(self._start)
        overwrite_parameter(short.model, "limits/totalnodes", START_NODES)
        short.model.hideOutput()
        short.model.optimize()
        self.seconds += short.model.getSolvingTime()
        if short.model.getNSols():
            found, solution = short.model.getBestSol(), scaled.model.createSol()
            for variable, twin in zip(scaled.model.getVars(), short.model.getVars(), strict=True):
                scaled.model.setSolVal(solution, variable, found[twin])
            scaled.model.addSol(solution)

    def _checked(self, answer: Answer) -> Answer:
        """Check the best solution. An infinite objective at or beside it shows the problem unbounded."""
        scaled, point = answer.scaled, answer.scaled.point()
        check = Check(self._translation, self._first, scaled)
        claimed = (
            scaled.model.getPrimalbound() / scaled.objective_factor if answer.status == "optimal" else None
        )
        findings = [check(point, claimed)]
        for snap in SNAPS[1:] if findings[0].doubts or findings[0].at_edges == -self._worst else ():
            snapped: dict[Symbol, float] = {
                u: _snapped(u, point[u], snap * scaled.units.of[u]) for u in self._translation.own
            }
            findings.append(check(snapped, claimed))
        for finding in findings[:2]:
            if finding.objective == -self._worst and all(d.label == "objective" for d in finding.doubts):
                return Answer("unbounded", scaled, -self._worst, point)
        best = min(findings, key=lambda each: max((doubt.ratio for doubt in each.doubts), default=0.0))
        return replace(answer, point=point, finding=best)

    def _open_poles(self) -> list[Symbol]:
        poles = (pole for pole in self._program.poles if isinstance(pole, Unknown) and pole.kind == "C")
        return [pole for pole in poles if pole.lower <= 0 <= pole.upper]

    def _overflowed(self, answer: Answer) -> bool:
        """Tell whether SCIP calls a problem unbounded that cannot be."""
        bounded = all(max(-u.lower, u.upper) < SCIP_INFINITY for u in self._translation.own)
        return answer.status == "unbounded" and bounded and not (answer.point or self._program.poles)

    def _outgrown(self, answer: Answer) -> dict[Symbol, float]:
        """Return new units for the large values, if some value is beyond what SCIP handles well."""
        sizes = {u: abs(value) / answer.scaled.units.of[u] for u, value in answer.point.items()}
        if max(sizes.values(), default=0) < OUTGROWN or self._ran_away(answer):
            return {}
        continuous = (u for u in self._translation.own if u.kind == "C")
        return {u: abs(answer.point[u]) for u in continuous if sizes[u] > LARGE} or {
            u: abs(answer.point[u]) for u, size in sizes.items() if size > OUTGROWN
        }

    def _ran_away(self, answer: Answer) -> bool:
        def is_open(u: Unknown) -> bool:
            return (u.upper if answer.point[u] > 0 else -u.lower) >= SCIP_INFINITY

        own = [abs(answer.point[u]) / self._first.of[u] for u in self._translation.own if is_open(u)]
        objective = abs(answer.finding.objective) if answer.finding else 0.0
        runs = objective > HUGE**1.5 * sum(self._first.sizes(self._program.objective).values())
        return max(own, default=0) > (LARGE if runs else HUGE)

    def _finer_units(self, answer: Answer) -> Units | None:
        """Return the units for another solve, if the answer calls for one."""
        units, finding = answer.scaled.units, answer.finding
        if finding is None or finding.at_edges == -self._worst or self._ran_away(answer):
            return None
        if outgrown := self._outgrown(answer):
            return units.refined(outgrown)
        labels, symbols = self._involved([doubt.label for doubt in finding.doubts] or finding.coarse)
        if (
            not finding.doubts
        ):  # The user's variables keep their large units, which suit the other constraints.
            symbols -= {unknown for unknown in self._translation.own if units.of[unknown] > 1}
        values = {symbol: _value(symbol, answer.point) for symbol in symbols}
        zooms = {s: max(v, ZOOM * units.of[s]) for s, v in values.items() if v < units.of[s] / 100}
        return units.refined(zooms, labels) if zooms or finding.doubts else None

    def _involved(self, doubted: Iterable[str]) -> tuple[set[str], set[Symbol]]:
        """Return the labels with those whose auxiliary unknowns they share, and all their symbols."""
        program, own = self._program, set(self._translation.own)
        polynomials: dict[str, list[Polynomial]] = {"objective": [program.objective]}
        for row in program.rows:
            polynomials.setdefault(row.label, []).append(row.excess)
        for relation in program.relations:
            polynomials.setdefault(relation.label, []).extend(relation.compared)
        labels, symbols = set(doubted), set[Symbol]()
        waiting = [each for label in labels for each in polynomials.get(label, [])]
        while waiting:
            for symbol in set(waiting.pop().symbols()) - symbols:
                symbols.add(symbol)
                if isinstance(symbol, Function):
                    waiting.append(symbol.argument)
                elif isinstance(symbol, Unknown) and symbol not in own and symbol.label not in labels:
                    labels.add(symbol.label)
                    waiting += polynomials.get(symbol.label, [])
        return labels, symbols

    def _judged(self, answer: Answer) -> Answer:
        """Add a warning to an answer that is still in doubt, or refuse it."""
        describe, finding = self._translation.described, answer.finding
        if self._overflowed(answer):
            raise InputError(f"{describe('objective')}: its values are beyond SCIP's range")
        if finding is None:
            return answer
        if self._ran_away(answer) or self._outgrown(answer):
            return replace(answer, warning="its values are huge, so the problem may be unbounded")
        if finding.at_edges == -self._worst:
            return replace(answer, warning="it lies at a pole, so the problem may be unbounded")
        if not finding.doubts:
            return answer
        label, text, ratio = max(finding.doubts, key=lambda doubt: doubt.ratio)
        if not GROSS < ratio < inf:  # An infinite error is that of a point on a pole, and not beside it.
            return replace(answer, warning=f"{describe(label)}, {text}")
        if answer.status not in FINISHED:
            return replace(answer, finding=None)
        raise InputError(
            f"{describe(label)}, {text} at the best point, in any units that were tried: "
            "its data differ too much in size for SCIP's tolerances"
        )


def _snapped(unknown: Unknown, value: float, distance: float) -> float:
    targets = (end for end in (unknown.lower, unknown.upper, 0.0) if unknown.lower <= end <= unknown.upper)
    return next((end for end in targets if abs(value - end) <= distance), value)


def _value(symbol: Symbol, point: Mapping[Symbol, float]) -> float:
    """Return the absolute value of a continuous unknown or a linear sum. Other units follow from these."""
    if isinstance(symbol, Unknown):
        return abs(point[symbol]) if symbol.kind == "C" else inf
    if isinstance(symbol, Function) and symbol.name == "sum" and symbol.argument.is_linear:
        return abs(sum(c * (point[key[0]] if key else 1.0) for key, c in symbol.argument.terms.items()))
    return inf
