"""Newton's method for min log det T + tr T⁻¹S over the positive definite T of a structure.

Everything is whitened by T's Cholesky factor. With C_k the whitened atoms and M the whitened S, the gradient is
tr C_k (I − M), the Fisher matrix is tr C_k C_l, and the Hessian is 2 tr C_k M C_l less the Fisher matrix. Where the
Hessian is indefinite the step is Fisher's scoring step.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from toepexp.arrays import Array
from toepexp.compiled import kernel
from toepexp.geometry.covariance import EPSILON, pivoted_factor
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine, write_entries
from toepexp.solvers.dense import (
    add,
    cholesky,
    firm_cholesky,
    gram,
    identity,
    inner,
    product,
    solve,
    transpose,
    whiten,
)

Blocks: TypeAlias = tuple[Array, Array]

# The Fisher matrix of the atoms has about the square of T's condition number. Past this one it needs a better basis.
_ILL_CONDITIONED = 3e6
# Curvature down to minus this share of Fisher's counts as flat.
_FLAT = 1e-6


class _Point(NamedTuple):
    """An iterate: its weights, its objective, and each block's whitened atoms and whitened factor of S."""

    weights: Array
    value: float
    atoms: Blocks
    data: Blocks


@kernel
def maximise_likelihood(
    blocks: Blocks, S: Array, weights: Array, max_iterations: int, tolerance: float, rounding: float
) -> tuple[float, float, float, int]:
    """Improve `weights` in place; if all are zero, start from the periodogram.

    Returns the objective, the Newton decrement (infinite unless the Hessian is positive semidefinite), the limit
    that it had to meet, and the iterations. The limit is `tolerance`, or `rounding` times T's condition number.
    """
    n, count = len(S), len(weights)
    scale = 0.0
    for i in range(n):
        scale += S[i, i] / n
    factors = _block_factor(S, n - n, len(blocks[0]), scale), _block_factor(S, len(blocks[0]), n, scale)
    point = _evaluate(blocks, factors, _start(blocks, factors, weights, scale), np.inf)
    basis, iteration, decrement, limit = np.empty((0, 0)), 0, np.inf, tolerance
    while point.value < np.inf:
        gradient, condition = _gradient(point)
        fisher, hessian = _curvatures(point, basis)
        if condition > _ILL_CONDITIONED and not len(basis):
            basis = whiten(firm_cholesky(fisher), identity(count))
            continue
        limit = max(tolerance, rounding * condition)
        step, slope, decrement = _direction(gradient, fisher, hessian, basis, limit)
        if decrement <= limit or iteration == max_iterations:
            break
        iteration += 1
        following = _line_search(
            blocks, factors, point, step, slope, 4 * EPSILON * (condition + abs(point.value))
        )
        if not following.value < np.inf:
            break
        point = following
        if len(basis):
            basis = whiten(firm_cholesky(fisher), basis)
    for k in range(count):
        weights[k] = point.weights[k] * scale
    return point.value + n * np.log(scale), decrement, limit, iteration


@kernel
def _block_factor(S: Array, low: int, high: int, scale: float) -> Array:
    """X with XX' = S[low:high, low:high] / scale."""
    block = np.empty((high - low, high - low))
    for i in range(high - low):
        for j in range(high - low):
            block[i, j] = S[low + i, low + j] / scale
    return transpose(pivoted_factor(block, 0.0)[0])


@kernel
def _start(blocks: Blocks, factors: Blocks, given: Array, scale: float) -> Array:
    """The periodogram at the atoms, with the power of S. For Toeplitz this is the biased autocorrelation."""
    count = len(given)
    weights, sizes = np.zeros(count), np.zeros(count)
    for block in range(2):
        seen = inner(factors[block], blocks[block])
        add_traces(weights, 1.0, seen, seen)
        add_traces(sizes, 1.0, blocks[block], blocks[block])
    power = 0.0
    for k in range(count):
        power += weights[k] * sizes[k]
    for k in range(count):
        weights[k] = (weights[k] / power + 1e-6 / count / sizes[k]) * (len(blocks[0]) + len(blocks[1]))
        if given[0] != 0:
            weights[k] = given[k] / scale
    return weights


@kernel
def _evaluate(blocks: Blocks, factors: Blocks, weights: Array, ceiling: float) -> _Point:
    """The iterate with these weights. Its value is infinite unless T ≻ 0 and the objective is below `ceiling`."""
    refused = _Point(weights, np.inf, blocks, factors)
    first = combine(blocks[0], weights)
    if cholesky(first) < len(first):
        return refused
    second = combine(blocks[1], weights)
    if cholesky(second) < len(second):
        return refused
    data = whiten(first, factors[0]), whiten(second, factors[1])
    value = 0.0
    for R, Y in ((first, data[0]), (second, data[1])):
        for i in range(len(R)):
            squares = 0.0
            for j in range(Y.shape[1]):
                squares += Y[i, j] ** 2
            value += squares + 2 * np.log(R[i, i])
    if not value < ceiling:
        return refused
    return _Point(weights, value, (whiten(first, blocks[0]), whiten(second, blocks[1])), data)


