"""A primal-dual hybrid gradient method for the program with its halfspaces and the condition Y >= 0.

Each iteration takes a projected step in v, in the rows' multipliers and in the semidefinite multiplier S.
Between bursts of iterations, violated halfspaces join and idle ones leave. Any multipliers give a bound and a
valid cut.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dsyevr

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import ROUNDING, Cuts, least
from scip_intdisj.sdp.certificate import Multipliers, certify
from scip_intdisj.sdp.inequalities import RltRows, Triangles
from scip_intdisj.sdp.matrix import LiftedMatrix
from scip_intdisj.sdp.program import lifted_program

RELAXATION = 1.8
BALANCE = 0.6
"""The ratio of dual to primal steps, against that of the distances which they have moved."""
REACH = 3.0
"""The bound assumes that no column lies further than this from the iterate."""


@dataclass
class Pool:
    """The halfspaces of one family that are in use, with their multipliers."""

    family: Triangles | RltRows
    keys: Ints
    multipliers: Floats


class Pdhg:
    """The method's state at one node. `bound` is its best estimate of what the cut would raise the LP to."""

    def __init__(self, lifted: LiftedMatrix, objective: Floats, usable: Bools, row_products: bool) -> None:
        self.lifted, self._program = lifted, lifted_program(lifted, objective, usable)
        self._triangles = Triangles(lifted)
        self._pools = [Pool(self._triangles, np.zeros(0, np.intp), np.zeros(0))]
        if row_products and (products := RltRows(lifted, usable)).count:
            self._pools.append(Pool(products, np.zeros(0, np.intp), np.zeros(0)))
        cost = self._program.cost
        self._point, self._duals = np.zeros(len(cost)), np.zeros(len(self._program.lhs))
        self._point[lifted.entry.diagonal()] = 1
        self._semidefinite = np.zeros(lifted.size)
        self._weight = 0.3 * max(float(np.linalg.norm(cost)) / lifted.order, 1e-9)
        self.iterations, self.work, self.bound, self.estimate = 0, 8000.0, -np.inf, np.inf
        self._objective = objective
        self._best = Multipliers(np.zeros(lifted.size), 0.0, self._semidefinite, self._duals)

    @property
    def factor_values(self) -> Floats:
        """The iterate's value of each factor."""
        return self.lifted.middle + self.lifted.half * self._point[1 : self.lifted.order]

    def errors(self) -> Floats:
        """Rate each factor by how far the iterate is from an outer product in its row, where that matters.

        A factor on which the node may not be split gets zero.
        """
        lifted, matrix = self.lifted, self._point[self.lifted.entry]
        worth = np.abs(self._program.cost - self._program.matrix.T @ self._duals)[lifted.entry]
        errors = (worth * np.abs(matrix - np.outer(matrix[0], matrix[0])))[1:, 1:].sum(axis=1)
        return errors * lifted.box.lp.branchable[lifted.factors]

    def start_from(self, other: "Pdhg") -> None:
        """Take over what an earlier search, perhaps at another node, found for the factors that both have."""
        _, here, there = np.intersect1d(self.lifted.factors, other.lifted.factors, return_indices=True)
        here, there = np.append(0, here + 1), np.append(0, there + 1)
        new, old = self.lifted.entry[np.ix_(here, here)], other.lifted.entry[np.ix_(there, there)]
        self._point[new], self._semidefinite[new] = other._point[old], other._semidefinite[old]
        place = np.full(other.lifted.order, -1)
        place[there] = here
        pool = other._pools[0]
        nodes = place[other._triangles.nodes(pool.keys)]
        kept = (nodes >= 0).all(axis=0)
        keys = self._triangles.keys(nodes[:, kept], pool.keys[kept] % 4)
        self._pools[0] = Pool(self._triangles, keys, pool.multipliers[kept])

    def _renewed_rows(self) -> tuple[sparse.csr_array, Floats, Floats, Floats]:
        """Exchange idle halfspaces for violated ones. Return all rows, their sides and their multipliers."""
        program = self._program
        blocks, lhs, duals = [program.matrix], [program.lhs], [self._duals]
        for pool in self._pools:
            kept = pool.keys[pool.multipliers > 0]
            pool.keys = np.append(kept, pool.family.violated(self._point, kept, self.lifted.size // 2))
            matrix, sides = pool.family.rows(pool.keys, len(self._point))
            blocks.append(matrix)
            lhs.append(sides)
            duals += [pool.multipliers[pool.multipliers > 0], np.zeros(len(sides) - len(kept))]
        left = np.concatenate(lhs)
        right = np.append(program.rhs, np.full(len(left) - len(program.rhs), np.inf))
        return sparse.vstack(blocks, format="csr"), left, right, np.concatenate(duals)

    def _steps(self, matrix: sparse.csr_array, transposed: sparse.csr_array) -> Floats:
        """Return the columns' steps: shorter for a column used more, and as long as convergence allows."""
        own = np.zeros(len(self._point))
        own[: self.lifted.size] = self.lifted.weight
        columns = 1 / np.maximum(3 * transposed.power(2).sum(axis=1) + own, 0.1)
        root, probe = np.sqrt(columns), np.cos(np.arange(len(columns)) ** 2.0)
        for _ in range(10):
            probe = root * (transposed @ (matrix @ (root * probe)) + own * root * probe)
            probe /= (norm := np.linalg.norm(probe))
        return 0.9 * columns / norm

    def _semidefinite_part(self, entries: Floats) -> Floats:
        """Return the nearest positive semidefinite matrix, from the few negative eigenvalues alone."""
        lifted = self.lifted
        values, vectors, count, _, _ = dsyevr(
            entries[lifted.entry].T, range="V", vl=-1e300, vu=0.0, overwrite_a=1
        )
        self.work += 25 + lifted.order**2 * (0.05 + 0.004 * count)
        vectors = vectors[:, :count]
        return entries - ((vectors * values[:count]) @ vectors.T)[lifted.first, lifted.second]

    def advance(self, count: int) -> None:
        """Make a burst of iterations, and update `bound` and `estimate`."""
        program, size, weight = self._program, self.lifted.size, self.lifted.weight
        matrix, lhs, rhs, start = self._renewed_rows()
        transposed = matrix.T.tocsr()
        column_steps = self._steps(matrix, transposed)
        tau, sigma = column_steps / self._weight, self._weight
        point, duals, semidefinite = self._point.copy(), start.copy(), self._semidefinite.copy()
        for _ in range(count):
            gradient = program.cost - transposed @ duals
            gradient[:size] -= weight * semidefinite
            next_point = np.minimum(np.maximum(point - tau * gradient, program.lower), program.upper)
            ahead = 2 * next_point - point
            activity = matrix @ ahead - duals / sigma
            next_duals = sigma * (np.minimum(np.maximum(activity, lhs), rhs) - activity)
            next_semidefinite = self._semidefinite_part(semidefinite - sigma * ahead[:size])
            point += RELAXATION * (next_point - point)
            duals += RELAXATION * (next_duals - duals)
            semidefinite += RELAXATION * (next_semidefinite - semidefinite)

        primal_move = np.sqrt((next_point - self._point) ** 2 @ (1 / column_steps))
        dual_move = np.sum((next_duals - start) ** 2)
        dual_move = np.sqrt(dual_move + weight @ (next_semidefinite - self._semidefinite) ** 2)
        if primal_move > 1e-12 and dual_move > 0:
            self._weight = self._weight**0.7 * float(BALANCE * dual_move / primal_move) ** 0.3
        self._point, self._semidefinite = next_point, next_semidefinite
        self._duals, *parts = np.split(next_duals, np.cumsum([len(program.lhs), len(self._pools[0].keys)]))
        for pool, part in zip(self._pools, parts, strict=False):
            pool.multipliers = part
        self._record(transposed, lhs, rhs, next_duals)
        self.iterations += count
        self.work += 2000 * len(self._pools) + 0.005 * self.lifted.order**3
        self.work += (count + 20) * (40 + 0.005 * matrix.nnz + 0.02 * len(point))

    def _record(self, transposed: sparse.csr_array, lhs: Floats, rhs: Floats, duals: Floats) -> None:
        """Keep the sum of the halfspaces if its Lagrangian bound is the best so far."""
        program, point, size, own = self._program, self._point, self.lifted.size, len(self._duals)
        gradient = program.cost - transposed @ duals
        gradient[:size] -= self.lifted.weight * self._semidefinite
        box = np.maximum(program.lower, point - REACH), np.minimum(program.upper, point + REACH)
        bound = float(program.offset + least(duals, lhs, rhs).sum() + least(gradient, *box).sum())
        self.estimate = float(program.offset + program.cost @ point)
        if self.estimate < bound:  # the iterate is too infeasible
            self._weight *= 1.7
        if bound > self.bound:
            weights = np.append(np.zeros(own), np.maximum(duals[own:], 0))
            on_bounds = gradient[:size] * (self.lifted.first > 0)  # the LP knows the box of y, not that of Y
            side = weights[own:] @ lhs[own:] + least(on_bounds, self.lifted.lower, np.ones(size)).sum()
            side -= ROUNDING * self.lifted.order * (weights.sum() + np.abs(on_bounds).sum())
            self.bound = bound
            self._best = Multipliers(
                (transposed @ weights)[:size] + on_bounds, side, self._semidefinite, self._duals
            )

    def certified(self, local: bool) -> tuple[Cuts, float]:
        """Return the cut of the best multipliers, and the bound that they prove with the LP's rows."""
        return certify(self.lifted, self._objective, self._program, self._best, local)
