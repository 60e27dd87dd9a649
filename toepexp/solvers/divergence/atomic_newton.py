"""Newton's method on the weights of atoms, for the objectives

    f(T) = sign · log det T + tr Y*T⁻¹Y + tr G*TG.

`kl`, `spice` and `ml` have this form. Every Hessian is then an entrywise product of Gram matrices, and a step
takes n³ operations. The Hessian has the square of T's condition number, so the method gives up on an
ill-conditioned problem, which `eigenvalue_newton` can solve in n⁴.

If the optimum may lie on the boundary, the method is a primal-dual interior-point method. It keeps the matrix
X of the whole aperture positive definite, and follows the minimisers of f − μ log det X as μ falls. Its dual
matrix Z tends to μX⁻¹. Steps are in the direction of Helmberg, Kojima and Monteiro.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.dense import (
    add,
    cholesky,
    cholesky_solve,
    forward_solve,
    gram,
    identity,
    product,
    regularised_cholesky,
    transposed_product,
)
from toepexp.solvers.atom_maps import add_pair_traces, add_traces, combine
from toepexp.solvers.conic.programs import Solution
from toepexp.structures import Structure

# Past this condition number of T, the Hessian has no correct digit in its small eigenvalues.
_ILL_CONDITIONED = 3e7
# The multiples of the Fisher matrix that are tried, in turn, to make the Hessian of `ml` positive definite.
_DAMPINGS = (0.0, 0.01, 0.1, 0.3, 0.6, 1.0)
# μ is divided by the first number once the squared Newton decrement is below the second times tr XZ.
_REDUCTION, _CENTRED = 10.0, 0.5
# A step goes at most this share of the way to the boundary of a cone.
_TO_BOUNDARY = 0.95
_SHORTEST_STEP = 1e-10


class Objective(NamedTuple):
    """f(T) + `constant`. Y and G have n rows, and no columns if their term is absent."""

    sign: int
    Y: Array
    G: Array
    constant: float


@dataclass
class _Block:
    """One diagonal block of T or X. Its atoms W and its data Y are kept in coordinates where it is I."""

    W: Array
    Y: Array

    def moved(self, factor: Array) -> "_Block":
        """The block in the coordinates where factor' factor is I."""
        return _Block(forward_solve(factor, self.W), forward_solve(factor, self.Y))


def minimise_on_atoms(
    objective: Objective, structure: Structure, constrained: bool, tolerance: float, limit: int
) -> tuple[Solution, float]:
    """The weights of `structure.whole.atoms` at a local minimum, and the objective there.

    The problem should be scaled so that T has about unit power. The method has converged when the gain that a
    Newton step predicts, plus the duality gap if it is `constrained`, is within `tolerance` of 1 + |f|.
    """
    atoms, sign = structure.white_atoms, objective.sign
    count, share = atoms.dimension, 1 / atoms.copies
    blocks = [_Block(V, Y) for V, Y in zip(atoms.blocks, atoms.factors(objective.Y), strict=True) if len(V)]
    costs = share * _traces(
        count,
        [transposed_product(G, V) for V, G in zip(atoms.blocks, atoms.factors(objective.G), strict=True)],
    )
    weights, blocks, log_det = _start(blocks, costs, sign, share)
    cone = [V for V in structure.whole.white_atoms.blocks if constrained and len(V)]
    cone = [forward_solve(regularised_cholesky(combine(V, weights)), V) for V in cone]
    order = sum(len(W) for W in cone)

    def value_at(log_det: float, data: list[Array], weights: Array) -> float:
        squares = sum(np.vdot(Y, Y) for Y in data)
        return float(share * (sign * log_det + squares) + costs @ weights + objective.constant)

    value = value_at(log_det, [block.Y for block in blocks], weights)
    # With a larger μ than this, the barrier problem of `ml` could be unbounded below.
    mu = 0.5 / order if order else 0.0
    duals = [mu * identity(len(W)) for W in cone]
    for steps in range(limit + 1):
        gradient, hessian, fisher, sizes = _derivatives(blocks, costs, sign, share)
        goal = tolerance * (1 + abs(value))
        if (sign or not constrained or structure.whole is not structure) and np.abs(
            weights
        ).sum() * sizes.max() > _ILL_CONDITIONED:
            return Solution(weights, np.inf, steps), value
        for W, Z in zip(cone, duals, strict=True):
            add_pair_traces(hessian, 1.0, gram(W), transposed_product(W, product(Z, W)))
        factor, is_convex = _factor(hessian, fisher, sign)
        barrier = _traces(count, cone)
        while True:
            step = cholesky_solve(factor, mu * barrier - gradient)
            decrement = float(step @ (mu * barrier - gradient))
            if not (decrement < _CENTRED * mu * order and mu * order > goal / 2):
                break
            mu = max(mu / _REDUCTION, goal / 2.5 / order)
        changes = [combine(W, step) for W in cone]
        targets = [_dual_target(Z, change, mu) for Z, change in zip(duals, changes, strict=True)]
        excess = (decrement / 2 + sum(Z.trace() for Z in targets)) / goal
        # The dual point is feasible but for a second-order term, which is at most half the decrement.
        if not is_convex or (excess <= 1 and not all(_is_definite(Z, -decrement / 2) for Z in targets)):
            excess = np.inf
        if excess <= 1 or steps == limit:
            break

        length = _longest_step([(identity(len(change)), change) for change in changes])
        directions = [combine(block.W, step) for block in blocks]
        while length > _SHORTEST_STEP:
            factors = [add(identity(len(D)), length, D) for D in (*directions, *changes)]
            if all(cholesky(R) == len(R) for R in factors):
                growth = [2 * np.log(R.diagonal()).sum() for R in factors]
                data = [forward_solve(R, block.Y) for R, block in zip(factors, blocks, strict=False)]
                trial_log_det = log_det + sum(growth[: len(blocks)])
                trial = value_at(trial_log_det, data, weights + length * step)
                gain = value - trial + mu * sum(growth[len(blocks) :])
                # Near the minimum the gain is lost in rounding, and a full step is safe.
                if gain > 0.1 * length * decrement or decrement < 1e-9 * (1 + abs(value)):
                    break
            length *= 0.6
        else:
            break
        weights, value, log_det = weights + length * step, trial, trial_log_det
        blocks = [
            _Block(forward_solve(R, block.W), Y) for R, block, Y in zip(factors, blocks, data, strict=False)
        ]
        moves = [(Z, target - Z) for Z, target in zip(duals, targets, strict=True)]
        dual_length = _longest_step(moves)
        duals = [
            R @ add(Z, dual_length, move) @ R.T
            for R, (Z, move) in zip(factors[len(blocks) :], moves, strict=True)
        ]
        cone = [forward_solve(R, W) for R, W in zip(factors[len(blocks) :], cone, strict=True)]
    return Solution(weights, excess, steps), value


