"""A primal-dual Newton method on the weights p of atoms. A step takes n³ operations.

It minimises costs · p + Σ (tr Y'T⁻¹Y − t log det T), summed over blocks T = Σ p_k B_k. `spice` has t = 0,
`kl` has t > 0 and no Y, and `ml` has t < 0. A block may also be a constraint T ⪰ 0.

Each block has the dual matrices K and Z. At a minimum

    costs[k] = Σ tr B_k (KK' + Z),    TK = Y,    TZ = tI,

and for a constraint the last equation is TZ = μI with μ → 0. Newton's method is applied to these equations,
which are far more nearly linear than the gradient is as a function of p. Steps are in the direction of
Helmberg, Kojima and Monteiro, and for the convex fits they have Mehrotra's corrector. Matrices are kept in
coordinates where T = I.

The Hessian has the square of T's condition number, so the method gives up on an ill-conditioned problem.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import (
    add,
    cholesky,
    cholesky_solve,
    dot,
    forward_solve,
    gram,
    identity,
    product,
    regularised_cholesky,
    scaled,
    symmetrise,
    transpose,
    transposed_product,
    upper_product,
)
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine
from toepexp.solvers.change_of_basis import assign, congruent

# The shares of the concave term that are left out, in turn, to make the Hessian of `ml` positive definite.
_DAMPINGS = (1e-9, 0.01, 0.1, 0.3, 0.6, 1.0)
# A step goes at most the first share of the way to the boundary of a cone, and for `ml` the second.
_TO_BOUNDARY, _CAUTIOUS = 0.9, 0.7
_SHORTEST_STEP = 1e-6
# How far the residual may move the dual bound, to first order and relative to 1 + |objective|.
_INFEASIBILITY = 1e-7


class Block(NamedTuple):
    """One block, with its atoms' columns W. The method overwrites the arrays, the last three with a step.

    Z stays zero in a block that has t = 0 and is no constraint.
    """

    W: Array
    Y: Array
    K: Array
    Z: Array
    t: float
    is_constraint: bool
    dT: Array
    dK: Array
    dZ: Array


#: Always three, so that the kernel is compiled once. Those that are not needed have no rows.
Blocks: TypeAlias = tuple[Block, Block, Block]


@kernel
def minimise(
    blocks: Blocks,
    costs: Array,
    weights: Array,
    value: float,
    worst_condition: float,
    tolerance: float,
    limit: int,
) -> tuple[float, float, int]:
    """Move `weights` to a local minimum, and return the objective, the remaining gain and the steps taken.

    `value` is the objective at the start. The remaining gain is the duality gap, plus the effect of the error
    in the first equation, divided by 1 + |objective|. It is inf if the Hessian is indefinite, or if the
    condition number of the objective's T passes `worst_condition`.
    """
    steps, mu, length = 0, np.inf, 0.0
    while True:
        residual, mismatch, gap, order = _errors(blocks, costs)
        factor, damping = _factored_hessian(blocks, len(costs))
        decrement = abs(dot(residual, cholesky_solve(factor, residual)))
        remaining = (mismatch + gap + decrement) / (1 + abs(value))
        if damping > _DAMPINGS[0]:
            remaining = np.inf
        elif order and remaining <= tolerance:
            # Removing the residual must leave Z definite. And close to the boundary, rounding in the Hessian
            # can hide a residual from the decrement, so its effect on the dual bound must be small too.
            effect = 0.0
            for k in range(len(weights)):
                effect += abs(residual[k] * weights[k])
            if decrement > gap / order or effect > max(tolerance, _INFEASIBILITY) * (1 + abs(value)):
                remaining = np.inf
        if _condition(blocks, weights) > worst_condition:
            return value, np.inf, steps
        if remaining <= tolerance or steps == limit:
            return value, remaining, steps

        least = 0.1 * tolerance * (1 + abs(value)) / max(order, 1)
        if blocks[0].t < 0:
            # `ml` is not convex. If μ fell before a local minimum was reached for it, T would have to creep
            # there along the boundary.
            mu = mu if steps else gap / order
            if damping == _DAMPINGS[0] and decrement < mu / 2:
                mu = max(mu * (0.1 if length == 1 else 0.3), least)
            step = _newton_step(blocks, factor, residual, mu, 0.0)
            length = _separate_lengths(blocks)
        else:
            step = _corrected_step(blocks, factor, residual, mismatch + decrement, gap, order, least)
            length = _step_length(blocks, _TO_BOUNDARY)
        if length < _SHORTEST_STEP:
            return value, remaining, steps
        for k in range(len(step)):
            weights[k] += length * step[k]
        value += length * dot(costs, step)
        for block in blocks:
            value += _move(block, length)
        steps += 1


@kernel
def _errors(blocks: Blocks, costs: Array) -> tuple[Array, float, float, int]:
    """The first equation's residual, the others' squared error, and the constraints' tr TZ and order."""
    residual, mismatch, gap, order = scaled(1.0, costs), 0.0, 0.0, 0
    for W, Y, K, Z, t, is_constraint, _, _, _ in blocks:
        seen = transposed_product(K, W)
        add_traces(residual, -1.0, seen, seen)
        if t or is_constraint:
            add_traces(residual, -1.0, W, product(Z, W))
        error, unit = add(Y, -1.0, K), identity(len(Z))
        mismatch += dot(error, error)
        if is_constraint:
            gap, order = gap + dot(Z, unit), order + len(Z)
        elif t:
            error = add(Z, -t, unit)
            mismatch += dot(error, error) / abs(t)
    return residual, mismatch, gap, order


