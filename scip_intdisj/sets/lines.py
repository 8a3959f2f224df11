"""Where many half-lines meet a convex set: closed forms, a search, and safe rounding.

Each function works on all rays at once. A ray that misses has the steps (+inf, -inf).
"""

from collections.abc import Callable

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints

Profile = Callable[[Floats, Ints], Floats]
"""The level at the given steps along the rays with the given indices."""

NOISE = 1e-13  # a sum this small beside its terms is rounding error, and counts as zero
ROUND_DOWN = 1 - 1e-11  # factor on recession steps
_GRID = np.concatenate([[0.0], 8.0 ** np.arange(-7, 12)])  # distances at which the search looks first
_FINE_GRID = 32
_SECTIONS = 45
_BISECTIONS = 44
_GOLDEN = (3 - 5**0.5) / 2
_NUDGES = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.5)  # shares of the way to a step known to be inside


def dots(left: Floats, right: Floats) -> Floats:
    """Return the inner products of matching columns."""
    return (left * right).sum(axis=0)


def lengths(columns: Floats) -> Floats:
    """Return the Euclidean norm of each column."""
    return np.sqrt(dots(columns, columns))


def unit_steps(rays: Floats) -> Floats:
    """Return the step that moves a distance of one along each ray, or 1 for a zero ray."""
    length = lengths(rays)
    return 1 / np.where(length > 0, length, 1.0)


def product(matrix: Floats, columns: Floats) -> Floats:
    """Return matrix @ columns, with entries that are only rounding error set to zero."""
    result = matrix @ columns
    return np.where(np.abs(result) <= NOISE * (np.abs(matrix) @ np.abs(columns)), 0.0, result)