def _traces(count: int, columns: list[Array]) -> Array:
    """The trace of each atom, summed over blocks whose atoms have these `columns`."""
    traces = np.zeros(count)
    for W in columns:
        add_traces(traces, 1.0, W, W)
    return traces


def _start(blocks: list[_Block], costs: Array, sign: int, share: float) -> tuple[Array, list[_Block], float]:
    """Positive weights to start from, with the whitened blocks and the log det of their T."""
    periodogram = _traces(len(costs), [transposed_product(block.Y, block.W) for block in blocks])
    periodogram += 1e-6 * periodogram.mean()
    weights = periodogram if sign > 0 else 1 / costs if sign < 0 else np.sqrt(periodogram / costs)
    factors = [regularised_cholesky(combine(block.W, weights)) for block in blocks]
    blocks = [block.moved(R) for block, R in zip(blocks, factors, strict=True)]
    size = sum(len(R) for R in factors)
    a, b, c = share * sign * size, share * sum(np.vdot(block.Y, block.Y) for block in blocks), costs @ weights
    root = np.sqrt(a * a + 4 * b * c)
    scale = 2 * b / (a + root) if b else -a / c
    log_det = sum(2 * np.log(R.diagonal()).sum() for R in factors) + size * np.log(scale)
    return (
        scale * weights,
        [_Block(block.W / np.sqrt(scale), block.Y / np.sqrt(scale)) for block in blocks],
        log_det,
    )


def _derivatives(
    blocks: list[_Block], costs: Array, sign: int, share: float
) -> tuple[Array, Array, Array, Array]:
    """The gradient of f, the upper triangles of its Hessian and Fisher matrix, and the atoms' traces."""
    count = len(costs)
    sizes, gradient = _traces(count, [block.W for block in blocks]), costs.copy()
    hessian, fisher = np.zeros((count, count)), np.zeros((count, count))
    for block in blocks:
        overlaps = gram(block.W)
        if sign:
            add_pair_traces(fisher, share, overlaps, overlaps)
        if block.Y.size:
            seen = transposed_product(block.Y, block.W)
            add_traces(gradient, -share, seen, seen)
            add_pair_traces(hessian, 2 * share, overlaps, gram(seen))
    return gradient + share * sign * sizes, add(hessian, -float(sign), fisher), fisher, sizes


def _factor(hessian: Array, fisher: Array, sign: int) -> tuple[Array, bool]:
    """The Cholesky factor of the Hessian, damped if need be, and whether it needed no damping."""
    if sign <= 0:
        return regularised_cholesky(hessian), True
    for damping in _DAMPINGS:
        factor = add(hessian, damping, fisher)
        if cholesky(factor) == len(factor):
            return factor, not damping
    return regularised_cholesky(add(hessian, 2.0, fisher)), False


def _dual_target(Z: Array, change: Array, mu: float) -> Array:
    """The Z for which (I + change) Z = μI, to first order."""
    moved = product(change, Z)
    return mu * identity(len(Z)) - (moved + moved.T) / 2


def _is_definite(matrix: Array, shift: float) -> bool:
    return cholesky(add(matrix, shift, identity(len(matrix)))) == len(matrix)


def _longest_step(moves: list[tuple[Array, Array]]) -> float:
    """A length, at most 1, for which each matrix + length · direction stays well inside the cone."""
    length = 1.0
    for matrix, direction in moves:
        while length > _SHORTEST_STEP and cholesky(add(matrix, length / _TO_BOUNDARY, direction)) < len(
            matrix
        ):
            length *= 0.8
    return length
