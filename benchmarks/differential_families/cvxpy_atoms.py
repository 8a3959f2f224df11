"""cvxpy's atoms, each beside its definition in NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from differential_families.formulas import Formula, Language, Operator, times


def _vector(name: str, **options: Any) -> Any:
    """Return how to state an atom on the vector of all arguments."""
    return lambda cp, *arguments: getattr(cp, name)(cp.hstack(arguments), **options)


def _plain(name: str, *more: Any) -> Any:
    return lambda cp, *arguments: getattr(cp, name)(*arguments, *more)


def _power(p: float, domain: str, curvature: int) -> Operator:
    return Operator(f"power{p:g}", domain, lambda a: a**p, _plain("power", p), curvature, p)


def _norm(p: float, domains: str, curvature: int) -> Operator:
    def evaluated(*arguments: Any) -> Any:
        return (np.abs(arguments) ** p).sum(axis=0) ** (1 / p)

    return Operator(f"pnorm{p:g}", domains, evaluated, _vector("pnorm", p=p), curvature, 1)


def _quadratic_form(name: str, matrix: list[list[float]], curvature: int) -> Operator:
    (p, q), (_, r) = matrix
    stated = _vector("quad_form", P=np.array(matrix, float))
    return Operator(name, "ff", lambda a, b: p * a * a + 2 * q * a * b + r * b * b, stated, curvature, 2)


def _ranked(*weights: float) -> Any:
    """Return the function that weighs its arguments in ascending order."""
    return lambda *arguments: np.array(weights) @ np.sort(arguments, axis=0)


def _huber(a: Any) -> Any:
    return np.where(np.abs(a) <= 0.5, a * a, np.abs(a) - 0.25)


def _inner(cp: Any, *arguments: Any) -> Any:
    vector = cp.hstack(arguments)
    return vector @ vector


OUTER = [
    Operator("square", "f", np.square, _plain("square"), 1, 2),
    Operator("cp.abs", "f", np.abs, _plain("abs"), 1, 1),
    Operator("pos", "f", lambda a: np.maximum(a, 0), _plain("pos"), 1, 1),
    Operator("huber", "f", _huber, _plain("huber", 0.5), 1),
    Operator("logistic", "f", lambda a: np.logaddexp(a, 0), _plain("logistic"), 1),
    Operator("maximum", "ff", np.maximum, _plain("maximum"), 1, 1),
    Operator("minimum", "ff", np.minimum, _plain("minimum"), -1, 1),
    Operator("cp.sqrt", "c", np.sqrt, _plain("sqrt"), -1, 0.5),
    _norm(2, "ff", 1),
]
"""The atoms that are also applied to other atoms."""
ATOMS = [
    *OUTER,
    Operator("cp.exp", "f", np.exp, _plain("exp"), 1),
    Operator("neg", "f", lambda a: np.maximum(-a, 0), _plain("neg"), 1, 1),
    Operator("scalene", "f", lambda a: np.maximum(2 * a, -0.5 * a), _plain("scalene", 2, 0.5), 1, 1),
    Operator("cp.log", "p", np.log, _plain("log"), -1, 0),
    Operator("log1p", "p", np.log, lambda cp, a: cp.log1p(a - 1), -1),
    Operator("entr", "c", lambda a: -xlogy(a, a), _plain("entr"), -1),
    Operator("xexp", "c", lambda a: a * np.exp(a), _plain("xexp"), 1),
    Operator("inv_pos", "p", lambda a: 1 / a, _plain("inv_pos"), 1, -1),
    Operator("inv_prod", "pp", lambda a, b: 1 / (a * b), _vector("inv_prod"), 1, -2),
    Operator("rel_entr", "cp", lambda a, b: xlogy(a, a / b), _plain("rel_entr"), 1, 1),
    Operator("kl_div", "cp", lambda a, b: xlogy(a, a / b) - a + b, _plain("kl_div"), 1, 1),
    Operator("quad_over_lin", "fp", lambda a, b: a * a / b, _plain("quad_over_lin"), 1, 1),
    Operator("geo_mean", "cc", lambda a, b: np.sqrt(a * b), _vector("geo_mean"), -1, 1),
    Operator("geo_mean21", "cc", lambda a, b: np.cbrt(a * a * b), _vector("geo_mean", p=[2, 1]), -1, 1),
    Operator("harmonic_mean", "pp", lambda a, b: 2 / (1 / a + 1 / b), _vector("harmonic_mean"), 0, 1),
    Operator("log_sum_exp", "ff", np.logaddexp, _vector("log_sum_exp"), 1),
    Operator("sum_squares", "ff", lambda a, b: a * a + b * b, _vector("sum_squares"), 1, 2),
    Operator("norm1", "ff", lambda a, b: np.abs(a) + np.abs(b), _vector("norm1"), 1, 1),
    Operator("norm_inf", "ff", lambda *a: np.abs(a).max(axis=0), _vector("norm_inf"), 1, 1),
    Operator("max", "fff", _ranked(0, 0, 1), _vector("max"), 1, 1),
    Operator("min", "fff", _ranked(1, 0, 0), _vector("min"), -1, 1),
    Operator("ptp", "fff", _ranked(-1, 0, 1), _vector("ptp"), 1, 1),
    Operator("sum_largest", "fff", _ranked(0, 1, 1), _vector("sum_largest", k=2), 1, 1),
    Operator("sum_smallest", "fff", _ranked(1, 1, 0), _vector("sum_smallest", k=2), -1, 1),
    Operator("dotsort", "fff", _ranked(-1, 0.5, 2), _vector("dotsort", W=np.array([2, -1, 0.5])), 1, 1),
    Operator("tv", "fff", lambda a, b, c: np.abs(a - b) + np.abs(b - c), _vector("tv"), 1, 1),
    Operator("std", "fff", lambda *a: np.std(a, axis=0), _vector("std"), 1, 1),
    _norm(3, "ff", 1),
    _norm(0.5, "cc", -1),
    _power(4, "f", 1),
    _power(3, "c", 1),
    _power(1.5, "c", 1),
    _power(0.75, "c", -1),
    _power(-0.5, "p", 1),
    _quadratic_form("quad_form", [[2, 0.5], [0.5, 1]], 1),
]
PRODUCTS = [
    Operator("product", "ff", np.multiply, lambda cp, a, b: a * b, 0, 2),
    Operator("multiply", "ff", np.multiply, _plain("multiply"), 0, 2),
    Operator("prod", "fff", lambda a, b, c: a * b * c, _vector("prod"), 0, 3),
    Operator("quotient", "fp", np.divide, lambda cp, a, b: a / b),
    Operator("inner", "ff", lambda a, b: a * a + b * b, _inner, 0, 2),
    _quadratic_form("indefinite", [[1, -1.5], [-1.5, -0.5]], 0),
]

OF_EIGENVALUES = [
    Operator("lambda_max", "f", lambda low, high: high, _plain("lambda_max"), 1),
    Operator("lambda_min", "f", lambda low, high: low, _plain("lambda_min"), -1),
    Operator("sigma_max", "f", lambda low, high: np.maximum(-low, high), _plain("sigma_max"), 1),
    Operator("nuclear", "f", lambda low, high: np.abs(low) + np.abs(high), _plain("normNuc"), 1),
    Operator("frobenius", "f", np.hypot, _plain("norm", "fro"), 1),
    Operator("log_det", "p", lambda low, high: np.log(low) + np.log(high), _plain("log_det"), -1),
    Operator("tr_inv", "p", lambda low, high: 1 / low + 1 / high, _plain("tr_inv"), 1),
]
"""Atoms of a symmetric matrix of order two. The domain is that of each eigenvalue."""


@dataclass
class OfMatrix(Formula):
    """An atom of [[u0, u1], [u1, u2]] plus a multiple of the identity."""

    operator: Operator
    shift: float

    def __str__(self) -> str:
        return f"{self.operator.name}(U {self.shift:+g} I)"

    def eigenvalues(self, u: np.ndarray) -> tuple[Any, Any]:
        middle, radius = (u[0] + u[2]) / 2 + self.shift, np.hypot((u[0] - u[2]) / 2, u[1])
        return middle - radius, middle + radius

    def value(self, u: np.ndarray) -> Any:
        least = 1e-100 if self.operator.domains == "p" else -np.inf
        return self.operator.evaluated(*np.maximum(self.eigenvalues(u), least))

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        if self.operator.domains == "p":
            yield self.eigenvalues(u)[0]

    def state(self, language: Language, factor: float = 1.0) -> Any:
        matrix = times(1 / language.factors[0], language.whole)
        shifted = matrix + self.shift * np.eye(2) if self.shift else matrix
        return times(factor, self.operator.stated(language.module, shifted))


HERMITIAN = np.array([[2, 0.5 + 1j], [0.5 - 1j, 1]])
OF_COMPLEX = [
    Operator("modulus", "f", lambda z: np.abs(z[0]), lambda cp, z: cp.abs(z[0])),
    Operator(
        "modulus_of_sum", "f", lambda z: np.abs(z[0] + 1j * z[1]), lambda cp, z: cp.abs(z[0] + 1j * z[1])
    ),
    Operator("complex_norm", "f", lambda z: np.linalg.norm(z, axis=0), _plain("norm")),
    Operator("complex_norm1", "f", lambda z: np.abs(z).sum(axis=0), _plain("norm1")),
    Operator("complex_squares", "f", lambda z: (np.abs(z) ** 2).sum(axis=0), _plain("sum_squares")),
    Operator(
        "hermitian",
        "f",
        lambda z: (z.conj() * (HERMITIAN @ z)).sum(axis=0).real,
        _plain("quad_form", HERMITIAN),
    ),
    Operator(
        "real_product", "f", lambda z: (z[0] * z[1].conj()).real, lambda cp, z: cp.real(z[0] * cp.conj(z[1]))
    ),
    Operator("imag_product", "f", lambda z: (z[0] * z[1]).imag, lambda cp, z: cp.imag(z[0] * z[1])),
]


@dataclass
class OfComplex(Formula):
    """A real function of (u0 + i u2, u1 + i u3) less a centre."""

    operator: Operator
    centre: np.ndarray

    def __str__(self) -> str:
        return f"{self.operator.name}(z - {self.centre.tolist()})"

    def value(self, u: np.ndarray) -> Any:
        return self.operator.evaluated(u[:2] + 1j * u[2:] - self.centre[:, None])

    def state(self, language: Language, factor: float = 1.0) -> Any:
        vector = times(1 / language.factors[0], language.whole)
        shifted = vector - self.centre if self.centre.any() else vector
        return times(factor, self.operator.stated(language.module, shifted))
