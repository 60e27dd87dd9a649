"""The fits that depend on the eigenvalues of S⁻¹T alone and have a positive definite optimum.

`ok` certifies that the gain a Newton step predicts is within `tolerance` of 1 + the criterion, and that no
curvature is negative.
"""

from functools import partial

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers import conic_fits, spectral
from toepexp.solvers.fit import Fit
from toepexp.solvers.outcomes import admissible, attained, fit_loaded
from toepexp.solvers.programs import check_size, solve_spectral
from toepexp.solvers.subspace import combination, whiten
from toepexp.structures import Structure
from toepexp.structures.structure import Isotropic

_SHORTFALL = 1e-14
_STEPS = 2000
# Newton's method is the faster for SPICE, but crawls when no admissible T is anywhere near S.
_SPICE_NEWTON_STEPS = 30


def _fit_loaded(
    method: str,
    S: Array,
    structure: Structure,
    loading: float | None = None,
    max_iterations: int = _STEPS,
    tolerance: float = _SHORTFALL,
) -> Fit:
    return fit_loaded(lambda S: _fit(method, S, structure, max_iterations, tolerance), S, structure, loading)


#: Minimise log det S − log det T + tr TS⁻¹ − n, which is twice the KL divergence.
fit_kl = partial(_fit_loaded, "kl")
#: Minimise ‖log(S^-½ T S^-½)‖. It is not convex: this is the local minimum reached from the KL fit.
fit_log_deviation = partial(_fit_loaded, "log_deviation")


def fit_spice(
    S: Array, structure: Structure, max_iterations: int = conic_fits.STEPS, tolerance: float | None = None
) -> Fit:
    """Gridless SPICE: minimise ‖T^-½ (S − T) S^-½‖², or ‖T^-½ (S − T)‖² when S is singular.

    They are tr T⁻¹S + tr S⁻¹T − 2n and tr ST⁻¹S + tr T − 2 tr S. T is the minimiser itself, not rescaled.
    The duality gap of the second is relative to tr S.
    """
    n, rank, gap = len(S), numerical_rank(S), tolerance or conic_fits.GAP
    check_size("spice", structure, 1, n + rank)
    if rank < n:
        scale = S.trace().real
        variances, vectors = np.linalg.eigh(S / scale)
        X = vectors[:, -rank:] * variances[-rank:]
        even = structure.isotropic
        solution, total = conic_fits.solve_spice(even, X, gap, max_iterations)
        T = scale * combination(solution.x, even.members)
        return admissible(solution.as_fit(T, scale * (total - 2)), S, structure)
    newton = _fit("spice", S, structure, min(max_iterations, _SPICE_NEWTON_STEPS), tolerance or _SHORTFALL)
    if newton.status == "ok" or newton.iterations == max_iterations:
        return newton
    space, spent = whiten(S, structure), newton.iterations
    identity = np.eye(n, dtype=S.dtype)
    whitened = Isotropic(identity, space.basis, space.basis)
    solution, total = conic_fits.solve_spice(whitened, identity, gap, max_iterations - spent)
    solution = solution._replace(steps=spent + solution.steps)
    fit = admissible(solution.as_fit(space.covariance(solution.x), total - 2 * n), S, structure)
    return attained(fit, "spice", S, space.whitener)


def _fit(method: str, S: Array, structure: Structure, limit: int, tolerance: float) -> Fit:
    check_size(method, structure, 1, len(S))
    criterion = {"kl": spectral.KL, "log_deviation": spectral.LOG_DEVIATION, "spice": spectral.SPICE}[method]
    space = whiten(S, structure)
    solution, value = solve_spectral(space.basis, criterion, tolerance, limit)
    objective = np.sqrt(value) if method == "log_deviation" else value
    fit = admissible(solution.as_fit(space.covariance(solution.x), objective), S, structure)
    return attained(fit, method, S, space.whitener)
