"""Dense real linear algebra that kernels can call.

Products, Cholesky factors and triangular solves go to BLAS and LAPACK when the matrix is large, and to the
loops here when it is small. `benchmarks/lapack.py` measures what those loops gain.

Matrices are C-ordered float64. A Cholesky factor is upper triangular, and is computed from the upper
triangle.
"""

from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel, kernel_with
from toepexp.linalg.lapack import fortran
from toepexp.linalg.simd import WIDTH, add_product, entry, load, store, times, zeros

#: Larger triangular matrices go to LAPACK, which makes better use of the processor's cache.
LARGEST_TRIANGLE = 127
#: A product of more multiplications than this goes to BLAS.
LARGEST_PRODUCT = 1_000_000
# The upper triangle of a large product is computed this many rows at a time.
_PANEL = 48
#: True and False for the arguments of a kernel. With the literals, Numba would compile it once for each.
YES: Any = np.True_
NO: Any = np.False_


@kernel
def _multiply_small(A: Array, B: Array, out: Array, down: int, across: int, upper: bool) -> None:
    """`_multiply`, for a left factor whose entry (i, k) is A.flat[i · down + k · across].

    Six rows are summed at once, which keeps the processor busy. The last row is repeated to make up six.
    """
    last = len(out) - 1
    for i0 in range(0, len(out), 6):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        for j in range(i0 if upper else 0, B.shape[1], WIDTH):
            t0 = t1 = t2 = t3 = t4 = t5 = zeros()
            for k in range(len(B)):
                row = load(B, k, j)
                t0 = add_product(t0, entry(A, i0 * down + k * across), row)
                t1 = add_product(t1, entry(A, i1 * down + k * across), row)
                t2 = add_product(t2, entry(A, i2 * down + k * across), row)
                t3 = add_product(t3, entry(A, i3 * down + k * across), row)
                t4 = add_product(t4, entry(A, i4 * down + k * across), row)
                t5 = add_product(t5, entry(A, i5 * down + k * across), row)
            for i, total in ((i0, t0), (i1, t1), (i2, t2), (i3, t3), (i4, t4), (i5, t5)):
                store(out, i, j, total)


@kernel
def _multiply(A: Array, B: Array, transposed: bool, upper: bool) -> Array:
    """Return AB, or A'B if `transposed`. If `upper`, entries below the diagonal may be left unset."""
    depth, width = B.shape
    height = A.shape[1] if transposed else len(A)
    out, panel = np.empty((height, width)), _PANEL if upper else height
    if height * depth * width <= LARGEST_PRODUCT:
        _multiply_small(A, B, out, 1 if transposed else depth, height if transposed else 1, upper)
        return out
    for top in range(0, height, panel):
        # Fortran sees each matrix transposed, so the factors are passed in reverse order.
        right = (width - top, min(panel, height - top), depth, 1.0, (B, top), width)
        target = (0.0, (out, top * width + top), width)
        if transposed:
            fortran("dgemm", "NT", (*right, (A, top), height, *target))
        else:
            fortran("dgemm", "NN", (*right, (A, top * depth), depth, *target))
    return out


@kernel
def product(A: Array, B: Array) -> Array:
    """Return AB."""
    return _multiply(A, B, NO, NO)


@kernel
def transposed_product(A: Array, B: Array) -> Array:
    """Return A'B."""
    return _multiply(A, B, YES, NO)


@kernel
def gram(A: Array) -> Array:
    """Return A'A, of which only the upper triangle is set."""
    return _multiply(A, A, YES, YES)


@kernel
def upper_product(A: Array, B: Array) -> Array:
    """Return a square A'B, of which only the upper triangle is set."""
    return _multiply(A, B, YES, YES)


@kernel
def symmetric_product(A: Array, B: Array) -> Array:
    """Return an AB that is known to be symmetric. Its lower triangle is an exact copy of the upper."""
    out = _multiply(A, B, NO, YES)
    n = len(out)
    for top in range(0, n, WIDTH):
        for i in range(top + 1, n):
            for j in range(top, min(top + WIDTH, i)):
                out[i, j] = entry(out, j * n + i)
    return out


