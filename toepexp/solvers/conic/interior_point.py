"""A primal-dual interior-point method for the small semidefinite programs behind the convex fits.

Over real weights x and a symmetric matrix U, it minimises

    ⟨cost, Z⟩ + ½‖R'x‖² − log det Z (if `barrier`),    Z = offset + Σ x[k] rows[k] + F'UF ⪰ 0,

where Z is block diagonal and U enters its last blocks, each through its own F. U is eliminated, so a step
costs n⁴ and not n⁶.

Steps are Mehrotra's predictor and corrector in the Nesterov-Todd scaling, in which Z and the dual matrix Y
are the same diagonal matrix. There a Newton step is an orthogonal projection: ΔZ lies in the space of the
rows and of F'UF, ΔY is orthogonal to it, and ΔZ + ΔY is given. The method takes centring steps until the
primal and the dual point are both feasible, so the final gap bounds the distance from the optimal value.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import add, cholesky, dot, forward_solve, product, transpose, transposed_product
from toepexp.linalg.eigen import eigen
from toepexp.solvers.change_of_basis import (
    add_to,
    assign,
    block,
    congruent,
    orthonormalise,
    stepped,
    transform,
)

# If a step towards feasibility is shorter than this, the optimum is far larger than the starting point.
_STALL = 0.03

# The orthonormal rows, each F, each F', and the squared length of F'UF for each unit entry of U.
_Space = tuple[Array, Array, Array, Array]


@kernel
def minimise(
    rows: Array,
    free: Array,
    offset: Array,
    cost: Array,
    squares: int,
    barrier: bool,
    gap: float,
    limit: int,
) -> tuple[Array, float, int]:
    """Returns R'x followed by x, the duality gap, and the steps taken. R has `squares` columns.

    It stops at `gap`, after `limit` steps, or when it stalls. The gap is inf until both sides are feasible.
    `rows` is (dimension, blocks · n² + squares + dimension): as in `change_of_basis`, with R between the
    blocks and the weights. `free` is (coupled blocks, size of U, n) and holds each F. `offset` and `cost`
    are flat blocks. All four are overwritten.
    """
    n, width, quadratic = free.shape[2], len(offset), squares > 0
    diagonal = np.ones((width // n**2, n))
    # The start is Z = Y = I. From here on, `offset` and `cost` hold the primal and the dual residual.
    for b in range(len(diagonal)):
        for i in range(n):
            block(offset, b, n)[i, i] -= 1
            block(cost, b, n)[i, i] -= 1
    x, primal_feasible, dual_feasible = np.zeros(squares + len(rows)), False, False
    steps = 0
    while True:
        feasible = primal_feasible and dual_feasible
        reached = _duality_gap(diagonal, barrier) if feasible else np.inf
        if reached <= gap or steps == limit:
            return x, reached, steps
        space = _orthonormal_space(rows, free, width + squares, len(diagonal))
        if feasible and not barrier:
            target, share = _corrected_target(space, diagonal, offset, cost, quadratic)
        else:
            target, share = _target(diagonal, 1.0), 0.9
        primal, dual = _newton_step(space, target, offset, cost)
        primal_length, dual_length = _lengths(diagonal, primal, dual, share, quadratic)
        steps += 1
        if not (feasible or barrier) and min(primal_length, dual_length) < _STALL:
            return x, reached, steps
        add_to(offset, -primal_length, offset)
        add_to(cost, -dual_length, cost)
        primal_feasible |= primal_length == 1
        dual_feasible |= dual_length == 1
        for b in range(len(diagonal)):
            Z = stepped(diagonal[b], primal_length, block(primal, b, n))
            Y = stepped(diagonal[b], dual_length, block(dual, b, n))
            P, Q = _scaling(Z, Y, diagonal[b])
            if not diagonal[b, 0] > 0:
                return x, reached, steps
            transform(rows, b * n * n, P)
            c = b - len(diagonal) + len(free)
            if c >= 0:
                assign(free[c], product(free[c], P))
            if not feasible:
                transform(offset.reshape(1, width), b * n * n, P)
                transform(cost.reshape(1, width), b * n * n, Q)
        add_to(x, primal_length, primal[width:])


@kernel
def _duality_gap(diagonal: Array, barrier: bool) -> float:
    """tr ZY; with the barrier, Σ (v − 1 − log v) over the eigenvalues v of ZY."""
    total = 0.0
    for value in diagonal.ravel():
        total += value**2 - (1 + 2 * np.log(value) if barrier else 0.0)
    return total


@kernel
def _orthonormal_space(rows: Array, free: Array, width: int, blocks: int) -> _Space:
    """Change variables so that U acts entry by entry, and the rows are orthonormal and orthogonal to F'UF."""
    coupled, size, n = free.shape
    adjoint, lengths = np.empty((coupled, n, size)), np.zeros((size, size))
    if coupled:
        _diagonalise(free)
    for c in range(coupled):
        assign(adjoint[c], transpose(free[c]))
        overlaps = product(free[c], adjoint[c])
        for i in range(size):
            for j in range(size):
                lengths[i, j] += overlaps[i, i] * overlaps[j, j]
    space = rows, free, adjoint, lengths
    for k in range(len(rows)):
        _add_free_part(space, rows[k], -1.0, rows[k][: blocks * n * n])
    orthonormalise(rows, width)
    return space