@kernel
def _gradient(point: _Point) -> tuple[Array, float]:
    """The gradient, and a condition number of T: how far relative errors in the weights move the whitened T."""
    gradient = np.zeros(len(point.weights))
    for W in point.atoms:
        add_traces(gradient, 1.0, W, W)
    squares = 0.0
    for k in range(len(gradient)):
        squares += (gradient[k] * point.weights[k]) ** 2
    for block in range(2):
        seen = inner(point.data[block], point.atoms[block])
        add_traces(gradient, -1.0, seen, seen)
    return gradient, np.sqrt(squares)


@kernel
def _curvatures(point: _Point, basis: Array) -> tuple[Array, Array]:
    """The Fisher matrix and the Hessian, for the combinations of atoms in the rows of `basis` if it has any.

    A basis is applied to the whitened matrices' entries, before any is squared. That costs n⁴ but keeps the digits.
    """
    count = len(point.weights)
    fisher, hessian = np.zeros((count, count)), np.zeros((count, count))
    for block in range(2):
        W, Y = point.atoms[block], point.data[block]
        if len(basis):
            row, columns = np.empty((len(W), count)), transpose(basis)
            for i in range(len(W)):
                for j in range(len(W)):
                    write_entries(row, j, 1.0, W, i, j)
                combined = product(row, columns)
                fisher, hessian = (
                    add(fisher, 1.0, gram(combined)),
                    add(hessian, 2.0, gram(inner(Y, combined))),
                )
        elif len(W):
            overlaps = gram(W)
            add_pair_traces(fisher, 1.0, overlaps, overlaps)
            add_pair_traces(hessian, 2.0, overlaps, gram(inner(Y, W)))
    return fisher, add(hessian, -1.0, fisher)


@kernel
def _direction(
    gradient: Array, fisher: Array, hessian: Array, basis: Array, limit: float
) -> tuple[Array, float, float]:
    """A change of the weights, the objective's slope along it, and the Newton decrement."""
    count = len(gradient)
    if len(basis):
        gradient = product(basis, gradient.reshape(count, 1)).reshape(count)
    R = add(hessian, _FLAT, fisher)
    convex = cholesky(R)
    if convex < count:
        R = firm_cholesky(fisher)
    step, squared = solve(R, gradient), 0.0
    for k in range(count):
        squared += step[k] * gradient[k]
    if convex < count and squared <= max(limit, 1e-4) ** 2:
        step = _downward_curve(add(hessian, _FLAT, fisher), convex, R, gradient)
    if len(basis):
        step = inner(basis, step.reshape(count, 1)).reshape(count)
    return step, -squared, np.sqrt(abs(squared)) if convex == count else np.inf


@kernel
def _downward_curve(hessian: Array, convex: int, fisher_factor: Array, gradient: Array) -> Array:
    """The way off a saddle: a direction of negative curvature and unit Fisher length, with the gradient's sign.

    The leading `convex` rows of `hessian` are positive definite and one more are not. So moving that next weight,
    with the earlier ones at their best for it, curves down.
    """
    count = len(hessian)
    leading, column = identity(count), np.zeros(count)
    for i in range(convex):
        column[i] = -hessian[i, convex]
        for j in range(i, convex):
            leading[i, j] = hessian[i, j]
    column[convex] = 1
    cholesky(leading)
    step = solve(leading, column)
    squares = slope = 0.0
    for i in range(count):
        slope += step[i] * gradient[i]
        entry = 0.0
        for j in range(count):
            entry += fisher_factor[i, j] * step[j]
        squares += entry * entry
    for i in range(count):
        step[i] /= np.copysign(np.sqrt(squares), slope)
    return step


@kernel
def _line_search(
    blocks: Blocks, factors: Blocks, point: _Point, step: Array, slope: float, noise: float
) -> _Point:
    """Go against `step`, halving it until the objective falls enough, give or take its rounding `noise`."""
    length = 1.0
    while True:
        weights = np.empty(len(step))
        for k in range(len(step)):
            weights[k] = point.weights[k] - length * step[k]
        trial = _evaluate(blocks, factors, weights, point.value + 1e-4 * length * slope + noise)
        length /= 2
        if trial.value < np.inf or length < 1e-12:
            return trial
