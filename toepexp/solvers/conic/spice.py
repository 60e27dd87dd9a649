"""SPICE as a semidefinite program, and the check that rounding does not decide its objective."""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.conic.programs import Block, Solution, solve_conic

# The most that rounding T may move the objective, relative to it.
_RESOLVED = 2e-7


def solve_spice(cone: Array, basis: Array, X: Array, weight: Array, gap: float, limit: int) -> Solution:
    """Minimise tr X*T⁻¹X + ⟨weight, T⟩ over T = Σ x[k] basis[k], by [[T, X], [X*, U]] ⪰ 0.

    If the matrices of `cone` are larger than those of `basis`, Σ x[k] cone[k] ⪰ 0 is a further constraint.
    """
    n, rank = X.shape
    cost = np.eye(n + rank, dtype=X.dtype)
    offset, padded = 0 * cost, np.zeros((len(basis), *cost.shape), X.dtype)
    padded[:, :n, :n], cost[:n, :n] = basis, weight
    offset[:n, n:], offset[n:, :n] = X, X.conj().T
    blocks = [Block(cone)] if cone.shape != basis.shape else []
    return solve_conic([*blocks, Block(padded, offset, cost, free=cost[n:])], gap, limit)


def certified_spice(solution: Solution, T: Array, X: Array) -> tuple[Solution, float]:
    """`solution` and tr X*T⁻¹X + tr T. It does not count as converged if rounding T could move that sum."""
    # The solver's T is positive definite, but its computed eigenvalues may not be positive. They are most
    # accurate after scaling T to a unit diagonal.
    units = np.sqrt(np.abs(T.diagonal()) + np.finfo(float).tiny)[:, None]
    values, vectors = np.linalg.eigh(T / units / units.T)
    rounding = EPSILON * np.abs(values).max()
    values = np.maximum(values, rounding)
    terms = np.linalg.norm((X / units).conj().T @ vectors, axis=0) ** 2 / values
    total = terms.sum() + T.trace().real
    doubt = terms @ (rounding / values) / (_RESOLVED * total)
    return solution._replace(excess=max(solution.excess, doubt)), total
