"""What counts as a covariance matrix, and the one rule for its rank."""

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError
from toepexp.linalg.compiled import kernel

EPSILON = float(np.finfo(float).eps)
# Asymmetry and negative eigenvalues up to this share of the largest entry or eigenvalue pass as rounding.
_ROUNDING = 1e-8
# A variable is judged against its own variance, unless that is under this share of the largest.
_SMALLEST_VARIANCE = 1e-6
# Beyond this size, or its reciprocal, sums overflow or rounding errors underflow.
_WIDEST = 1e300


@kernel
def _explained(rows: Array, rank: int, pivot: int, turned: Array) -> None:
    """Set rows[rank] to Σ_k conj(rows[k, pivot]) rows[k] over k < rank, in real loops that vectorise."""
    parts = rows.view(np.float64)
    total, width = parts[rank], parts.shape[1]
    for i in range(width):
        total[i] = turned[i] = 0
    for k in range(rank):
        weight, row = rows[k, pivot], parts[k]
        for i in range(width):
            total[i] += weight.real * row[i]
        if weight.imag:
            for i in range(width):
                turned[i] += weight.imag * row[i]
    # For complex rows, add −i times the sum weighted by the imaginary parts.
    for i in range(width - len(rows)):
        total[2 * i] += turned[2 * i + 1]
        total[2 * i + 1] -= turned[2 * i]


@kernel
def pivoted_factor(S: Array, tolerance: float) -> tuple[Array, Array]:
    """Rows F, of shape (rank, n), with S[i, j] ≈ Σ_k F[k, i] conj(F[k, j]); and the order of the pivots.

    Cholesky with pivoting. It stops when no variable has more than `tolerance` of its variance unexplained.
    """
    n = len(S)
    rows, order = np.empty((n, n), S.dtype), np.empty(n, np.int64)
    left, variance, scratch = np.empty(n), np.empty(n), np.empty(2 * n)
    largest = 0.0
    for i in range(n):
        left[i] = S[i, i].real
        largest = max(largest, left[i])
    for i in range(n):
        variance[i] = max(left[i], _SMALLEST_VARIANCE * largest)
    rank = 0
    while rank < n:
        pivot, share = -1, tolerance
        for i in range(n):
            if left[i] / variance[i] > share:
                pivot, share = i, left[i] / variance[i]
        if pivot < 0:
            break
        _explained(rows, rank, pivot, scratch)
        root = np.sqrt(left[pivot])
        for i in range(n):
            rows[rank, i] = (S[pivot, i].conjugate() - rows[rank, i]) * (1 / root)
            left[i] -= rows[rank, i].real ** 2 + rows[rank, i].imag ** 2
        for k in range(rank):
            rows[rank, order[k]] = 0
        rows[rank, pivot], left[pivot], order[rank] = root, 0, pivot
        rank += 1
    return rows[:rank], order[:rank]


@kernel
def range_factor(S: Array) -> Array:
    """The rows of `pivoted_factor` that stand above rounding: S = XX* with X their transpose."""
    return pivoted_factor(S, max(4 * len(S), 32) * EPSILON)[0]


def numerical_rank(S: Array) -> int:
    """The rank of a covariance: Cholesky pivots count while they exceed 4nε of their variable's variance."""
    return len(range_factor(np.ascontiguousarray(S, dtype=complex if S.dtype.kind == "c" else float)))


@kernel
def _hermitian_part(matrix: Array, out: Array) -> bool:
    """Write the Hermitian part to `out`, and say whether `matrix` is plainly a covariance."""
    n = len(matrix)
    largest = 0.0
    for i in range(n):
        largest = max(largest, matrix[i, i].real)
    plain = largest == 0 or 1 / _WIDEST <= largest <= _WIDEST
    for i in range(n):
        for j in range(i + 1):
            skew = matrix[j, i].conjugate() - matrix[i, j]
            plain &= abs(skew.real) + abs(skew.imag) <= _ROUNDING * largest
            out[i, j] = matrix[i, j] + 0.5 * skew
            out[j, i] = out[i, j].conjugate()
    rows = range_factor(out)
    if len(rows) < n:
        for i in range(n):
            for j in range(i + 1):
                rest = out[i, j]
                for k in range(len(rows)):
                    rest -= rows[k, i] * rows[k, j].conjugate()
                plain &= abs(rest.real) + abs(rest.imag) <= 64 * n * EPSILON * largest
    return plain


def check_covariance(name: str, matrix: ArrayLike) -> Array:
    """A copy of `matrix`: C-ordered float64 or complex128, exactly Hermitian and semidefinite to rounding.

    Anything that is not square, finite, Hermitian and positive semidefinite is refused under `name`.
    """
    ready = type(matrix) is np.ndarray and matrix.dtype.char in "dD" and matrix.dtype.isnative
    array = np.asarray(matrix) if ready else finite_array(name, matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{name} must be a square matrix, but its shape is {array.shape}.")
    # Working in a fresh copy spares a compilation for each layout and for read-only arrays.
    S = np.empty(array.shape, array.dtype)
    return S if _hermitian_part(array.copy(), S) else _repaired(name, finite_array(name, array))


def _repaired(name: str, matrix: Array) -> Array:
    """The nearest covariance to `matrix`, if only rounding sets them apart."""
    largest = np.abs(matrix).max()
    if not 1 / _WIDEST <= largest <= _WIDEST:
        raise InputError(f"{name}'s largest entry is {largest:.3g}. Rescale it to between 1e-300 and 1e300.")
    skew = np.abs(matrix / 2 - matrix.conj().T / 2)
    if skew.max() > _ROUNDING * largest:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} is not Hermitian: {name}[{i}, {j}] is {matrix[i, j]:.9g} but {name}[{j}, {i}] is "
            f"{matrix[j, i]:.9g}. Pass a covariance matrix, such as X @ X.conj().T / m."
        )
    values, vectors = np.linalg.eigh(matrix / 2 + matrix.conj().T / 2)
    if values[0] < -_ROUNDING * values[-1]:
        raise InputError(
            f"{name} is not positive semidefinite: its eigenvalues run from {values[0]:.3g} to "
            f"{values[-1]:.3g}. Pass a covariance computed in double precision, such as X @ X.conj().T / m."
        )
    half = (vectors * values.clip(0) / 2) @ vectors.conj().T
    return half + half.conj().T
