"""Read a quadratic model as its user wrote it. SCIP's presolve hides products of binaries in many forms."""

import numpy as np
from pyscipopt import Model
from scipy import sparse

from scip_intdisj.arrays import Floats
from scip_intdisj.dense.problem import Quadratics
from scip_intdisj.relaxation.expression import Polynomial, multiplied
from scip_intdisj.scip import bridge
from scip_intdisj.scip.columns import with_infinities

LINEAR = (b"linear", b"setppc", b"knapsack", b"logicor", b"varbound")
MAX_CONSTRAINTS, MAX_TERMS, MAX_DEPTH = 40_000, 300_000, 12
AGGREGATED, NEGATED = 4, 6


class _NotQuadraticError(Exception):
    pass


def _constraints(scip: int) -> list[tuple[bytes, int]]:
    api = bridge.api()
    every = bridge.pointers(api.SCIPgetOrigConss(scip), api.SCIPgetNOrigConss(scip))
    return [(api.SCIPconshdlrGetName(api.SCIPconsGetHdlr(c)), c) for c in every if api.SCIPconsIsChecked(c)]


def original_variables(model: Model) -> np.ndarray:
    """Return the user's variables, in the order of `read_quadratics`."""
    api, scip = bridge.api(), bridge.address(model)
    return np.array(bridge.pointers(api.SCIPgetOrigVars(scip), api.SCIPgetNOrigVars(scip)), np.uintp)


def original_costs(variables: np.ndarray) -> Floats:
    """Return the objective's coefficients, in the user's sense."""
    return np.array(list(map(bridge.api().SCIPvarGetObj, variables.tolist())))


def may_be_dense(model: Model, density: float, least: int) -> bool:
    """Tell cheaply whether a function may have so many products for each variable, and so many at least."""
    api, scip = bridge.api(), bridge.address(model)
    if (
        api.SCIPgetNOrigConss(scip) > MAX_CONSTRAINTS
        or api.SCIPgetNActivePricers(scip)
        or api.SCIPgetNActiveBenders(scip)
    ):
        return False
    constraints = _constraints(scip)
    if any(kind not in (*LINEAR, b"nonlinear", b"and") for kind, _ in constraints):
        return False
    sizes = [
        api.SCIPexprGetNChildren(api.SCIPgetExprNonlinear(c))
        for kind, c in constraints
        if kind == b"nonlinear"
    ]
    single = sum(size <= 2 for size in sizes) + sum(kind == b"and" for kind, _ in constraints)
    needed = max(least, density * (api.SCIPgetNOrigVars(scip) - single))
    return max(single, *sizes, 0) >= needed and sum(sizes) <= MAX_TERMS


class _Reader:
    """A polynomial's monomials hold places in (1, x)."""

    def __init__(self, model: Model) -> None:
        self._api, self._scip = bridge.api(), bridge.address(model)
        self.variables = original_variables(model).tolist()
        self._places = {variable: place for place, variable in enumerate(self.variables, 1)}
        self._known: dict[int, Polynomial] = {}
        self._kinds: dict[int, bytes] = {}

    def variable(self, variable: int) -> Polynomial:
        api = self._api
        if variable in self._places:
            return {(self._places[variable],): 1.0}
        if (
            api.SCIPvarGetStatus(variable) != NEGATED
            or (own := api.SCIPvarGetNegationVar(variable)) not in self._places
        ):
            raise _NotQuadraticError
        return {(): api.SCIPvarGetNegationConstant(variable), (self._places[own],): -1.0}

    def _product(self, factors: list[Polynomial], number: float) -> Polynomial:
        if len(factors) == 2 and len(factors[0]) == len(factors[1]) == 1:  # the common case, kept short
            ((first, a),), ((second, b),) = factors[0].items(), factors[1].items()
            if len(first) == len(second) == 1:
                return {first + second if first <= second else second + first: number * a * b}
        result: Polynomial | None = {(): number}
        for factor in factors:
            result = multiplied(result, factor, MAX_TERMS)
        if result is None:
            raise _NotQuadraticError
        return result

    def _sum(self, terms: list[Polynomial], weights: list[float], number: float) -> Polynomial:
        result: Polynomial = {(): number}
        for term, weight in zip(terms, weights, strict=True):
            for monomial, value in term.items():
                result[monomial] = result.get(monomial, 0.0) + weight * value
        return result

    def expression(self, expr: int, depth: int = 0) -> Polynomial:
        api, known = self._api, self._known
        handler = api.SCIPexprGetHdlr(expr)
        kind = self._kinds.get(handler) or self._kinds.setdefault(handler, api.SCIPexprhdlrGetName(handler))
        if kind == b"var":
            return known.setdefault(expr, self.variable(api.SCIPgetVarExprVar(expr)))
        if kind == b"val":
            return {(): api.SCIPgetValueExprValue(expr)}
        if kind not in (b"prod", b"sum", b"pow") or depth > MAX_DEPTH:
            raise _NotQuadraticError
        children = bridge.pointers(api.SCIPexprGetChildren(expr), api.SCIPexprGetNChildren(expr))
        parts = [known.get(child) or self.expression(child, depth + 1) for child in children]
        if kind == b"prod":
            return self._product(parts, api.SCIPgetCoefExprProduct(expr))
        if kind == b"sum":
            weights = bridge.reals(api.SCIPgetCoefsExprSum(expr), len(parts)).tolist()
            return self._sum(parts, weights, api.SCIPgetConstantExprSum(expr))
        if (exponent := api.SCIPgetExponentExprPow(expr)) not in (1, 2):
            raise _NotQuadraticError
        return self._product(parts * int(exponent), 1.0)

    def constraint(self, kind: bytes, constraint: int) -> tuple[Polynomial, float, float]:
        api, scip = self._api, self._scip
        if api.SCIPconsIsModifiable(constraint):
            raise _NotQuadraticError
        if kind == b"nonlinear":
            sides = api.SCIPgetLhsNonlinear(constraint), api.SCIPgetRhsNonlinear(constraint)
            return self.expression(api.SCIPgetExprNonlinear(constraint)), *sides
        if kind == b"and":
            operands = bridge.pointers(
                api.SCIPgetVarsAnd(scip, constraint), api.SCIPgetNVarsAnd(scip, constraint)
            )
            result = self.variable(api.SCIPgetResultantAnd(scip, constraint))
            return (
                self._sum([result, self._product([*map(self.variable, operands)], 1.0)], [1, -1], 0.0),
                0,
                0,
            )
        count, done = np.zeros(1, np.intc), np.zeros((5, 1), np.uintc)
        api.SCIPgetConsNVars(scip, constraint, count, done[0])
        variables, values = np.zeros(count[0] + 1, np.uintp), np.zeros(count[0] + 1)
        api.SCIPgetConsVars(scip, constraint, variables, len(values), done[1])
        api.SCIPgetConsVals(scip, constraint, values, len(values), done[2])
        sides = api.SCIPconsGetLhs(scip, constraint, done[3]), api.SCIPconsGetRhs(scip, constraint, done[4])
        if not done.all():
            raise _NotQuadraticError
        return self._sum([*map(self.variable, variables[:-1].tolist())], values[:-1].tolist(), 0.0), *sides

    def bounds(self, variable: int) -> tuple[float, float]:
        """Return the user's bounds, tightened by SCIP's, which keep some optimum."""
        api, own = self._api, self._api.SCIPvarGetTransVar(variable)
        lower, upper = api.SCIPvarGetLbOriginal(variable), api.SCIPvarGetUbOriginal(variable)
        if own and api.SCIPvarGetStatus(own) <= AGGREGATED:
            return max(lower, api.SCIPvarGetLbGlobal(own)), min(upper, api.SCIPvarGetUbGlobal(own))
        return lower, upper


