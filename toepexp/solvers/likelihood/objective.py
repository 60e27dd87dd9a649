"""The objective log det T + tr T⁻¹S and its derivatives in the atoms' weights, for kernels.

Everything is whitened by T's Cholesky factor. With C_k the whitened atoms and M the whitened S, the gradient
is tr C_k (I − M), the Fisher matrix is tr C_k C_l, and the Hessian is 2 tr C_k M C_l less the Fisher matrix.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import (
    add,
    cholesky,
    dot,
    forward_solve,
    gram,
    product,
    transpose,
    transposed_product,
)
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine, write_entries

# Terms that are this many times larger than their sum leave it only six digits once they are squared.
_CANCELLATION = 1e5
# The most atoms of a small problem.
_SMALL = 64
#: One matrix for each of T's two diagonal blocks.
Blocks: TypeAlias = tuple[Array, Array]


class Point(NamedTuple):
    """One T: its weights, its objective, and each block's whitened atoms and whitened factor of S."""

    weights: Array
    value: float
    atoms: Blocks
    data: Blocks


@kernel
def evaluate(atoms: Blocks, factors: Blocks, weights: Array, ceiling: float) -> Point:
    """The point with these weights. Its value is infinite unless T ≻ 0 and the value is below `ceiling`."""
    refused = Point(weights, np.inf, atoms, factors)
    first = combine(atoms[0], weights)
    if cholesky(first) < len(first):
        return refused
    second = combine(atoms[1], weights)
    if cholesky(second) < len(second):
        return refused
    data = forward_solve(first, factors[0]), forward_solve(second, factors[1])
    value = dot(data[0], data[0]) + dot(data[1], data[1])
    for R in (first, second):
        for i in range(len(R)):
            value += 2 * np.log(R[i, i])
    if not value < ceiling:
        return refused
    return Point(weights, value, (forward_solve(first, atoms[0]), forward_solve(second, atoms[1])), data)


@kernel
def derivatives(point: Point, basis: Array, with_hessian: bool) -> tuple[Array, Array, Array, float]:
    """Return the gradient, the Fisher matrix, the Hessian if it is asked for, and a condition number of T.

    The condition number bounds how much relative errors in the weights change the whitened T.

    If `basis` has rows, both matrices are for those combinations of the atoms. A small problem forms each
    combination before any product is taken, which costs n⁴ operations but does not square the condition
    number.
    """
    count = len(point.weights)
    sizes, gradient = np.zeros(count), np.zeros(count)
    fisher = np.zeros((count, count))
    hessian = np.zeros((count, count)) if with_hessian else fisher
    for block in range(2 if len(point.atoms[1]) else 1):
        W, Y = point.atoms[block], point.data[block]
        projections = transposed_product(Y, W)
        add_traces(sizes, 1.0, W, W)
        add_traces(gradient, -1.0, projections, projections)
        if 0 < len(basis) <= _SMALL:
            row, columns = np.empty((len(W), count)), transpose(basis)
            for i in range(len(W)):
                for j in range(len(W)):
                    write_entries(row, j, 1.0, W, i, j)
                combined = product(row, columns)
                fisher = add(fisher, 1.0, gram(combined))
                hessian = add(hessian, 2.0, gram(transposed_product(Y, combined)))
        else:
            overlaps = gram(W)
            add_pair_traces(fisher, 1.0, overlaps, overlaps)
            if with_hessian:
                add_pair_traces(hessian, 2.0, overlaps, gram(projections))
    if len(basis) > _SMALL:
        fisher, hessian = _in_basis(point, basis, sizes, fisher, hessian)
    total = largest = 0.0
    for k in range(count):
        gradient[k] += sizes[k]
        total, largest = total + abs(point.weights[k]), max(largest, sizes[k])
    return gradient, fisher, add(hessian, -1.0, fisher) if with_hessian else fisher, total * largest


@kernel
def _in_basis(point: Point, basis: Array, sizes: Array, fisher: Array, second: Array) -> tuple[Array, Array]:
    """Return tr C_k C_l and 2 tr C_k M C_l for the combinations C_k that are the rows of `basis`.

    Each combination has a norm of about 1. Where it is the sum of much larger terms, the matrices for the
    atoms have lost it in rounding, so we form it first and take its products afterwards. That costs n³
    operations for each, and a strong line gives rise to only a few.
    """
    count = len(basis)
    for k in range(count):
        for j in range(k):
            fisher[k, j], second[k, j] = fisher[j, k], second[j, k]
    left, right, terms = product(basis, fisher), product(basis, second), np.zeros(count)
    for k in range(count):
        for j in range(count):
            terms[k] += (basis[k, j] * sizes[j]) ** 2
        if terms[k] > _CANCELLATION**2:
            for j in range(count):
                left[k, j] = right[k, j] = 0
            for block in range(2):
                W, Y = point.atoms[block], point.data[block]
                moved = product(combine(W, basis[k]), W)
                add_traces(left[k], 1.0, W, moved)
                add_traces(right[k], 2.0, transposed_product(Y, W), transposed_product(Y, moved))
    columns = transpose(basis)
    fisher, second = product(left, columns), product(right, columns)
    for k in range(count):
        for j in range(k):
            if terms[k] > terms[j]:
                fisher[j, k], second[j, k] = fisher[k, j], second[k, j]
    return fisher, second


@kernel
def bend_traces(point: Point, step: Array) -> Array:
    """tr C_k K'K, where the upper-triangular K + K' is the whitened `step`.

    Moving T's Cholesky factor in a straight line gives (I + tK)'(I + tK), which stays positive definite
    however nearly singular T is. K'K is that path's second-order term.
    """
    traces = np.zeros(len(step))
    for W in point.atoms:
        K = combine(W, step)
        for i in range(len(K)):
            K[i, i] /= 2
            K[i, :i] = 0
        moved = product(K, W)
        add_traces(traces, 1.0, moved, moved)
    return traces