@kernel
def _diagonalise(free: Array) -> None:
    """Replace each F by GF, with one G, so that the FF' are diagonal and sum to I. There are one or two."""
    size = free.shape[1]
    total = np.zeros((size, size))
    for c in range(len(free)):
        total = add(total, 1.0, product(free[c], transpose(free[c])))
    cholesky(total)
    for c in range(len(free)):
        assign(free[c], forward_solve(total, free[c]))
    if len(free) == 2:
        _, vectors = eigen(product(free[0], transpose(free[0])))
        for c in range(len(free)):
            assign(free[c], product(vectors, free[c]))


@kernel
def _add_free_part(space: _Space, source: Array, factor: float, out: Array) -> None:
    """Add `factor` times the projection of `source` on the matrices F'UF to the flat blocks `out`."""
    _, free, adjoint, lengths = space
    coupled, size, n = free.shape
    if not coupled:
        return
    first = len(out) // n**2 - coupled
    U = np.zeros((size, size))
    for c in range(coupled):
        U = add(U, 1.0, congruent(block(source, first + c, n), adjoint[c]))
    for i in range(size):
        for j in range(i + 1):
            U[i, j] = U[j, i] = 0.5 * (U[i, j] + U[j, i]) / lengths[i, j]
    for c in range(coupled):
        add_to(out[(first + c) * n * n :], factor, congruent(U, free[c]).ravel())


@kernel
def _newton_step(
    space: _Space, target: Array, primal_residual: Array, dual_residual: Array
) -> tuple[Array, Array]:
    """ΔZ (followed by Δx) and ΔY, which sum to `target` and make both sides feasible."""
    rows, width = space[0], len(target)
    rest, primal = add(add(target, -1.0, primal_residual), -1.0, dual_residual), np.zeros(rows.shape[1])
    add_to(primal, 1.0, primal_residual)
    _add_free_part(space, rest, 1.0, primal[:width])
    for k in range(len(rows)):
        add_to(primal, dot(rest, rows[k]), rows[k])
    return primal, add(target, -1.0, primal)


@kernel
def _target(diagonal: Array, centre: float) -> Array:
    """The ΔZ + ΔY that makes ZY = centre · I, to first order."""
    blocks, n = diagonal.shape
    target = np.zeros(blocks * n * n)
    for b in range(blocks):
        for i in range(n):
            target[(b * n + i) * n + i] = centre / diagonal[b, i] - diagonal[b, i]
    return target


@kernel
def _corrected_target(
    space: _Space, diagonal: Array, primal_residual: Array, dual_residual: Array, equal: bool
) -> tuple[Array, float]:
    """Mehrotra's target from a trial step towards ZY = 0, and the share of the way to the boundary to go."""
    blocks, n = diagonal.shape
    affine = _target(diagonal, 0.0)
    primal, dual = _newton_step(space, affine, primal_residual, dual_residual)
    primal_length, dual_length = _lengths(diagonal, primal, dual, 1.0, equal)
    gap = dot(affine, affine)
    left = gap - primal_length * dot(affine, primal) - dual_length * dot(affine, dual)
    left += primal_length * dual_length * dot(dual, primal)
    shorter = min(primal_length, dual_length)
    target = _target(diagonal, gap / diagonal.size * max(left / gap, 0.0) ** max(1.0, 3 * shorter**2))
    for b in range(blocks):
        second_order, out = product(block(primal, b, n), block(dual, b, n)), block(target, b, n)
        for i in range(n):
            for j in range(n):
                out[i, j] -= (second_order[i, j] + second_order[j, i]) / (diagonal[b, i] + diagonal[b, j])
    return target, 0.9 + 0.09 * shorter


@kernel
def _lengths(diagonal: Array, primal: Array, dual: Array, share: float, equal: bool) -> tuple[float, float]:
    """The primal and dual step lengths, at most 1, that go `share` of the way to the boundary."""
    primal_length, dual_length = _length(diagonal, primal, share), _length(diagonal, dual, share)
    if equal:
        primal_length = dual_length = min(primal_length, dual_length)
    return primal_length, dual_length


@kernel
def _length(diagonal: Array, step: Array, share: float) -> float:
    """Nearly the largest length, at most 1, that goes under `share` of the way to the boundary.

    It is found by bisection, because a few Cholesky factorisations cost less than one eigenvalue. With
    length = 1/(1 + s), the bisection is on log s, so it is most precise for steps that are nearly full.
    """
    blocks, n = diagonal.shape
    length = 1.0
    for b in range(blocks):
        if cholesky(stepped(diagonal[b], length / share, block(step, b, n))) < n:
            low, high, full = 1e-3, 1e9, length
            length = 0.0
            for _ in range(8):
                middle = np.sqrt(low * high)
                if cholesky(stepped(diagonal[b], full / (1 + middle) / share, block(step, b, n))) < n:
                    low = middle
                else:
                    high, length = middle, full / (1 + middle)
    return length


@kernel
def _scaling(Z: Array, Y: Array, diagonal: Array) -> tuple[Array, Array]:
    """P and Q = P'⁻¹ with P'ZP = Q'YQ diagonal. Writes that `diagonal`, starting with NaN on failure."""
    n = len(Z)
    factored = cholesky(Z) == n
    values, vectors = eigen(congruent(Y, transpose(Z)))
    Q = transposed_product(Z, transpose(vectors))
    P = product(Y, Q)
    for j in range(n):
        factored &= values[j] > 0
        diagonal[j] = np.sqrt(values[j])
        shrink = 1 / np.sqrt(diagonal[j])
        for i in range(n):
            Q[i, j] *= shrink
            P[i, j] *= shrink**3
    if not factored:
        diagonal[0] = np.nan
    return P, Q
