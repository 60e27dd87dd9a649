"""A structure in the coordinates that whiten the sample covariance: the matrices M T M*, where M S M* = I.

In these coordinates a line 120 dB above the noise and the noise itself have the same size, so that one
tolerance serves both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor
from toepexp.solvers.change_of_basis import orthonormalise
from toepexp.solvers.conic.programs import Block, Solution, solve_conic
from toepexp.structures import Structure

# A member of unit norm counts as lying in the range of S if its part outside is smaller than this.
_LEAK = 1e-10
# The margin, relative to S, that gives 0 ⪯ T ⪯ S an interior when S is singular.
_MARGIN = 1e-9


class Whitened(NamedTuple):
    """The members of a structure after the congruence by `whitener` M, of shape (rank, n).

    Attributes
    ----------
    trace_weight
        tr T is the inner product of M T M* with this matrix.
    basis
        Orthonormal matrices, such that T is admissible exactly when Σ x[k] basis[k] ⪰ 0. Usually that sum is
        M T M*. Each missing sample adds a row and a column to it, scaled by the power of S.
    observed
        M T M* = Σ x[k] observed[k]. It is the same object as `basis` where the two are equal.
    covariance
        Turns x into the matrix of `structure.whole` that holds T.
    is_precise
        Whether all these were computed in extended precision.
    """

    structure: Structure
    whitener: Array
    trace_weight: Array
    basis: Array
    observed: Array
    covariance: Callable[[Array], Array]
    is_precise: bool = False

    def centre(self, limit: int) -> Solution:
        """Roughly the positive definite member that minimises its trace less its log det."""
        identity = np.eye(self.basis.shape[-1], dtype=self.basis.dtype)
        return solve_conic([Block(self.basis, cost=identity)], 0.5, limit, barrier=True)


def combination(x: Array, basis: Array) -> Array:
    """Σ x[k] basis[k]."""
    return (x @ basis.reshape(len(basis), -1)).reshape(basis.shape[1:])


def real_rows(matrices: Array) -> Array:
    """One real row for each matrix, so that the dot product of two rows is Re tr(A* B)."""
    return np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float)


def whitened_structure(S: Array, structure: Structure) -> Whitened:
    """The structure, whitened by a positive definite S."""
    X, whole = range_factor(S).T, structure.whole
    whitener = np.linalg.inv(X)
    mapping, members, spanning = extended_rows(whitener, S, structure), whole.basis, whole.basis
    # A filter bank's data are shaped like its white covariance, so whitening by that first keeps more digits.
    factor = whole.white_factor
    if whole.normalised_basis is not members and np.linalg.cond(mapping @ factor) < np.linalg.cond(mapping):
        mapping, members = mapping @ factor, whole.normalised_basis
        spanning = factor @ members @ factor.conj().T
    basis, weights = _congruent(mapping, members, np.eye(len(members)))
    return _space(structure, whitener, X.conj().T @ X, basis, weights, spanning)


def _space(
    structure: Structure, whitener: Array, trace_weight: Array, basis: Array, weights: Array, spanning: Array
) -> Whitened:
    """The space in which basis[k] stands for Σ_j weights[k, j] spanning[j]."""
    observed = basis if structure.whole is structure else basis[:, : len(whitener), : len(whitener)]
    return Whitened(
        structure, whitener, trace_weight, basis, observed, lambda x: combination(x @ weights, spanning)
    )


def extended_rows(rows: Array, S: Array, structure: Structure) -> Array:
    """`rows` as a map of the whole aperture, followed by one row for each missing sample."""
    if structure.whole is structure:
        return rows
    units = np.eye(structure.span)
    missing = np.delete(units, np.asarray(structure.positions), axis=0)
    return np.vstack([rows @ units[structure.positions], missing / np.sqrt(structure.power(S))])


class Below(NamedTuple):
    """The T with 0 ⪯ T ⪯ S: `space.covariance(x) + margin`, where −`floor` ⪯ Σ x[k] basis[k] ⪯ I."""

    space: Whitened
    floor: Array
    margin: Array


def whitened_below(S: Array, rank: int, structure: Structure) -> Below | None:
    """The admissible T below a singular S, or None if no member but zero lies in the range of S.

    On that range, the set may have no interior. A margin of white noise gives it one.
    """
    whole, nullity = structure.whole, len(S) - rank
    variances, vectors = np.linalg.eigh(S)
    # The null space of S, then its range, then any missing samples.
    axes = extended_rows(vectors.conj().T, S, structure).conj().T.copy()
    leaks = real_rows(whole.basis @ axes[:, :nullity])
    directions, sizes, _ = np.linalg.svd(leaks, full_matrices=leaks.shape[1] < len(leaks))
    inside = directions[:, np.count_nonzero(sizes > _LEAK) :].T
    if not len(inside):
        return None
    size = _MARGIN * variances.sum()
    variances = np.abs(variances[nullity:]) + size
    axes[:, nullity : len(S)] /= np.sqrt(variances)
    L = whole.white_factor * np.sqrt(size / structure.white.trace().real)
    # T + margin ⪰ 0 holds if T ⪰ −floor, where the floor is the margin's Schur complement on the range of S.
    spare = np.linalg.qr(L.conj().T @ axes).R[nullity:, nullity:]
    basis, weights = _congruent(axes[:, nullity:].conj().T, whole.basis, inside)
    whitener = (vectors[:, nullity:] / np.sqrt(variances)).conj().T
    space = _space(structure, whitener, np.diag(variances).astype(S.dtype), basis, weights, whole.basis)
    return Below(space, spare.conj().T @ spare, L @ L.conj().T)


def _congruent(whitener: Array, members: Array, weights: Array) -> tuple[Array, Array]:
    """An orthonormal basis for the whitened combinations `weights` of `members`, and its own weights."""
    # Dividing a row's matrix and weights by one number keeps their squares in range at any scale of S.
    size = np.abs(whitener).max()
    members = (whitener / size) @ members @ (whitener / size).conj().T
    rows = np.hstack(
        [weights @ real_rows(members + members.conj().transpose(0, 2, 1)) / 2, weights / size**2]
    )
    width = rows.shape[1] - weights.shape[1]
    # The rows are as ill-conditioned as S, so one pass leaves them short of orthogonal.
    for _ in range(2):
        orthonormalise(rows, width)
    basis = rows[:, :width].copy().view(members.dtype).reshape(-1, *members.shape[1:])
    return basis, rows[:, width:]