@kernel
def _condition(blocks: Blocks, weights: Array) -> float:
    """How far relative errors in the terms of T can move the whitened T."""
    traces = np.zeros(len(weights))
    for block in blocks:
        if not block.is_constraint:
            add_traces(traces, 1.0, block.W, block.W)
    total = largest = 0.0
    for k in range(len(weights)):
        total, largest = total + abs(weights[k]), max(largest, traces[k])
    return total * largest


@kernel
def _factored_hessian(blocks: Blocks, count: int) -> tuple[Array, float]:
    """The Cholesky factor of H[k, l] = Σ tr B_k B_l (2KK' + Z), and the share of any Z ≺ 0 left out of it."""
    hessian, concave = np.zeros((count, count)), np.zeros((count, count))
    for W, _, K, Z, t, _, _, _, _ in blocks:
        if len(W):
            overlaps, dual = gram(W), add(Z, 2.0, product(K, transpose(K)))
            add_pair_traces(hessian, 1.0, overlaps, upper_product(W, product(dual, W)))
            if t < 0:
                add_pair_traces(concave, -t, overlaps, overlaps)
    if blocks[0].t >= 0:
        return regularised_cholesky(hessian), 0.0
    for damping in _DAMPINGS:
        factor = add(hessian, damping, concave)
        if cholesky(factor) == count:
            return factor, damping
    return regularised_cholesky(add(hessian, 1.0, concave)), 1.0


@kernel
def _corrected_step(
    blocks: Blocks, factor: Array, residual: Array, errors: float, gap: float, order: int, least: float
) -> Array:
    """Mehrotra's predictor, then his corrector with a μ of at least `least`."""
    step = _newton_step(blocks, factor, residual, 0.0, 0.0)
    if blocks[0].t and not order:
        return step  # For `kl` with no constraint, the corrector only adds steps.
    length, predicted = _step_length(blocks, 1.0), 0.0
    for _, _, _, Z, _, is_constraint, dT, _, dZ in blocks:
        if is_constraint:
            predicted += dot(add(identity(len(Z)), length, dT), add(Z, length, dZ))
    # μ must not fall faster than the other errors, or T would reach the boundary too early.
    mu = max(predicted**2 / gap, 0.001 * gap, min(0.1 * errors, 0.5 * gap)) / order if order else 0.0
    return _newton_step(blocks, factor, residual, max(mu, least), length)


