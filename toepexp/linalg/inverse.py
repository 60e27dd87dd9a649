"""The inverse of a small matrix that may be singular, for kernels to call."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.simd import WIDTH, add_product, load, store, times

#: On rows of up to this many entries, plain loops are faster than SIMD lanes, which would overlap.
SHORT_ROW = 4


@kernel
def invert(matrix: Array, tolerance: float) -> None:
    """Invert a positive semidefinite matrix in place, by Gauss-Jordan elimination.

    A row depends on those before it if its pivot is below `tolerance` times its diagonal entry. That row and
    its column become zero, and the rest is the inverse of the matrix without them.
    """
    size = len(matrix)
    work = np.empty((2, size))
    diagonal, column = work[0], work[1]
    for k in range(size):
        diagonal[k] = abs(matrix[k, k])
    for k in range(size):
        inverse = 1 / matrix[k, k] if matrix[k, k] > tolerance * diagonal[k] else 0.0
        for i in range(size):
            column[i], matrix[i, k] = matrix[i, k], i == k
        if size <= SHORT_ROW:
            for j in range(size):
                entry = inverse * matrix[k, j]
                for i in range(size):
                    matrix[i, j] = entry if i == k else matrix[i, j] - column[i] * entry
            continue
        for j in range(0, size, WIDTH):
            row = times(inverse, load(matrix, k, j))
            for i in range(size):
                store(matrix, i, j, row if i == k else add_product(load(matrix, i, j), -column[i], row))
