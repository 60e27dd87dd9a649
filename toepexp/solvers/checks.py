"""Checks of a solver's answer, for the native solvers and cvxpy alike. Each may withdraw the status `ok`.

A solver certifies the problem that it was given, which holds a rounded basis of the structure. If the
admissible matrices form a cone that is as thin as that rounding, the certificate is for another problem.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.geometry.factors import square_factor
from toepexp.solvers.conic.programs import CONIC_STEPS, Solution
from toepexp.solvers.divergence.criteria import Criterion
from toepexp.solvers.fit import Fit
from toepexp.solvers.whitening import Whitened, combination
from toepexp.structures import Structure

# A fit that lowers the objective of T = 0 by less than this share cannot be told from T = 0.
_NO_GAIN = 1e-7
# The most white noise, as a share of tr S, that may be added to a fit that stays `ok`.
_NEGLIGIBLE_NOISE = 1e-6
# How closely the solver's objective and that of its matrix must agree, relative to 1 + the objective.
_AGREEMENT = 5e-7
# The largest condition number allowed for the cone's centre. Errors of 1e-6 appear from ten times this.
_ILL_CONDITIONED = 1e13
# If rounding an optimal T moves its objective by more than this share, T is not worth the status `ok`.
_LOOSEST = 0.02

MIN_TRACE_IS_ZERO = "min_trace gives T = 0: no other admissible T leaves S − T positive semidefinite."
NUCLEAR_IS_ZERO = "nuclear gives T = 0: no admissible T is nearer to S in the nuclear norm."


def make_admissible(fit: Fit, S: Array, structure: Structure) -> Fit:
    """Add the white noise that a T on the boundary needs to be positive semidefinite up to rounding.

    The fit stays `ok` only if that noise is negligible. It comes with a matrix of `structure.whole`, and
    leaves with the part of it that belongs to `structure`.
    """
    T, white = fit.matrix, structure.whole.white
    if T is None or not np.isfinite(T).all():
        return Fit(None, None, "error", fit.iterations, fit.message)
    values, rounding = np.linalg.eigvalsh(T), len(T) * EPSILON
    if values[0] >= -rounding * values[-1]:
        return fit._replace(matrix=structure.restrict(T))
    inverse = np.linalg.inv(np.linalg.cholesky(white + rounding * white.trace() * np.eye(len(T))))
    noise = -np.linalg.eigvalsh(inverse @ T @ inverse.conj().T)[0] * white
    if fit.status == "ok" and noise.trace().real > _NEGLIGIBLE_NOISE * S.trace().real:
        message = "The optimum was not admissible to working accuracy: the structure is too ill-conditioned."
        fit = fit._replace(status="not_converged", message=message)
    return fit._replace(matrix=structure.restrict(T + noise))


def whitened_fit(
    solution: Solution, objective: float, criterion: Criterion, S: Array, space: Whitened
) -> Fit:
    """The fit for weights of `space.basis`, checked to be admissible and to attain `objective`."""
    fit = make_admissible(solution.as_fit(space.covariance(solution.x), objective), S, space.structure)
    return flag_if_not_attained(fit, criterion, S, space)


def flag_if_rounding_matters(fit: Fit, error: float) -> Fit:
    """Say by what share rounding the optimal T moves its objective. Too large a share withdraws `ok`."""
    if fit.status != "ok":
        return fit
    message = f"T is ill-conditioned: rounding limits the relative accuracy of its objective to {error:.0e}."
    return fit._replace(status="ok" if error <= _LOOSEST else "not_converged", message=message)


def flag_if_not_attained(fit: Fit, criterion: Criterion, S: Array, space: Whitened) -> Fit:
    """Mark the fit `not_converged` if its matrix lacks the reported objective, or a multiple does better."""
    if fit.status != "ok" or fit.matrix is None or fit.objective is None:
        return fit
    # The eigenvalues of S⁻¹T come from a factor of T, because forming the whitened T loses the small ones.
    roots = np.linalg.svd(space.whitener @ square_factor(fit.matrix), compute_uv=False)
    ratios = np.maximum(roots**2, 1e-100)
    value = float(criterion.objective(ratios))
    best = float(criterion.objective(criterion.best_multiple(ratios) * ratios))
    error = max(abs(value - fit.objective), value - best) / (1 + fit.objective)
    if error <= _AGREEMENT + _rounding(S, space):
        return fit
    if space.is_precise:
        return flag_if_rounding_matters(fit, error)
    message = (
        f"The solver reports {fit.objective:.7g}, but its matrix attains {value:.7g}, and a multiple of it "
        f"{best:.7g}. No admissible matrix is near S to working accuracy."
    )
    return Fit(fit.matrix, value, "not_converged", fit.iterations, message)


def flag_if_ill_conditioned(fit: Fit, space: Whitened) -> Fit:
    """Mark the fit `not_converged` if whitening by S leaves no well-conditioned admissible matrix."""
    white = space.whitener @ space.structure.white @ space.whitener.conj().T
    if fit.status != "ok" or space.is_precise or _is_well_conditioned(white):
        return fit
    centre = space.centre(CONIC_STEPS)
    if centre.excess <= 1 and _is_well_conditioned(combination(centre.x, space.basis)):
        return fit
    message = "Beside S, every admissible matrix is singular to working accuracy, so the fit is not certain."
    return fit._replace(status="not_converged", message=message)


def _is_well_conditioned(member: Array) -> bool:
    values = np.linalg.eigvalsh(member)
    return bool(values[0] * _ILL_CONDITIONED > values[-1])


def flag_if_above(fit: Fit, S: Array, space: Whitened) -> Fit:
    """Mark a `min_trace` fit `not_converged` if the noise that made it admissible has lifted it above S."""
    if fit.status != "ok" or fit.matrix is None:
        return fit
    excess = np.linalg.eigvalsh(space.whitener @ (fit.matrix - S) @ space.whitener.conj().T)[-1]
    if excess <= _AGREEMENT + _rounding(S, space):
        return fit
    return fit._replace(status="not_converged", message=f"T rises above S by {excess:.2g} of it.")


def _rounding(S: Array, space: Whitened) -> float:
    """How far rounding the entries of S, or of a T of its size, can move the whitened matrix."""
    return 8 * EPSILON * float(np.linalg.norm(space.whitener * np.sqrt(S.diagonal().real))) ** 2


def zero_fit(S: Array, reason: str, iterations: int = 0) -> Fit:
    """T = 0 as the answer of a fit whose objective is then tr S."""
    message = f"{reason} Use more snapshots or another method."
    return Fit(np.zeros_like(S), float(S.trace().real), "degenerate", iterations, message)


def flag_if_zero(fit: Fit, S: Array, reason: str) -> Fit:
    """Replace a converged fit by `zero_fit` if T = 0 is as good."""
    if fit.status == "ok" and fit.objective is not None and fit.objective > (1 - _NO_GAIN) * S.trace().real:
        return zero_fit(S, reason, fit.iterations)
    return fit