@kernel
def _newton_step(blocks: Blocks, factor: Array, residual: Array, mu: float, second_order: float) -> Array:
    """The change in the weights. It writes the changes in T, K and Z to the blocks.

    The right-hand sides get `second_order` times the products of the changes that the blocks held before.
    """
    right = scaled(-1.0, residual)
    for W, Y, K, Z, t, is_constraint, dT, dK, dZ in blocks:
        for_K, for_Z = add(Y, -1.0, K), add(scaled(-1.0, Z), mu if is_constraint else t, identity(len(Z)))
        if second_order:
            for_K = add(for_K, -second_order, product(dT, dK))
            if is_constraint:
                for_Z = add(for_Z, -second_order, symmetrise(product(dT, dZ)))
        change = add(for_Z, 2.0, product(K, transpose(for_K)))
        if second_order:
            change = add(change, second_order, product(dK, transpose(dK)))
        add_traces(right, 1.0, W, product(change, W))
        assign(dK, for_K)
        assign(dZ, for_Z)
    step = cholesky_solve(factor, right)
    for W, _, K, Z, t, is_constraint, dT, dK, dZ in blocks:
        assign(dT, combine(W, step))
        assign(dK, add(dK, -1.0, product(dT, K)))
        if t or is_constraint:
            assign(dZ, add(dZ, -1.0, symmetrise(product(dT, Z))))
    return step


@kernel
def _step_length(blocks: Blocks, share: float) -> float:
    """Nearly the longest step, at most 1, that goes no more than `share` of the way to a cone's boundary."""
    length = 1.0
    for _, _, _, Z, t, is_constraint, dT, _, dZ in blocks:
        length = _shortened(length, scaled(share, identity(len(dT))), dT)
        if is_constraint or t > 0:
            length = _shortened(length, scaled(share, Z), dZ)
    return length


@kernel
def _separate_lengths(blocks: Blocks) -> float:
    """A cautious step length for T. Each constraint's dZ is rescaled, so that Z takes a step of its own."""
    length = 1.0
    for block in blocks:
        length = _shortened(length, scaled(_CAUTIOUS, identity(len(block.dT))), block.dT)
    for _, _, _, Z, _, is_constraint, _, _, dZ in blocks:
        if is_constraint:
            assign(dZ, scaled(_shortened(1.0, scaled(_TO_BOUNDARY, Z), dZ) / length, dZ))
    return length


@kernel
def _shortened(length: float, matrix: Array, direction: Array) -> float:
    """`length`, cut by ever larger shares until matrix + length · direction is positive definite."""
    cut = 0.02
    while length >= _SHORTEST_STEP and cholesky(add(matrix, length, direction)) < len(matrix):
        length, cut = length * (1 - cut), min(2 * cut, 0.25)
    return length


@kernel
def _move(block: Block, length: float) -> float:
    """Take the step, change to the coordinates where the new T is I, and return the objective's change."""
    W, Y, K, Z, t, is_constraint, dT, dK, dZ = block
    R, change = add(identity(len(dT)), length, dT), -dot(Y, Y)
    cholesky(R)
    assign(W, forward_solve(R, W))
    assign(Y, forward_solve(R, Y))
    if t < 0:
        # `ml` is not convex, and its steps go downhill only if K and Z are exactly T⁻¹Y and tT⁻¹.
        assign(K, Y)
    else:
        assign(K, product(R, add(K, length, dK)))
        if t or is_constraint:
            assign(Z, symmetrise(congruent(add(Z, length, dZ), transpose(R))))
    for i in range(len(R)):
        change -= 2 * t * np.log(R[i, i])
    return change + dot(Y, Y)
