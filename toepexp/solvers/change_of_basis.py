"""Kernels that change the coordinates and the basis of a space of symmetric matrices.

Each member of the space is stored as one flat row: its (n, n) blocks end to end, followed by its weights in
the basis that the fit began with. At every step the solvers change coordinates so that the current point is
the identity, and orthonormalise the rows again. Every linear system is then well conditioned, and rounding
acts like a small change in the problem's data.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel, kernel_with
from toepexp.linalg.dense import dot, product, scaled, transposed_product
from toepexp.linalg.simd import WIDTH, entry, load, store

_vectorised = kernel_with(fastmath={"reassoc", "contract"})


@_vectorised
def add_to(target: Array, factor: float, source: Array) -> None:
    """target += factor · source, over the shorter of the two."""
    for i in range(min(len(target), len(source))):
        target[i] += factor * source[i]


@kernel
def assign(target: Array, source: Array) -> None:
    """target[:] = source, which Numba would take seconds to compile."""
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def block(row: Array, index: int, n: int) -> Array:
    """A view of one (n, n) block of a flat row."""
    return row[index * n * n : (index + 1) * n * n].reshape(n, n)


@kernel
def congruent(A: Array, P: Array) -> Array:
    """P'AP."""
    return transposed_product(P, product(A, P))


@kernel
def transform(rows: Array, start: int, P: Array) -> None:
    """Overwrite the symmetric block A that begins at column `start` of each row with P'AP.

    The blocks are stacked, so that two large products replace many small ones. Each result is exactly
    symmetric, because later changes of coordinates would magnify any asymmetry.
    """
    count, n = len(rows), len(P)
    # Row i of block k is row i · count + k here. Read with n rows, this array holds the blocks side by side.
    stack = np.empty((n * count, n))
    for k in range(count):
        for i in range(n):
            for j in range(0, n, WIDTH):
                store(stack, i * count + k, j, load(rows, k, start + i * n + j))
    both = product(transposed_product(P, stack.reshape(n, count * n)).reshape(n * count, n), P)
    for k in range(count):
        for i in range(n):
            for j in range(i + 1):
                mean = (entry(both, (i * count + k) * n + j) + entry(both, (j * count + k) * n + i)) / 2
                rows[k, start + i * n + j] = rows[k, start + j * n + i] = mean


@kernel
def stepped(diagonal: Array, length: float, step: Array) -> Array:
    """diag(diagonal) + length · step."""
    out = scaled(length, step)
    for i in range(len(diagonal)):
        out[i, i] += diagonal[i]
    return out


@_vectorised
def orthonormalise(rows: Array, width: int) -> None:
    """Make the first `width` columns of `rows` orthonormal, in place. The others are carried along.

    This is modified Gram-Schmidt, with the longest row first. It does not square the condition number, and
    its error in each column is relative to that column, so the small entries of whitened matrices survive.
    """
    count = len(rows)
    squares = np.empty(count)
    for k in range(count):
        squares[k] = dot(rows[k][:width], rows[k])
    for k in range(count):
        pivot = k
        for other in range(k + 1, count):
            if squares[other] > squares[pivot]:
                pivot = other
        row, chosen, shrink = rows[k], rows[pivot], 1 / np.sqrt(squares[pivot])
        squares[pivot] = squares[k]
        for i in range(len(row)):
            chosen[i], row[i] = row[i], chosen[i]
        for i in range(len(row)):
            row[i] *= shrink
        for other in range(k + 1, count):
            head, overlap, square = rows[other][:width], dot(row[:width], rows[other]), 0.0
            for i in range(len(head)):
                head[i] -= overlap * row[i]
                square += head[i] * head[i]
            squares[other] = square
            add_to(rows[other][width:], -overlap, row[width:])
