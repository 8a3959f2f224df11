"""A function of two numbers a and b for each atom that cvxpy exports. Most domains end at a = 0 or b = 0."""

import cvxpy as cp
import numpy as np

SKEW = np.array([[0, 1j], [-1j, 0]])
TALL = np.array([[1.0, -2.0], [0.5, 1.0], [-1.0, 0.0]])


def pair(a, b):
    return cp.hstack([a, b])


def triple(a, b):
    return cp.hstack([a, 1 - b, a - b])


def symmetric(a, b):
    """It is semidefinite for a >= (b - 1)^2, so its domain has a curved edge."""
    return cp.bmat([[a, b - 1], [b - 1, 1]])


def larger(a, b):
    return cp.bmat([[a, b, 0.5], [b, 1 - a, a], [0.5, a, -b]])


def hermitian(a, b):
    return a * np.diag([1.0, 0.0]) + (b - 1) * SKEW + np.diag([0.0, 1.0])


def lopsided(a, b):
    return cp.bmat([[a, 1 - b], [b, a - 1]])


CURVED = {
    "abs": lambda a, b: cp.abs(a - 1),
    "abs, complex": lambda a, b: cp.abs(a - 1 + 1j * b),
    "ceil": lambda a, b: cp.ceil(a + 0.3) + b,
    "condition_number": lambda a, b: cp.condition_number(symmetric(a, b) + np.eye(2) * 3),
    "cummax": lambda a, b: cp.sum(cp.cummax(triple(a, b))),
    "cumprod": lambda a, b: cp.sum(cp.cumprod(triple(a, b))),
    "cvar": lambda a, b: cp.cvar(triple(a, b), 0.4),
    "diff_pos": lambda a, b: cp.diff_pos(a + 5, b + 4),
    "dist_ratio": lambda a, b: cp.dist_ratio(pair(a, b), np.array([1.0, 1.0]), np.array([4.0, 3.0])),
    "dotsort": lambda a, b: cp.dotsort(triple(a, b), np.array([2.0, -1.0])),
    "entr": lambda a, b: cp.entr(a),
    "exp": lambda a, b: cp.exp(a - b),
    "eye_minus_inv": lambda a, b: cp.sum(cp.eye_minus_inv(lopsided(a, b) / 10)),
    "floor": lambda a, b: cp.floor(a + 0.3) + b,
    "geo_mean": lambda a, b: cp.geo_mean(pair(a, b)),
    "geo_mean, weights": lambda a, b: cp.geo_mean(cp.hstack([a, a - 5, b]), [1, 0, 3]),
    "gmatmul": lambda a, b: cp.sum(cp.gmatmul(TALL / 2, a.variables()[0])),
    "harmonic_mean": lambda a, b: cp.harmonic_mean(pair(a, b)),
    "huber": lambda a, b: cp.huber(a - b, 0.5),
    "inv_pos": lambda a, b: cp.inv_pos(a),
    "inv_prod": lambda a, b: cp.inv_prod(pair(a, b)),
    "kl_div": cp.kl_div,
    "lambda_max": lambda a, b: cp.lambda_max(larger(a, b)),
    "lambda_max, complex": lambda a, b: cp.lambda_max(hermitian(a, b)),
    "lambda_max, not symmetric": lambda a, b: cp.lambda_max(cp.bmat([[a, a], [b, 0]])),
    "lambda_min": lambda a, b: cp.lambda_min(symmetric(a, b)),
    "lambda_sum_largest": lambda a, b: cp.lambda_sum_largest(larger(a, b), 2),
    "lambda_sum_smallest": lambda a, b: cp.lambda_sum_smallest(larger(a, b), 2),
    "log": lambda a, b: cp.log(a),
    "log1p": lambda a, b: cp.log1p(a - 1),
    "log_det": lambda a, b: cp.log_det(symmetric(a, b)),
    "log_det, complex": lambda a, b: cp.log_det(hermitian(a, b)),
    "log_normcdf": lambda a, b: cp.sum(cp.log_normcdf(a - b)),
    "log_sum_exp": lambda a, b: cp.log_sum_exp(triple(a, b)),
    "loggamma": lambda a, b: cp.loggamma(a),
    "logistic": lambda a, b: cp.logistic(a - 2 * b),
    "matmul": lambda a, b: cp.sum(lopsided(a, b) @ pair(a, b)),
    "matrix_frac": lambda a, b: cp.matrix_frac(pair(1, b), symmetric(a, b)),
    "max": lambda a, b: cp.max(triple(a, b)),
    "maximum": lambda a, b: cp.maximum(a, b, 0.5),
    "min": lambda a, b: cp.min(triple(a, b)),
    "minimum": lambda a, b: cp.minimum(a, b, 1.5),
    "mixed_norm": lambda a, b: cp.mixed_norm(lopsided(a, b), 2, 1),
    "multiply": lambda a, b: cp.multiply(a - 1, b - 0.5),
    "multiply, complex": lambda a, b: cp.imag(cp.multiply(a + 1j * b, b - 1 + 1j * a)),
    "neg": lambda a, b: cp.neg(a - b),
    "norm": lambda a, b: cp.norm(triple(a, b)),
    "norm1": lambda a, b: cp.norm1(triple(a, b)),
    "norm2": lambda a, b: cp.norm2(pair(a, b) - 1j),
    "normNuc": lambda a, b: cp.normNuc(lopsided(a, b)),
    "norm_inf": lambda a, b: cp.norm_inf(triple(a, b)),
    "one_minus_pos": lambda a, b: cp.square(cp.one_minus_pos(a)),
    "pnorm": lambda a, b: cp.pnorm(triple(a, b), 3),
    "pnorm, concave": lambda a, b: cp.pnorm(pair(a, b), 0.5),
    "pos": lambda a, b: cp.pos(a - b),
    "power": lambda a, b: cp.power(a, 3) + cp.power(b - 1, 4),
    "power, negative": lambda a, b: cp.power(a, -0.5),
    "prod": lambda a, b: cp.prod(triple(a, b)),
    "ptp": lambda a, b: cp.ptp(triple(a, b)),
    "quad_form": lambda a, b: cp.quad_form(pair(a, b - 1), np.array([[1, 2], [2, -1]])),
    "quad_form, complex": lambda a, b: cp.quad_form(pair(a + 1j, 1j * b), SKEW + np.eye(2) / 2),
    "quad_over_lin": lambda a, b: cp.quad_over_lin(a - 1, b),
    "quotient": lambda a, b: (a - 1) / (b - 3),
    "quotient, complex": lambda a, b: cp.real((a + 1j) / (b + 2j)),
    "rel_entr": cp.rel_entr,
    "resolvent": lambda a, b: cp.trace(cp.resolvent(lopsided(a, b), 10)),
    "scalene": lambda a, b: cp.scalene(a - b, 1, 3),
    "sigma_max": lambda a, b: cp.sigma_max(lopsided(a, b)),
    "sigma_max, complex": lambda a, b: cp.sigma_max(lopsided(a, b) + SKEW),
    "sqrt": lambda a, b: cp.sqrt(a),
    "square": lambda a, b: cp.square(cp.norm(pair(a, b)) - 1),
    "std": lambda a, b: cp.std(triple(a, b)),
    "sum_largest": lambda a, b: cp.sum_largest(triple(a, b), 2),
    "sum_smallest": lambda a, b: cp.sum_smallest(triple(a, b), 2),
    "sum_squares": lambda a, b: cp.sum_squares(triple(a, b)),
    "tr_inv": lambda a, b: cp.tr_inv(symmetric(a, b)),
    "tv": lambda a, b: cp.tv(triple(a, b)),
    "var": lambda a, b: cp.var(triple(a, b)),
    "von_neumann_entr": lambda a, b: cp.von_neumann_entr(cp.symmetric_wrap(cp.bmat([[a, 0.25], [0.25, b]]))),
    "xexp": lambda a, b: cp.xexp(a),
}
if hasattr(cp, "nlp"):
    CURVED |= {
        name: lambda a, b, name=name: getattr(cp.nlp, name)(a - b / 2)
        for name in ("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh")
    }