def read_quadratics(model: Model) -> Quadratics | None:
    """Return the model as a minimisation, if each of its constraints is at most quadratic."""
    api, scip, reader = bridge.api(), bridge.address(model), _Reader(model)
    sense, order = -1 if model.getObjectiveSense() == "maximize" else 1, len(reader.variables) + 1
    cost: Polynomial = {(k,): api.SCIPvarGetObj(v) for k, v in enumerate(reader.variables, 1)}
    functions, equal = [(cost, sense, -api.SCIPgetOrigObjoffset(scip))], [False]
    try:
        for kind, constraint in _constraints(scip):
            polynomial, lhs, rhs = reader.constraint(kind, constraint)
            for sign, side in ((1, lhs), (-1, rhs))[: 1 + (lhs != rhs)]:
                if abs(side) < model.infinity():
                    functions.append((polynomial, sign, side))
                    equal.append(lhs == rhs)
    except _NotQuadraticError:
        return None
    entries, values = [], []
    for polynomial, sign, side in functions:
        entries += [0, *(key[0] * order + key[1] if len(key) == 2 else sum(key) for key in polynomial)]
        values.append(sign * np.array([-side, *polynomial.values()], float))
    shape = len(functions), order**2
    matrix = sparse.csr_array((np.concatenate(values), entries, np.cumsum([0, *map(len, values)])), shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower, upper = with_infinities(np.array([*map(reader.bounds, reader.variables)]).T, model.infinity())
    integer = [api.SCIPvarIsIntegral(v) and not api.SCIPvarIsImpliedIntegral(v) for v in reader.variables]
    return Quadratics(matrix, np.array(equal), lower, upper, np.array(integer, bool))


class Additions:
    """Notices constraints that join after presolve. No original solution is checked against them."""

    def __init__(self, model: Model) -> None:
        self._scip, self._seen = bridge.address(model), False
        self._presolved: set[int] | None = None

    def _checked(self) -> set[int]:
        api, scip = bridge.api(), self._scip
        return set(
            filter(api.SCIPconsIsChecked, bridge.pointers(api.SCIPgetConss(scip), api.SCIPgetNConss(scip)))
        )

    def exist(self) -> bool:
        """Tell whether there has been one in this solve."""
        self._seen = self._seen or (self._presolved is not None and not self._checked() <= self._presolved)
        return self._seen

    def watch(self, presolved: bool) -> None:
        """Call it before and after each presolve."""
        self.exist()
        small = presolved and bridge.api().SCIPgetNOrigConss(self._scip) <= MAX_CONSTRAINTS
        self._presolved = self._checked() if small else None

    def forget(self) -> None:
        """Start a new solve."""
        self._seen, self._presolved = False, None
