"""Put interchangeable points in order.

The test is on the search's own problem, with whatever SCIP has done to break the symmetry already in it.
"""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.packing.problem import Problem

BITS = 44
"""Numbers count as equal if so many of their bits are. The problem's sides give way by far more."""


def _key(values: Floats) -> bytes:
    mantissa, exponent = np.frexp(values)
    return (np.ldexp(np.round(np.ldexp(mantissa, BITS)), exponent) + 0.0).tobytes()


def _signature(problem: Problem, order: Ints) -> Counter[object]:
    """Describe the problem with its columns in another order. A ball's coordinates have no sign or order."""
    columns = np.append(order, -1)
    balls, products = problem.balls[..., columns], problem.products[..., columns]
    own = balls[:-1]
    own = own * np.sign(np.take_along_axis(own, (own != 0).argmax(axis=2)[..., None], 2))
    found = Counter[object](map(_key, problem.rows[:, columns]))
    for coordinates, rest, shape in zip(own.swapaxes(0, 1), balls[-1], problem.shapes.T, strict=True):
        found[_key(rest), _key(shape), *sorted(map(_key, coordinates))] += 1
    found.update((_key(w), *sorted(map(_key, (x, y)))) for x, y, w in products.swapaxes(0, 1))
    return found


def _swaps(problem: Problem) -> list[Ints]:
    """Return pairs of columns for each ball around a difference of two points that can trade places."""
    traits = np.array([problem.cost[:-1], problem.lower, problem.upper, problem.integer]).T
    same, known, swaps = np.arange(len(traits)), None, []
    for ball in problem.balls[:-1, :, :-1].swapaxes(0, 1):
        pairs = [row.nonzero()[0] for row in ball if row.any()]
        if not pairs or any(
            len(pair) != 2 or _key(traits[pair[0]]) != _key(traits[pair[1]]) for pair in pairs
        ):
            continue
        order, swap, known = same.copy(), np.array(pairs), known or _signature(problem, same)
        order[swap] = swap[:, ::-1]
        if len(np.unique(swap)) == swap.size and _signature(problem, order) == known:
            swaps.append(swap)
    return swaps


def ordered(problem: Problem) -> Problem:
    """Add rows that sort each class of interchangeable points by one coordinate."""
    leaders, followers, widths = list[Ints](), set[int](), problem.upper - problem.lower
    for swap in _swaps(problem):
        lead = swap[widths[swap[:, 0]].argmax()]
        others = followers | set(swap.flat) - set(lead)
        if others.isdisjoint(np.ravel([*leaders, lead])):
            leaders, followers = [*leaders, lead], others
    if not leaders:
        return problem
    links = sparse.coo_array((np.ones(len(leaders)), np.transpose(leaders)), (len(widths), len(widths)))
    classes, unit = connected_components(links, directed=False)[1], np.eye(len(widths) + 1)
    order = classes.argsort(kind="stable")
    rows = (unit[order[1:]] - unit[order[:-1]])[np.diff(classes[order]) == 0]
    return problem._replace(rows=np.vstack([problem.rows, rows]))