def hits_only(hit: Bools, alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Mark the rays outside `hit` as misses."""
    return np.where(hit, alpha, np.inf), np.where(hit, beta, -np.inf)


def roots(a: Floats, half_b: Floats, c: Floats | float) -> Floats:
    """Solve a t^2 + 2 half_b t + c = 0 without cancellation. Return two rows; a missing root is 0.

    Where the roots are complex, the vertex of the parabola stands for both.
    """
    discriminant = half_b * half_b - a * c
    q = -(half_b + np.copysign(np.sqrt(np.maximum(discriminant, 0)), half_b))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        both = np.array([q / a, np.where(discriminant < 0, q / a, c / q)])
    return np.where(np.isfinite(both), both, 0.0)


def quadratic_steps(a: Floats, half_b: Floats, c: Floats | float) -> tuple[Floats, Floats]:
    """Return the interval of t >= 0 on which a t^2 + 2 half_b t + c < 0, for a >= 0."""
    low, high = np.sort(roots(a, half_b, c), axis=0)
    stays = (a <= 0) & ((half_b < 0) | ((half_b == 0) & (c < 0)))
    crosses = (high > 0) & (half_b * half_b > a * c)
    return hits_only(
        stays | crosses, np.maximum(np.where(stays, high, low), 0), np.where(stays, np.inf, high)
    )


def linear_steps(slopes: Floats, slacks: Floats, closed: bool = False) -> tuple[Floats, Floats]:
    """Return the interval of t >= 0 on which t * slopes < slacks in every row, or <= if closed."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = slacks / slopes
    alpha = np.where(slopes < 0, ratios, 0.0).max(axis=0, initial=0.0)
    beta = np.where(slopes > 0, ratios, np.inf).min(axis=0, initial=np.inf)
    below = np.less_equal if closed else np.less
    return hits_only(below(alpha, beta) & ((slopes != 0) | below(0, slacks)).all(axis=0), alpha, beta)


def steps_between(
    breaks: Floats, level: Callable[[Floats], Floats], starts: Floats, rays: Floats, recedes: Bools
) -> tuple[Floats, Floats]:
    """Return the steps, given rows of candidates that include every crossing of the boundary."""
    ends = np.sort(np.maximum(breaks, 0), axis=0)
    ends = np.vstack([np.zeros(rays.shape[1]), ends, 2 * ends[-1] + unit_steps(rays)])
    middles = (ends[:-1] + ends[1:]) / 2
    points = starts[:, None] + middles * rays[:, None]
    inside = level(points.reshape(len(rays), middles.size)).reshape(middles.shape) < 0
    alpha = np.where(inside, ends[:-1], np.inf).min(axis=0)
    beta = np.where(inside, ends[1:], -np.inf).max(axis=0)
    return alpha, np.where(recedes & (alpha < np.inf), np.inf, beta)


def search_steps(profile: Profile, units: Floats, recedes: Bools) -> tuple[Floats, Floats]:
    """Find the steps from the level alone. Only a ray known to recede gets an infinite exit."""
    count = len(units)
    rays = np.arange(count)
    grid = _GRID[:, None] * units
    values = profile(grid.ravel(), np.tile(rays, len(_GRID))).reshape(grid.shape)
    best = values.argmin(axis=0)
    inner = _descend(
        profile,
        grid[np.maximum(best - 1, 0), rays],
        grid[best, rays],
        grid[np.minimum(best + 1, len(_GRID) - 1), rays],
        values[best, rays],
    )
    hit = ~np.isnan(inner)
    outside = values >= 0
    before = np.where(outside & (grid < inner), grid, -np.inf).max(axis=0)
    after = np.where(outside & (grid > inner), grid, np.inf).min(axis=0)
    first = np.fmin(inner, np.where(outside, np.inf, grid).min(axis=0))
    last = np.fmax(inner, np.where(outside, -np.inf, grid).max(axis=0))
    alpha = _bisect(profile, first, before, np.flatnonzero(hit & np.isfinite(before)))
    beta = _bisect(profile, last, after, np.flatnonzero(hit & np.isfinite(after) & ~recedes))
    return hits_only(hit, alpha, np.where(recedes, np.inf, beta))


def exits_on_grids(profile: Profile, units: Floats) -> Floats:
    """Return a step inside the set and near its boundary for each ray, or 0 if its apex is not inside.

    It takes two calls of the profile: on a geometric grid of steps, and on a fine one between two of those.
    The level is convex, so the zero of the last chord lies inside.
    """
    rays = np.arange(len(units))
    grid = _GRID[:, None] * units
    for _ in range(2):
        levels = profile(grid.ravel(), np.tile(rays, len(grid))).reshape(grid.shape)
        last = np.maximum(np.cumprod(levels < 0, axis=0).sum(axis=0) - 1, 0), rays
        following = np.minimum(last[0] + 1, len(grid) - 1), rays
        inner, outer = grid[last], grid[following]
        grid = inner + np.linspace(0, 1, _FINE_GRID)[:, None] * (outer - inner)
    crosses = (levels[last] < 0) & (levels[following] >= 0)
    share = np.divide(
        levels[last], levels[last] - np.where(crosses, levels[following], 0), where=crosses, out=0 * units
    )
    return (inner + share * (outer - inner)) * ROUND_DOWN


def _descend(profile: Profile, low: Floats, best: Floats, high: Floats, value: Floats) -> Floats:
    """Golden-section search for a step with a negative level. NaN where there is none."""
    for _ in range(_SECTIONS):
        rays = np.flatnonzero((value >= 0) & np.isfinite(value))
        if not len(rays):
            break
        left, middle, right = low[rays], best[rays], high[rays]
        trial = middle + _GOLDEN * (np.where(right - middle > middle - left, right, left) - middle)
        found = profile(trial, rays)
        better = found < value[rays]
        kept, dropped = np.where(better, trial, middle), np.where(better, middle, trial)
        low[rays] = np.where(dropped < kept, dropped, left)
        high[rays] = np.where(dropped > kept, dropped, right)
        best[rays], value[rays] = kept, np.fmin(found, value[rays])
    return np.where(value < 0, best, np.nan)


def _bisect(profile: Profile, inner: Floats, outer: Floats, rays: Ints) -> Floats:
    """Move the inner steps of the given rays up to the boundary, keeping them inside."""
    for _ in range(_BISECTIONS if len(rays) else 0):
        middle = (inner[rays] + outer[rays]) / 2
        inside = profile(middle, rays) < 0
        inner[rays[inside]] = middle[inside]
        outer[rays[~inside]] = middle[~inside]
    return inner


def round_inwards(profile: Profile, ends: Floats, anchors: Floats, rays: Ints) -> Floats:
    """Move the ends of the given rays towards their anchors until the level confirms them."""
    result = ends.copy()
    result[rays] = anchors[rays]
    for share in _NUDGES:
        if not len(rays):
            break
        trial = ends[rays] + share * (anchors[rays] - ends[rays])
        inside = profile(trial, rays) < 0
        result[rays[inside]] = trial[inside]
        rays = rays[~inside]
    return result
