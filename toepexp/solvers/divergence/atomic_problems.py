"""Posing `kl`, `spice` and `ml` for `atomic_newton`: the blocks, and a point to start from."""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.dense import forward_solve, regularised_cholesky, transpose
from toepexp.solvers.atom_maps import add_traces, combine
from toepexp.solvers.conic.programs import Solution
from toepexp.solvers.divergence.atomic_newton import Block, minimise
from toepexp.structures import Structure

# Past this condition number of T, the Hessian has no correct digit in its small eigenvalues.
_ILL_CONDITIONED = 3e7
#: The steps after which the method should hand over to a more robust one.
ATOMIC_STEPS = 100


class Objective(NamedTuple):
    """sign · log det T + tr Y*T⁻¹Y + tr G*TG + constant. Y and G have n rows, and are zero if absent."""

    sign: int
    Y: Array
    G: Array
    constant: float


def minimise_on_atoms(
    objective: Objective, structure: Structure, tolerance: float, limit: int
) -> tuple[Solution, float]:
    """The weights of `structure.whole.atoms` at a local minimum, and the objective there.

    `structure.whole` must be Toeplitz, and the data should be scaled so that T has about unit power.
    """
    sign, atoms, is_part = objective.sign, structure.white_atoms, structure.whole is not structure
    # Without a log det, only a Y of full rank keeps T away from singular.
    may_be_singular = not sign and objective.Y.shape[1] < structure.n
    # The real form of a complex T holds it twice, so each term in it counts half.
    share, count = 1 / atoms.copies, atoms.dimension
    Ys, Gs = (list(atoms.factors(np.sqrt(share) * X)) for X in (objective.Y, objective.G))
    if objective.Y.shape[1] == structure.n:
        # Only YY' matters, and a square factor of it halves the work.
        Ys = [transpose(regularised_cholesky(Y @ Y.T)) for Y in Ys]
    parts = [(V, Y, G) for V, Y, G in zip(atoms.blocks, Ys, Gs, strict=True) if len(V)]
    costs = _traces(count, [G.T @ V for V, _, G in parts])
    periodogram = _traces(count, [Y.T @ V for V, Y, _ in parts])
    periodogram += (0.1 if may_be_singular else 1e-6) * periodogram.mean()
    # The start is the periodogram for `ml`, Capon's spectrum for `kl`, and their geometric mean for `spice`.
    weights = periodogram if sign > 0 else 1 / costs if sign < 0 else np.sqrt(periodogram / costs)
    factors = [regularised_cholesky(combine(V, weights)) for V, _, _ in parts]
    inverse_term = sum(np.sum(forward_solve(R, Y) ** 2) for R, (_, Y, _) in zip(factors, parts, strict=True))
    scale = _best_multiple(sign * structure.n, inverse_term, float(costs @ weights))
    weights, factors = scale * weights, [np.sqrt(scale) * R for R in factors]
    log_det = share * sum(2 * np.log(R.diagonal()).sum() for R in factors)
    value = float(sign * log_det + inverse_term / scale + costs @ weights + objective.constant)

    # The barrier problem of `ml` can be unbounded below unless μ < 1 / span.
    mu, blocks = 0.25 / structure.span * (1 if sign > 0 else 1 + value), []
    is_constraint = may_be_singular and not is_part
    for R, (V, Y, G) in zip(factors, parts, strict=True):
        # For `kl`, Z = S⁻¹ already satisfies the first equation.
        Z = R @ G @ (R @ G).T if sign < 0 else (mu if is_constraint else -sign * share) * np.eye(len(V))
        blocks.append(_block(forward_solve(R, V), forward_solve(R, Y), Z, -sign * share, is_constraint))
    for V in structure.whole.white_atoms.blocks if is_part else ():
        W = forward_solve(regularised_cholesky(combine(V, weights)), V)
        blocks.append(_block(W, np.zeros((len(V), 1)), mu * np.eye(len(V)), 0.0, True))
    unused = _block(np.empty((0, count)), np.empty((0, 1)), np.empty((0, 0)), 0.0, False)
    first, second, third, *_ = *blocks, unused, unused

    worst = np.inf if may_be_singular else _ILL_CONDITIONED
    value, remaining, steps = minimise((first, second, third), costs, weights, value, worst, tolerance, limit)
    return Solution(weights, remaining / tolerance, steps), value


def _traces(count: int, blocks: list[Array]) -> Array:
    """The trace of each atom, given the atoms' columns in each block."""
    traces = np.zeros(count)
    for W in blocks:
        add_traces(traces, 1.0, W, W)
    return traces


def _best_multiple(a: float, b: float, c: float) -> float:
    """The s > 0 that minimises a log s + b/s + cs."""
    return 2 * b / (a + np.sqrt(a * a + 4 * b * c)) if b else -a / c


def _block(W: Array, Y: Array, Z: Array, t: float, is_constraint: bool) -> Block:
    return Block(
        W, Y, Y.copy(), Z, float(t), is_constraint, np.zeros(Z.shape), np.zeros(Y.shape), np.zeros(Z.shape)
    )
