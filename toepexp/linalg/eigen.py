"""The symmetric eigenproblem for kernels (Golub and Van Loan, Matrix Computations, section 8.3)."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import identity
from toepexp.linalg.lapack import fortran
from toepexp.linalg.simd import WIDTH, add_product, entry, load, store, times, zeros

EPSILON = float(np.finfo(float).eps)

#: Larger matrices go to LAPACK, whose divide-and-conquer method is then faster.
LARGEST_EIGENPROBLEM = 128


@kernel
def eigen(A: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of a symmetric A, unsorted, and its eigenvectors as rows. A is overwritten.

    If the iteration fails, the first eigenvalue is NaN.
    """
    n = len(A)
    values = np.empty(n)
    if n > LARGEST_EIGENPROBLEM:
        work, integers = np.empty(1 + 6 * n + 2 * n * n), np.empty(3 + 5 * n, np.int64)
        if fortran("dsyevd", "VL", (n, A, n, values, work, len(work), integers, len(integers), 0)):
            values[0] = np.nan
        return values, A
    vectors, off_diagonal = identity(n), np.empty(n)
    _tridiagonalise(A, vectors, off_diagonal)
    for i in range(n):
        values[i] = A[i, i]
    _diagonalise(values, off_diagonal, vectors)
    return values, vectors


@kernel
def _tridiagonalise(A: Array, Q: Array, off_diagonal: Array) -> None:
    """Make A tridiagonal with Householder reflections I − βvv', which also multiply Q from the left.

    The diagonal of the result is left in A, and its other entries are written to `off_diagonal`.
    """
    n = len(A)
    w = np.empty((1, n))
    for k in range(n - 1):
        tail = 0.0
        for i in range(k + 2, n):
            tail += A[k, i] ** 2
        off_diagonal[k] = head = A[k, k + 1]
        if tail < 1e-200:
            continue
        # Row k, from the diagonal on, is no longer needed and becomes v.
        off_diagonal[k] = -np.copysign(np.sqrt(head * head + tail), head)
        A[k, k + 1] = head - off_diagonal[k]
        beta = -1 / (off_diagonal[k] * A[k, k + 1])
        for j in range(0, n, WIDTH):
            total = zeros()
            for i in range(k + 1, n):
                total = add_product(total, entry(A, k * n + i), load(Q, i, j))
            for i in range(k + 1, n):
                store(Q, i, j, add_product(load(Q, i, j), -beta * entry(A, k * n + i), total))
        for j in range(k + 1, n, WIDTH):
            total = zeros()
            for i in range(k + 1, n):
                total = add_product(total, entry(A, k * n + i), load(A, i, j))
            store(w, 0, j, times(-beta, total))
        overlap = 0.0
        for i in range(k + 1, n):
            overlap += entry(w, i) * entry(A, k * n + i)
        for j in range(k + 1, n, WIDTH):
            store(w, 0, j, add_product(load(w, 0, j), -beta * overlap / 2, load(A, k, j)))
        for j in range(k + 1, n, WIDTH):
            for i in range(k + 1, n):
                row = add_product(load(A, i, j), entry(A, k * n + i), load(w, 0, j))
                store(A, i, j, add_product(row, entry(w, i), load(A, k, j)))


@kernel
def _diagonalise(values: Array, off_diagonal: Array, Q: Array) -> None:
    """Replace `values`, the diagonal of a tridiagonal matrix, by its eigenvalues.

    This is the implicit QR algorithm with Wilkinson's shift. Each rotation is also applied to the rows of Q.
    """
    n = len(values)
    high = n - 1
    for _ in range(32 * n):
        low = high
        while low > 0:
            if not abs(off_diagonal[low - 1]) > EPSILON * (abs(values[low - 1]) + abs(values[low])) + 1e-100:
                break
            low -= 1
        if low == high:
            high -= 1
            if high <= 0:
                return
            continue
        half, square = (values[high - 1] - values[high]) / 2, off_diagonal[high - 1] ** 2
        shift = values[high] - square / (half + np.copysign(np.sqrt(half * half + square), half))
        x, bulge = values[low] - shift, off_diagonal[low]
        for k in range(low, high):
            length = np.sqrt(x * x + bulge * bulge)
            c, s = (x / length, bulge / length) if length > 1e-150 else (1.0, 0.0)
            if k > low:
                off_diagonal[k - 1] = length
            mixed = s * (values[k + 1] - values[k]) + 2 * c * off_diagonal[k]
            values[k] += s * mixed
            values[k + 1] -= s * mixed
            x = off_diagonal[k] = c * mixed - off_diagonal[k]
            if k + 1 < high:
                bulge = s * off_diagonal[k + 1]
                off_diagonal[k + 1] *= c
            for j in range(0, n, WIDTH):
                upper, lower = load(Q, k, j), load(Q, k + 1, j)
                store(Q, k, j, add_product(times(c, upper), s, lower))
                store(Q, k + 1, j, add_product(times(c, lower), -s, upper))
    values[0] = np.nan