@kernel
def cholesky(A: Array) -> int:
    """Overwrite A with the upper-triangular R for which A = R'R.

    Returns the size of the largest leading block that is positive definite: len(A) on success.
    """
    n = len(A)
    if n > LARGEST_TRIANGLE:
        failure = fortran("dpotrf", "L", (n, A, n, 0))
        if failure or not A[n - 1, n - 1] > 0:
            return max(failure - 1, 0)
    else:
        for i in range(n):
            scale = 0.0
            for j in range(i, n, WIDTH):
                total = load(A, i, j)
                for k in range(i):
                    total = add_product(total, -entry(A, k * n + i), load(A, k, j))
                if j == i:
                    store(A, i, j, total)
                    if not A[i, i] > 0:
                        return i
                    scale = 1 / np.sqrt(A[i, i])
                store(A, i, j, times(scale, total))
    for i in range(n):
        for j in range(i):
            A[i, j] = 0
    return n


@kernel
def regularised_cholesky(A: Array) -> Array:
    """Return the Cholesky factor of a semidefinite A, after the least rise in its diagonal that gives one."""
    shift = 0.0
    while True:
        R = scaled(1.0, A)
        for i in range(len(A)):
            R[i, i] += shift * abs(R[i, i])
        if cholesky(R) == len(A) or shift > 1:
            return R
        shift = max(8 * shift, 1e-15)


@kernel
def forward_solve(R: Array, B: Array) -> Array:
    """Return the X with R'X = B, for an upper-triangular R."""
    n, width = B.shape
    if n > LARGEST_TRIANGLE:
        out = scaled(1.0, B)
        fortran("dtrsm", "RLTN", (width, n, 1.0, R, n, out, width))
        return out
    out = np.empty((n, width))
    for i in range(n):
        scale = 1 / R[i, i]
        for j in range(0, width, WIDTH):
            total = load(B, i, j)
            for k in range(i):
                total = add_product(total, -entry(R, k * n + i), load(out, k, j))
            store(out, i, j, times(scale, total))
    return out


@kernel
def cholesky_solve(R: Array, b: Array) -> Array:
    """Return the vector x with R'Rx = b, for an upper-triangular R."""
    n = len(b)
    x = np.empty(n)
    for i in range(n):
        total = b[i]
        for k in range(i):
            total -= entry(R, k * n + i) * x[k]
        x[i] = total / R[i, i]
    for i in range(n - 1, -1, -1):
        total = x[i]
        for k in range(n - 1, i, -1):
            total -= entry(R, i * n + k) * x[k]
        x[i] = total / R[i, i]
    return x


@kernel
def add(A: Array, factor: float, B: Array) -> Array:
    """Return A + factor · B, for two vectors or two matrices."""
    out = np.empty(A.shape)
    for i in range(A.size):
        out.flat[i] = A.flat[i] + factor * B.flat[i]
    return out


@kernel
def scaled(factor: float, A: Array) -> Array:
    """Return factor · A, for a vector or a matrix."""
    out = np.empty(A.shape)
    for i in range(A.size):
        out.flat[i] = factor * A.flat[i]
    return out


@kernel_with(fastmath={"reassoc", "contract"})
def dot(A: Array, B: Array) -> float:
    """Return the sum of the products of corresponding entries, for two vectors or two matrices."""
    total = 0.0
    for i in range(A.size):
        total += A.flat[i] * B.flat[i]
    return total


@kernel
def transpose(A: Array) -> Array:
    """Return A', in C order."""
    height, width = A.shape
    out = np.empty((width, height))
    # Taking a few rows at a time keeps them in the processor's cache.
    for top in range(0, height, WIDTH):
        for i in range(width):
            for j in range(top, min(top + WIDTH, height)):
                out[i, j] = entry(A, j * width + i)
    return out


@kernel
def symmetrise(A: Array) -> Array:
    """Overwrite A with (A + A')/2, and return it."""
    for i in range(len(A)):
        for j in range(i):
            A[i, j] = A[j, i] = (A[i, j] + A[j, i]) / 2
    return A


@kernel
def identity(n: int) -> Array:
    """Return the (n, n) identity matrix."""
    out = np.zeros((n, n))
    for i in range(n):
        out[i, i] = 1
    return out
