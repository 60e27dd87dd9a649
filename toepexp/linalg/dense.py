"""Dense real linear algebra for kernels: SIMD loops for small matrices, BLAS and LAPACK for large ones.

Matrices are C-ordered float64. A Cholesky factor is upper triangular, and only needs the upper triangle.
"""

from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.lapack import fortran
from toepexp.linalg.simd import WIDTH, add_product, entry, load, store, times, zeros

# The sizes past which the library, with its blocking for the cache, is the faster.
_SMALL_PRODUCT = 30_000
_SMALL_TRIANGLE = 127
_PANEL = 96
# Numba compiles a function again for each literal argument, but once for these.
YES: Any = np.True_
NO: Any = np.False_


@kernel
def _multiply_large(A: Array, B: Array, out: Array, transposed: bool, upper: bool) -> None:
    """`_multiply` on BLAS. An upper triangle is covered by panels of rows."""
    depth, (height, width) = len(B), out.shape
    panel = _PANEL if upper else height
    for top in range(0, height, panel):
        rows, right, target = min(panel, height - top), B[0, top:], out[top, top:]
        if transposed:
            fortran(
                "dgemm",
                "NT",
                (width - top, rows, depth, 1.0, right, width, A[0, top:], height, 0.0, target, width),
            )
        else:
            fortran(
                "dgemm",
                "NN",
                (width - top, rows, depth, 1.0, right, width, A[top], depth, 0.0, target, width),
            )


@kernel
def _multiply(A: Array, B: Array, transposed: bool, upper: bool) -> Array:
    """AB, or A'B if `transposed`, by tiles of 6 × 8. If `upper`, tiles below the diagonal are left unset."""
    depth, width = B.shape
    height = A.shape[1] if transposed else len(A)
    out = np.empty((height, width))
    if depth * max(width, height) > _SMALL_PRODUCT and width and height:
        _multiply_large(A, B, out, transposed, upper)
        return out
    down, across = (1, height) if transposed else (depth, 1)
    last = height - 1
    for i0 in range(0, height, 6):
        # A tile that overhangs repeats the last row.
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        for j in range(i0 if upper else 0, width, WIDTH):
            t0 = t1 = t2 = t3 = t4 = t5 = zeros()
            for k in range(depth):
                row = load(B, k, j)
                t0 = add_product(t0, entry(A, i0 * down + k * across), row)
                t1 = add_product(t1, entry(A, i1 * down + k * across), row)
                t2 = add_product(t2, entry(A, i2 * down + k * across), row)
                t3 = add_product(t3, entry(A, i3 * down + k * across), row)
                t4 = add_product(t4, entry(A, i4 * down + k * across), row)
                t5 = add_product(t5, entry(A, i5 * down + k * across), row)
            store(out, i0, j, t0)
            store(out, i1, j, t1)
            store(out, i2, j, t2)
            store(out, i3, j, t3)
            store(out, i4, j, t4)
            store(out, i5, j, t5)
    return out


@kernel
def product(A: Array, B: Array) -> Array:
    """AB."""
    return _multiply(A, B, NO, NO)


@kernel
def inner(A: Array, B: Array) -> Array:
    """A'B."""
    return _multiply(A, B, YES, NO)


@kernel
def gram(A: Array) -> Array:
    """The upper triangle of A'A. The rest is not set."""
    return _multiply(A, A, YES, YES)


@kernel
def upper_inner(A: Array, B: Array) -> Array:
    """The upper triangle of a square A'B. The rest is not set."""
    return _multiply(A, B, YES, YES)


@kernel
def symmetric_product(A: Array, B: Array) -> Array:
    """AB where that is symmetric, with the lower triangle copied from the upper."""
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
    if n > _SMALL_TRIANGLE:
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
def firm_cholesky(A: Array) -> Array:
    """The Cholesky factor of a semidefinite A. If rounding has made A indefinite, its diagonal is raised."""
    shift = 0.0
    while True:
        R = scaled(1.0, A)
        for i in range(len(A)):
            R[i, i] += shift * abs(R[i, i])
        if cholesky(R) == len(A) or shift > 1:
            return R
        shift = max(8 * shift, 1e-15)


@kernel
def whiten(R: Array, B: Array) -> Array:
    """R'⁻¹B for an upper-triangular R."""
    n, width = B.shape
    if n > _SMALL_TRIANGLE:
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
def solve(R: Array, b: Array) -> Array:
    """The vector x with R'Rx = b, for an upper-triangular R."""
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
    """A + factor · B."""
    out = np.empty(A.shape)
    for i in range(len(A)):
        for j in range(0, A.shape[1], WIDTH):
            store(out, i, j, add_product(load(A, i, j), factor, load(B, i, j)))
    return out


@kernel
def scaled(factor: float, A: Array) -> Array:
    """factor · A."""
    out = np.empty(A.shape)
    for i in range(len(A)):
        for j in range(0, A.shape[1], WIDTH):
            store(out, i, j, times(factor, load(A, i, j)))
    return out


@kernel
def transpose(A: Array) -> Array:
    """A', in C order."""
    height, width = A.shape
    out = np.empty((width, height))
    # A few rows at a time stay in the cache.
    for top in range(0, height, WIDTH):
        for i in range(width):
            for j in range(top, min(top + WIDTH, height)):
                out[i, j] = entry(A, j * width + i)
    return out


@kernel
def symmetrise(A: Array) -> Array:
    """Overwrite A with (A + A')/2."""
    for top in range(0, len(A), WIDTH):
        for i in range(top + 1, len(A)):
            for j in range(top, min(top + WIDTH, i)):
                A[i, j] = A[j, i] = (A[i, j] + A[j, i]) / 2
    return A


@kernel
def identity(n: int) -> Array:
    """The (n, n) identity."""
    out = np.zeros((n, n))
    for i in range(n):
        out[i, i] = 1
    return out
