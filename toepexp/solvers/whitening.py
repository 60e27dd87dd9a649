"""A structure in the coordinates that whiten the sample covariance: the matrices M T M*, where M S M* = I.

In these coordinates a line 120 dB above the noise and the noise itself have the same size, so that one
tolerance serves both.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor
from toepexp.solvers.change_of_basis import orthonormalise
from toepexp.structures import Structure

# A member of unit norm counts as lying in the range of S if its part outside is smaller than this.
_LEAK = 1e-10
# The margin, relative to S, that gives 0 ⪯ T ⪯ S an interior when S is singular.
_MARGIN = 1e-9


class Whitened(NamedTuple):
    """The members of a structure after the congruence by `whitener` M, of shape (rank, n).

    `basis` is orthonormal, and `basis[k]` is M T M* for T = Σ_j weights[k, j] spanning[j].
    tr T is the inner product of M T M* with `trace_weight`.
    """

    structure: Structure
    whitener: Array
    trace_weight: Array
    basis: Array
    weights: Array
    spanning: Array

    def covariance(self, x: Array) -> Array:
        """The T with M T M* = Σ x[k] basis[k]."""
        return combination(x @ self.weights, self.spanning)


def combination(x: Array, basis: Array) -> Array:
    """Σ x[k] basis[k]."""
    return (x @ basis.reshape(len(basis), -1)).reshape(basis.shape[1:])


def _real_rows(matrices: Array) -> Array:
    """One real row for each matrix, so that the dot product of two rows is Re tr(A* B)."""
    return np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float)


def whitened_structure(S: Array, structure: Structure) -> Whitened:
    """The whole structure, whitened by a positive definite S."""
    X = range_factor(S).T
    whitener = np.linalg.inv(X)
    mapping, members, spanning = whitener, structure.basis, structure.basis
    # A filter bank's data are shaped like its white covariance, so whitening by that first keeps more digits.
    factor = structure.white_factor
    if structure.normalised_basis is not members and np.linalg.cond(whitener @ factor) < np.linalg.cond(
        whitener
    ):
        mapping, members = whitener @ factor, structure.normalised_basis
        spanning = factor @ members @ factor.conj().T
    basis, weights = _congruent(mapping, members, np.eye(len(members)))
    return Whitened(structure, whitener, X.conj().T @ X, basis, weights, spanning)


class Below(NamedTuple):
    """The T with 0 ⪯ T ⪯ S: `space.covariance(x) + margin`, where −`floor` ⪯ Σ x[k] basis[k] ⪯ I."""

    space: Whitened
    floor: Array
    margin: Array


def whitened_below(S: Array, rank: int, structure: Structure) -> Below | None:
    """The admissible T ⪯ S, or None if no member of the structure but zero lies in the range of S.

    On the range of a singular S, the set may have no interior. A margin of white noise gives it one.
    """
    if rank == len(S):
        return Below(whitened_structure(S, structure), 0 * S, 0 * S)
    variances, vectors = np.linalg.eigh(S)
    leaks = _real_rows(structure.basis @ vectors[:, :-rank])
    directions, sizes, _ = np.linalg.svd(leaks, full_matrices=leaks.shape[1] < len(leaks))
    inside = directions[:, np.count_nonzero(sizes > _LEAK) :].T
    if not len(inside):
        return None
    size = _MARGIN * variances.sum()
    variances = np.abs(variances[-rank:]) + size
    whitener = (vectors[:, -rank:] / np.sqrt(variances)).conj().T
    L = structure.white_factor
    L = L * np.sqrt(size / structure.white.trace().real)
    # T + margin ⪰ 0 holds if T ⪰ −floor, where the floor is the margin's Schur complement on the range of S.
    spare = np.linalg.qr(L.conj().T @ vectors).R[-rank:, -rank:] / np.sqrt(variances)
    basis, weights = _congruent(whitener, structure.basis, inside)
    space = Whitened(structure, whitener, np.diag(variances).astype(S.dtype), basis, weights, structure.basis)
    return Below(space, spare.conj().T @ spare, L @ L.conj().T)


def _congruent(whitener: Array, members: Array, weights: Array) -> tuple[Array, Array]:
    """An orthonormal basis for the whitened combinations `weights` of `members`, and its own weights."""
    # Dividing a row's matrix and weights by one number keeps their squares in range at any scale of S.
    size = np.abs(whitener).max()
    members = (whitener / size) @ members @ (whitener / size).conj().T
    rows = np.hstack(
        [weights @ _real_rows(members + members.conj().transpose(0, 2, 1)) / 2, weights / size**2]
    )
    width = rows.shape[1] - weights.shape[1]
    # The rows are as ill-conditioned as S, so one pass leaves them short of orthogonal.
    for _ in range(2):
        orthonormalise(rows, width)
    basis = rows[:, :width].copy().view(members.dtype).reshape(-1, *members.shape[1:])
    return basis, rows[:, width:]
