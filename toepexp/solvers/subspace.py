"""A structure seen from the sample covariance: the matrices M T M*, where M S M* = I.

In these coordinates a line 120 dB above the noise and the noise itself are the same size, so one
tolerance serves both.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.compiled import kernel_with
from toepexp.geometry.covariance import range_factor
from toepexp.structures.structure import Structure

# A unit member of the structure counts as lying in the range of S when this little of it lies outside.
_LEAK = 1e-10
# The margin, relative to S, that gives 0 ⪯ T ⪯ S an interior when S is singular.
_MARGIN = 1e-9


class Whitened(NamedTuple):
    """The members of a structure after the congruence by `whitener` M, of shape (rank, n).

    `basis[k]` = M T M* for the T whose coordinates in the structure are `weights[k]`.
    It is orthonormal. tr T is the inner product of M T M* with `trace_weight`.
    """

    structure: Structure
    whitener: Array
    trace_weight: Array
    basis: Array
    weights: Array

    def covariance(self, x: Array) -> Array:
        """The T with M T M* = Σ x[k] basis[k]."""
        return combination(x @ self.weights, self.structure.basis)


def combination(x: Array, basis: Array) -> Array:
    """Σ x[k] basis[k]."""
    return (x @ basis.reshape(len(basis), -1)).reshape(basis.shape[1:])


def real_rows(matrices: Array) -> Array:
    """One real row for each matrix, so that the dot product of two rows is Re tr(A* B)."""
    return np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float)


def whiten(S: Array, structure: Structure) -> Whitened:
    """The whole structure, whitened by a positive definite S."""
    X = range_factor(S).T
    return _whitened(structure, np.linalg.inv(X), X.conj().T @ X, np.eye(len(structure.basis)))


def whiten_on_range(S: Array, rank: int, structure: Structure) -> tuple[Whitened, Array] | None:
    """The members whose range lies in that of a singular S, or None if there is only zero.

    None of them need be positive definite on that range, so a margin comes with them: a tiny admissible
    matrix to add to the T that they give. S is whitened with a margin of the same size.
    """
    variances, vectors = np.linalg.eigh(S)
    leaks = real_rows(structure.basis @ vectors[:, :-rank])
    directions, sizes, _ = np.linalg.svd(leaks, full_matrices=leaks.shape[1] < len(leaks))
    inside = directions[:, np.count_nonzero(sizes > _LEAK) :].T
    if not len(inside):
        return None
    size = _MARGIN * variances.sum()
    margin = size / structure.white.trace().real * structure.white
    variances = np.abs(variances[-rank:]) + size
    whitener = (vectors[:, -rank:] / np.sqrt(variances)).conj().T
    return _whitened(structure, whitener, np.diag(variances), inside), margin


def _whitened(structure: Structure, whitener: Array, trace_weight: Array, weights: Array) -> Whitened:
    members = whitener @ structure.basis @ whitener.conj().T
    rows = np.hstack([weights @ real_rows(members + members.conj().transpose(0, 2, 1)) / 2, weights])
    width = rows.shape[1] - weights.shape[1]
    # The rows are as ill-conditioned as S, and a second pass restores what the first loses.
    for _ in range(2):
        orthonormalise(rows, width)
    basis = rows[:, :width].copy().view(members.dtype).reshape(-1, *members.shape[1:])
    return Whitened(structure, whitener, trace_weight, basis, rows[:, width:])


@kernel_with(fastmath={"reassoc", "contract"})
def orthonormalise(rows: Array, width: int) -> None:
    """Make the first `width` columns of real `rows` orthonormal, in place. The others are carried along.

    Modified Gram-Schmidt, longest row first. It never squares the condition number, and it errs in each
    column only relative to that column, which keeps the small entries of whitened matrices.
    """
    count, length = rows.shape
    for k in range(count):
        longest, pivot = -1.0, k
        for other in range(k, count):
            square = 0.0
            for i in range(width):
                square += rows[other, i] * rows[other, i]
            if square > longest:
                longest, pivot = square, other
        shrink = 1 / np.sqrt(longest)
        for i in range(length):
            rows[pivot, i], rows[k, i] = rows[k, i], rows[pivot, i] * shrink
        for other in range(k + 1, count):
            overlap = 0.0
            for i in range(width):
                overlap += rows[k, i] * rows[other, i]
            for i in range(length):
                rows[other, i] -= overlap * rows[k, i]
