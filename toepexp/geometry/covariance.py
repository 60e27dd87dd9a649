"""The check that a matrix is a covariance, and the definition of numerical rank that all of toepexp uses."""

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError
from toepexp.linalg.compiled import kernel

EPSILON = float(np.finfo(float).eps)
# Asymmetry and negative eigenvalues are put down to rounding up to this fraction of the matrix's size.
_ROUNDING = 1e-8
# A Cholesky pivot is compared with its variable's variance, or with this fraction of the largest if more.
_SMALLEST_VARIANCE = 1e-6
# Entries above this size overflow when summed. Below its reciprocal, their rounding errors underflow.
_LARGEST_ENTRY = 1e300


@kernel
def _sum_earlier_rows(rows: Array, rank: int, pivot: int, imaginary: Array) -> None:
    """Set rows[rank] to Σ_k conj(rows[k, pivot]) rows[k] over k < rank, in real loops that vectorise."""
    parts = rows.view(np.float64)
    total, width = parts[rank], parts.shape[1]
    for i in range(width):
        total[i] = imaginary[i] = 0
    for k in range(rank):
        weight, row = rows[k, pivot], parts[k]
        for i in range(width):
            total[i] += weight.real * row[i]
        if weight.imag:
            for i in range(width):
                imaginary[i] += weight.imag * row[i]
    # For complex rows, add −i times the sum weighted by the imaginary parts.
    for i in range(width - len(rows)):
        total[2 * i] += imaginary[2 * i + 1]
        total[2 * i + 1] -= imaginary[2 * i]


@kernel
def pivoted_factor(S: Array, tolerance: float) -> tuple[Array, Array]:
    """Factor S by Cholesky's method with pivoting.

    Returns F, of shape (rank, n), with S[i, j] ≈ Σ_k F[k, i] conj(F[k, j]), and the order of the pivots. It
    stops when the pivots so far explain all but the fraction `tolerance` of each variable's variance.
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
        _sum_earlier_rows(rows, rank, pivot, scratch)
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
    """Return the transpose of an (n, rank) matrix X with S = XX*, leaving out what is only rounding error."""
    return pivoted_factor(S, max(4 * len(S), 32) * EPSILON)[0]


def numerical_rank(S: Array) -> int:
    """Return the rank of a covariance, ignoring variance at the level of rounding error.

    Parameters
    ----------
    S : ndarray, shape (n, n)
        A positive semidefinite matrix, real or complex.

    Returns
    -------
    int
        The number of Cholesky pivots above 4nε times their variable's variance, with ε the machine precision.

    Examples
    --------
    >>> x = np.array([1.0, 0.1, 0.3])
    >>> numerical_rank(np.outer(x, x))
    1
    """
    return len(range_factor(np.ascontiguousarray(S, dtype=complex if S.dtype.kind == "c" else float)))


@kernel
def _hermitian_part(matrix: Array, out: Array) -> bool:
    """Write the Hermitian part to `out`, and return True if `matrix` needs no further repair."""
    n = len(matrix)
    largest = 0.0
    for i in range(n):
        largest = max(largest, matrix[i, i].real)
    valid = largest == 0 or 1 / _LARGEST_ENTRY <= largest <= _LARGEST_ENTRY
    for i in range(n):
        for j in range(i + 1):
            skew = matrix[j, i].conjugate() - matrix[i, j]
            valid &= abs(skew.real) + abs(skew.imag) <= _ROUNDING * largest
            out[i, j] = matrix[i, j] + 0.5 * skew
            out[j, i] = out[i, j].conjugate()
    rows = range_factor(out)
    if len(rows) < n:
        for i in range(n):
            for j in range(i + 1):
                rest = out[i, j]
                for k in range(len(rows)):
                    rest -= rows[k, i] * rows[k, j].conjugate()
                valid &= abs(rest.real) + abs(rest.imag) <= 64 * n * EPSILON * largest
    return valid


def check_covariance(name: str, matrix: ArrayLike) -> Array:
    """Return `matrix` as a new float64 or complex128 array, exactly Hermitian and semidefinite to rounding.

    Anything that is not square, finite, Hermitian and positive semidefinite raises an error that cites
    `name`.
    """
    ready = type(matrix) is np.ndarray and matrix.dtype.char in "dD" and matrix.dtype.isnative
    array = np.asarray(matrix) if ready else finite_array(name, matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{name} must be a square matrix, but its shape is {array.shape}.")
    # Without the copy, Numba would compile the check again for each memory layout and for read-only arrays.
    S = np.empty(array.shape, array.dtype)
    return S if _hermitian_part(array.copy(), S) else _repaired(name, finite_array(name, array))


def _repaired(name: str, matrix: Array) -> Array:
    """Return the nearest covariance to `matrix`, or raise if they differ by more than rounding error."""
    largest = np.abs(matrix).max()
    if not 1 / _LARGEST_ENTRY <= largest <= _LARGEST_ENTRY:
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
