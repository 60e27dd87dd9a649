"""`kl`, `log_deviation` and `spice`.

For a positive definite S, the status `ok` certifies that a Newton step would gain at most `tolerance` times
1 + the objective, and that the Hessian has no negative eigenvalue.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers.checks import flag_if_not_attained, make_admissible
from toepexp.solvers.conic.fits import GAP, STEPS, solve_spice
from toepexp.solvers.conic.programs import Solution, check_size, flat_rows, solve_conic
from toepexp.solvers.divergence import criteria, eigenvalue_newton
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import Whitened, combination, whitened_structure
from toepexp.structures import Structure
from toepexp.structures.structure import Isotropic

_GAIN = 1e-14
_NEWTON_STEPS = 2000
# Newton's method is usually the faster for SPICE, but is slow when every admissible T is far from S.
# After this many steps the interior-point method takes over.
_SPICE_NEWTON_STEPS = 30


def fit_kl(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float = _GAIN
) -> Fit:
    """Minimise log det S − log det T + tr TS⁻¹ − n, which is twice the Kullback-Leibler divergence."""
    check_size("kl", structure, 1, len(S))
    space = whitened_structure(S, structure)
    solution, value = _minimise(space, eigenvalue_newton.KL, max_iterations, tolerance)
    return _checked_fit(solution, value, criteria.KL, S, space)


def fit_log_deviation(
    S: Array, structure: Structure, max_iterations: int = _NEWTON_STEPS, tolerance: float = _GAIN
) -> Fit:
    """Minimise ‖log(S^-½ T S^-½)‖. It is not convex: this is the local minimum reached from the KL fit."""
    check_size("log_deviation", structure, 1, len(S))
    space = whitened_structure(S, structure)
    solution, value = _minimise(space, eigenvalue_newton.LOG_DEVIATION, max_iterations, tolerance)
    return _checked_fit(solution, np.sqrt(value), criteria.LOG_DEVIATION, S, space)


def fit_spice(
    S: Array, structure: Structure, max_iterations: int = STEPS, tolerance: float | None = None
) -> Fit:
    """Gridless SPICE: minimise ‖T^-½ (S − T) S^-½‖², or ‖T^-½ (S − T)‖² when S is singular.

    The first is tr T⁻¹S + tr S⁻¹T − 2n. The second is tr ST⁻¹S + tr T − 2 tr S, and its duality gap is
    relative to tr S. T is the minimiser itself, not rescaled.
    """
    n, rank, gap = len(S), numerical_rank(S), tolerance or GAP
    check_size("spice", structure, 1, n + rank)
    if rank < n:
        scale = S.trace().real
        variances, vectors = np.linalg.eigh(S / scale)
        X = vectors[:, -rank:] * variances[-rank:]
        solution, total = solve_spice(structure.isotropic, X, gap, max_iterations)
        T = scale * combination(solution.x, structure.isotropic.members)
        return make_admissible(solution.as_fit(T, scale * (total - 2)), S, structure)
    space, steps = whitened_structure(S, structure), min(max_iterations, _SPICE_NEWTON_STEPS)
    newton = _checked_fit(
        *_minimise(space, eigenvalue_newton.SPICE, steps, tolerance or _GAIN), criteria.SPICE, S, space
    )
    if newton.status == "ok" or newton.iterations == max_iterations:
        return newton
    identity, spent = np.eye(n, dtype=S.dtype), newton.iterations
    solution, total = solve_spice(
        Isotropic(identity, space.basis, space.basis), identity, gap, max_iterations - spent
    )
    return _checked_fit(
        solution._replace(steps=spent + solution.steps), total - 2 * n, criteria.SPICE, S, space
    )


def _minimise(space: Whitened, function: int, limit: int, tolerance: float) -> tuple[Solution, float]:
    """A local minimum of Σ φ(λ), for one of the functions φ of `eigenvalue_newton`, and the sum there."""
    basis = space.basis
    identity, copies = np.eye(basis.shape[-1], dtype=basis.dtype), 2 if basis.dtype.kind == "c" else 1
    # The start is a rough KL fit, which is positive definite and near S in every direction. The
    # interior-point method finds it without needing a feasible start of its own.
    x, _, first = solve_conic(basis, 0 * identity, identity, 0.5, limit, barrier=True)
    value, gain, steps = eigenvalue_newton.descend(
        flat_rows(basis), x, copies * len(identity), function, tolerance, limit - first
    )
    return Solution(x, gain / tolerance, first + steps), value / copies


def _checked_fit(
    solution: Solution, value: float, criterion: criteria.Criterion, S: Array, space: Whitened
) -> Fit:
    fit = make_admissible(solution.as_fit(space.covariance(solution.x), value), S, space.structure)
    return flag_if_not_attained(fit, criterion, S, space.whitener)
