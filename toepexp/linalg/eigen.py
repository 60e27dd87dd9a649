"""The symmetric eigenproblem for kernels (Golub and Van Loan, Matrix Computations, section 8.3)."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import identity
from toepexp.linalg.lapack import fortran
from toepexp.linalg.simd import WIDTH, add_product, entry, load, store, times, zeros

EPSILON = float(np.finfo(float).eps)

# Past this size LAPACK's divide and conquer is the faster.
_SMALL = 128


@kernel
def eigen(A: Array) -> tuple[Array, Array]:
    """Eigenvalues, in no set order, and eigenvectors as rows, of a symmetric A, which is overwritten."""
    n = len(A)
    values = np.empty(n)
    if n > _SMALL:
        work, integers = np.empty(1 + 6 * n + 2 * n * n), np.empty(3 + 5 * n, np.int64)
        if fortran("dsyevd", "VL", (n, A, n, values, work, len(work), integers, len(integers), 0)):
            values[0] = np.nan
        return values, A
    vectors, beside = identity(n), np.empty(n)
    _tridiagonalise(A, vectors, beside)
    for i in range(n):
        values[i] = A[i, i]
    _diagonalise(values, beside, vectors)
    return values, vectors


@kernel
def _tridiagonalise(A: Array, Q: Array, beside: Array) -> None:
    """Apply reflections I − βvv' to both sides of A and to the left of Q. `beside` gets the off-diagonal."""
    n = len(A)
    w = np.empty((1, n))
    for k in range(n - 1):
        tail = 0.0
        for i in range(k + 2, n):
            tail += A[k, i] ** 2
        beside[k] = head = A[k, k + 1]
        if tail < 1e-200:
            continue
        # Row k, from the diagonal on, is no longer needed and becomes v.
        beside[k] = -np.copysign(np.sqrt(head * head + tail), head)
        A[k, k + 1] = head - beside[k]
        beta = -1 / (beside[k] * A[k, k + 1])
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
def _diagonalise(values: Array, beside: Array, Q: Array) -> None:
    """Implicit QR with Wilkinson's shift on a tridiagonal matrix. Each rotation turns two rows of Q too."""
    n = len(values)
    high = n - 1
    for _ in range(32 * n):
        low = high
        while low > 0 and abs(beside[low - 1]) > EPSILON * (abs(values[low - 1]) + abs(values[low])) + 1e-100:
            low -= 1
        if low == high:
            high -= 1
            if high <= 0:
                return
            continue
        half, square = (values[high - 1] - values[high]) / 2, beside[high - 1] ** 2
        shift = values[high] - square / (half + np.copysign(np.sqrt(half * half + square), half))
        x, bulge = values[low] - shift, beside[low]
        for k in range(low, high):
            length = np.sqrt(x * x + bulge * bulge)
            c, s = (x / length, bulge / length) if length > 1e-150 else (1.0, 0.0)
            if k > low:
                beside[k - 1] = length
            mixed = s * (values[k + 1] - values[k]) + 2 * c * beside[k]
            values[k] += s * mixed
            values[k + 1] -= s * mixed
            x = beside[k] = c * mixed - beside[k]
            if k + 1 < high:
                bulge = s * beside[k + 1]
                beside[k + 1] *= c
            for j in range(0, n, WIDTH):
                upper, lower = load(Q, k, j), load(Q, k + 1, j)
                store(Q, k, j, add_product(times(c, upper), s, lower))
                store(Q, k + 1, j, add_product(times(c, lower), -s, upper))
    values[0] = np.nan