ONLY_MINIMISED = {
    "length": lambda a, b: cp.length(pair(a - 1, b - 1)) + a,
    "sign": lambda a, b: cp.sign(pair(a - 1, b))[0] - a / 4,
}
REFUSED = {
    "gen_lambda_max": lambda a, b: cp.gen_lambda_max(symmetric(a, b), np.eye(2)),
    "perspective": lambda a, b: cp.perspective(cp.square(a), b),
    "pf_eigenvalue": lambda a, b: cp.pf_eigenvalue(lopsided(a, b)),
    "quantum_cond_entr": lambda a, b: cp.quantum_cond_entr(cp.Variable((4, 4), PSD=True), (2, 2)),
    "quantum_rel_entr": lambda a, b: cp.quantum_rel_entr(cp.Variable((2, 2), PSD=True), np.eye(2)),
    "normcdf": lambda a, b: cp.nlp.normcdf(a),
}
AFFINE = {
    "bmat": lambda m: cp.bmat([[m, m.T]]),
    "broadcast_to": lambda m: cp.broadcast_to(m[0], (3, 2)),
    "concatenate": lambda m: cp.concatenate([m, TALL]),
    "conj": cp.conj,
    "conv": lambda m: cp.conv(TALL[0], m[0]),
    "convolve": lambda m: cp.convolve(TALL[:, 0], m[0]),
    "cumsum": lambda m: cp.cumsum(m, axis=1),
    "deep_flatten": lambda m: cp.deep_flatten([m, [m[0]]]),
    "diag": lambda m: cp.diag(cp.diag(m), 1),
    "diff": cp.diff,
    "einsum": lambda m: cp.einsum("ij,kj->ik", TALL, m),
    "hermitian_wrap": cp.hermitian_wrap,
    "hstack": lambda m: cp.hstack([m, m]),
    "imag": lambda m: cp.imag(m @ SKEW),
    "kron": lambda m: cp.kron(TALL, m) + cp.kron(m, TALL * 1j),
    "mean": lambda m: cp.mean(m, axis=0),
    "moveaxis": lambda m: cp.moveaxis(m, [0], [1]),
    "outer": lambda m: cp.outer(m[0], TALL[:, 0]),
    "partial_trace": lambda m: cp.partial_trace(cp.kron(TALL[:2], m), (2, 2)),
    "partial_transpose": lambda m: cp.partial_transpose(cp.kron(TALL[:2], m), (2, 2), 1),
    "permute_dims": lambda m: cp.permute_dims(m, [1, 0]),
    "promote": lambda m: cp.promote(m[0, 1], (2, 3)),
    "psd_wrap": cp.psd_wrap,
    "real": lambda m: cp.real(SKEW @ m),
    "reshape": lambda m: cp.reshape(m, (4, 1), order="F"),
    "scalar_product": lambda m: cp.scalar_product(SKEW, m),
    "skew_symmetric_wrap": lambda m: cp.skew_symmetric_wrap(cp.real(m - m.T)),
    "squeeze": lambda m: cp.squeeze(m[:1]),
    "stack": lambda m: cp.stack([m, 2 * m], axis=1),
    "sum": lambda m: cp.sum(m, axis=0, keepdims=True),
    "swapaxes": lambda m: cp.swapaxes(m, 0, 1),
    "symmetric_wrap": lambda m: cp.symmetric_wrap(cp.real(m + m.T)),
    "trace": cp.trace,
    "transpose": cp.transpose,
    "upper_tri": cp.upper_tri,
    "vdot": lambda m: cp.vdot(m, SKEW),
    "vec": lambda m: cp.vec(m, order="F"),
    "vec_to_upper_tri": lambda m: cp.vec_to_upper_tri(cp.hstack([m[0], m[1, 0]])),
    "vstack": lambda m: cp.vstack([m, TALL]),
}
"""Functions of a 2 by 2 matrix."""
