"""The units in which SCIP gets a program: one for each symbol, and a factor for each row and the objective.

SCIP's tolerances are absolute for numbers below 1, and it drops coefficients below 1e-9. All units and
factors are powers of 2, which cost no digits, and they are 1 where the data suit SCIP as they are.
"""

from collections.abc import Iterable, Mapping
from math import inf, log2, prod

from scip_intdisj.errors import InputError
from scip_intdisj.files.numbers import SCIP_INFINITY
from scip_intdisj.frontends.cvxpy.fitting import MOST_PLAIN, fitted_units, tidy
from scip_intdisj.frontends.cvxpy.polynomial import Monomial, Polynomial, Symbol, Unknown
from scip_intdisj.frontends.cvxpy.program import Program

MOST_BOOST = 2.0**8
"""How far a row is scaled up for the sake of a small constant."""
LEAST_COEFFICIENT, LEAST_COST = 2.0**-26, 2.0**-14
"""A term that matters is scaled up to this, in a row and in the objective."""
MOST_COEFFICIENT = 2.0**22
"""No scaling up goes beyond this."""
NEGLIGIBLE = 1e-9
"""A term does not matter if it never reaches this share of the largest."""
REACH = 1e3
"""For that judgment, a symbol without bounds is taken to stay within so many units."""
EMPHASIS = 2.0**6
"""Each refinement scales the rows of a doubted constraint up by this."""


class ScalingError(InputError):
    """No scaling lets SCIP state a row."""


class Units:
    """`pinned` gives some units outright. `refinements` counts how often each label has been refined.

    `gaps` keeps some divisors so many units away from zero.
    """

    def __init__(
        self,
        program: Program,
        pinned: Mapping[Symbol, float] | None = None,
        refinements: Mapping[str, int] | None = None,
        gaps: Mapping[Symbol, float] | None = None,
    ) -> None:
        self.gaps = dict(gaps or {})
        self.program, self.pinned, self.refinements = program, dict(pinned or {}), dict(refinements or {})
        self.of = fitted_units(program, self.pinned)

    def refined(self, pinned: Mapping[Symbol, float], labels: Iterable[str] = ()) -> "Units":
        """Return units with more of them given, in which the rows of some labels are held more tightly."""
        counts = self.refinements | {label: self.refinements.get(label, 0) + 1 for label in labels}
        return Units(self.program, {**self.pinned, **pinned}, counts, self.gaps)

    def emphasis(self, label: str) -> float:
        """Return how much more tightly than usual a label's constraints are held."""
        return EMPHASIS ** self.refinements.get(label, 0)

    def sizes(self, polynomial: Polynomial) -> dict[Monomial, float]:
        """Return the size of each term when each symbol is one unit."""
        unit = self.of.__getitem__
        return {key: abs(value) * prod(map(unit, key)) for key, value in polynomial.terms.items()}

    def typical(self, polynomial: Polynomial, most_unit: float = inf) -> dict[Monomial, float]:
        """Return the sizes of the terms that can be inexact, where no unit counts for more than given."""
        return {
            key: abs(value) * prod(min(self.of[symbol], most_unit) for symbol in key)
            for key, value in polynomial.terms.items()
            if not _is_exact(key)
        }

    def row_factor(self, excess: Polynomial, label: str, defines: Symbol | None = None) -> float:
        """Return the factor that makes SCIP's tolerance small beside the row's terms, and its constant."""
        sizes = self.sizes(excess)
        yardsticks = [size for key, size in sizes.items() if set(key) <= {defines}]
        if not (varying := [size for key, size in sizes.items() if key]):
            return self.emphasis(label) ** 3
        largest = max(self.typical(excess).values(), default=max(varying))  # A big M does not count.
        focus = min(largest, max(min(yardsticks, default=largest), largest / MOST_BOOST))
        return self._factor(sizes, focus, LEAST_COEFFICIENT, self.emphasis(label))

    def objective_factor(self) -> float:
        """Return the positive factor of the objective."""
        sizes = self.sizes(self.program.objective)
        sizes.pop((), None)
        return self._factor(sizes, max(sizes.values()), LEAST_COST, 1.0) if sizes else 1.0

    def _factor(self, sizes: dict[Monomial, float], focus: float, least: float, emphasis: float) -> float:
        """Return the power of 2 that brings the size `focus` near 1, times the emphasis.

        It is raised until the terms that matter reach `least`, but takes none beyond `MOST_COEFFICIENT`.
        """
        varying = {key: size for key, size in sizes.items() if key}
        largest = max(varying.values())
        negligible = NEGLIGIBLE * min(largest, MOST_BOOST * focus)
        matter = (size for key, size in varying.items() if size * prod(map(self._reach, key)) > negligible)
        smallest = min(matter, default=largest)
        most = max(2.0 ** round(log2(MOST_COEFFICIENT / largest)), 2.0 ** -tidy(log2(largest)), 1.0)
        if focus > 2.0**MOST_PLAIN:  # Scaling down loosens the tolerance, so it needs all terms to be large.
            focus = max(min(focus, *varying.values()), 1)
        plain = 2.0 ** -tidy(log2(focus))
        factor = min(max(plain * emphasis, 2.0 ** round(log2(least / smallest))), most)
        if smallest * factor < LEAST_COEFFICIENT / 4:
            raise ScalingError(f"its terms differ by a factor of {largest / smallest:.0e}")
        return factor

    def _reach(self, symbol: Symbol) -> float:
        bound = max(-symbol.lower, symbol.upper) if isinstance(symbol, Unknown) else inf
        return REACH if bound >= SCIP_INFINITY else bound / self.of[symbol]


def _is_exact(monomial: Monomial) -> bool:
    """Tell whether a term is a constant or has integers only, which are rounded."""
    return all(isinstance(symbol, Unknown) and symbol.kind != "C" for symbol in monomial)
