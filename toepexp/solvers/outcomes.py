"""How the paper's other fits end, on the native and the cvxpy path alike."""

from collections.abc import Callable

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.geometry.factors import square_factor
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.structures import Structure

# A fit that gains less than this share of the objective over T = 0 cannot be told from it.
_NO_GAIN = 1e-7
# Adding more than this share of tr S to a fit makes it another fit.
_NEGLIGIBLE_NOISE = 1e-6
# The whitened objectives from the eigenvalues r of S⁻¹T, each with the multiple of T that minimises it.
_CRITERIA = {
    "kl": (lambda r: np.sum(r - 1 - np.log(r)), lambda r: 1 / r.mean()),
    "log_deviation": (lambda r: np.linalg.norm(np.log(r)), lambda r: np.exp(-np.log(r).mean())),
    "log_deviation_linear": (lambda r: np.linalg.norm(r - 1), lambda r: r.sum() / (r @ r)),
    "spice": (lambda r: np.sum((r - 1) ** 2 / r), lambda r: np.sqrt((1 / r).sum() / r.sum())),
}
_AGREEMENT = 5e-7


def fit_loaded(solve: Callable[[Array], Fit], S: Array, structure: Structure, loading: float | None) -> Fit:
    """`solve` on a positive definite S. A singular one is loaded first, or else the fit is `undefined`."""
    loaded, note = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, note)
    fit = solve(loaded)
    return fit._replace(message=f"{fit.message} {note}".strip()) if note else fit


def admissible(fit: Fit, S: Array, structure: Structure) -> Fit:
    """`fit`, plus the white noise that a T on the boundary needs to be positive semidefinite up to rounding.

    It is `ok` only if that noise is negligible.
    """
    T, white = fit.matrix, structure.white
    if T is None or not np.isfinite(T).all():
        return Fit(None, None, "error", fit.iterations, fit.message)
    values, rounding = np.linalg.eigvalsh(T), len(T) * EPSILON
    if values[0] >= -rounding * values[-1]:
        return fit
    inverse = np.linalg.inv(np.linalg.cholesky(white + rounding * white.trace() * np.eye(len(T))))
    noise = -np.linalg.eigvalsh(inverse @ T @ inverse.conj().T)[0] * white
    if fit.status == "ok" and noise.trace().real > _NEGLIGIBLE_NOISE * S.trace().real:
        message = "The optimum was not admissible to working accuracy: the structure is too ill-conditioned."
        fit = fit._replace(status="not_converged", message=message)
    return fit._replace(matrix=T + noise)


def attained(fit: Fit, method: str, S: Array, whitener: Array) -> Fit:
    """`fit`, which stays `ok` only if its matrix has its objective and no multiple of it does better.

    Where every admissible T is tiny beside S in some direction, the cone is thinner than rounding, and a
    solver's certificate is for another problem.
    """
    if fit.status != "ok" or fit.matrix is None or fit.objective is None:
        return fit
    # From a factor of T: forming the whitened T would lose its small eigenvalues.
    ratios = np.maximum(np.linalg.svd(whitener @ square_factor(fit.matrix), compute_uv=False) ** 2, 1e-100)
    criterion, multiple = _CRITERIA[method]
    value, best = float(criterion(ratios)), float(criterion(multiple(ratios) * ratios))
    rounding = EPSILON * np.linalg.norm(whitener * np.sqrt(S.diagonal().real)) ** 2
    if max(abs(value - fit.objective), value - best) <= (_AGREEMENT + 8 * rounding) * (1 + fit.objective):
        return fit
    message = (
        f"The solver reports {fit.objective:.7g}, but its matrix attains {value:.7g}, and a multiple of it "
        f"{best:.7g}. No admissible matrix is near S to working accuracy."
    )
    return Fit(fit.matrix, value, "not_converged", fit.iterations, message)


def zero_fit(S: Array, method: str, iterations: int = 0) -> Fit:
    """T = 0 as the answer of `min_trace` or `nuclear`. Both objectives are then tr S."""
    reason = {
        "min_trace": "no other admissible T leaves S − T positive semidefinite",
        "nuclear": "no admissible T is nearer to S in the nuclear norm",
    }[method]
    message = f"{method} gives T = 0: {reason}. Use more snapshots or another method."
    return Fit(np.zeros_like(S), float(S.trace().real), "degenerate", iterations, message)


def unless_zero(fit: Fit, S: Array, method: str) -> Fit:
    """`fit`, or the `degenerate` one if it converged and T = 0 is as good."""
    if fit.status == "ok" and fit.objective is not None and fit.objective > (1 - _NO_GAIN) * S.trace().real:
        return zero_fit(S, method, fit.iterations)
    return fit
