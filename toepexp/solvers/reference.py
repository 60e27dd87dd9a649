"""The convex fits on cvxpy and Clarabel: the reference in tests, and the baseline of every speed ratio."""

from typing import Any

import numpy as np
import scipy.linalg

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers import statements
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.solvers.outcomes import unless_zero, zero_fit
from toepexp.solvers.subspace import Whitened, combination, whiten, whiten_on_range
from toepexp.structures import Structure

# Clarabel factors a dense matrix with one row for each entry of a cone. At this order that is about 4 GB.
_LARGEST_CONE = 128
# Making an answer admissible may add this share of tr S before it counts as another answer.
_LARGEST_LIFT = 1e-6


def fit_with_cvxpy(
    S: Array,
    method: str,
    structure: Structure,
    *,
    loading: float | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Fit:
    """Fit a checked, non-zero S. `objective` is Clarabel's optimal value, and `ok` is its `Solved`."""
    if method in ("ml", "log_deviation"):
        raise InputError(f"{method} is not convex, so cvxpy cannot state it. Use solver='auto'.")
    n, rank = len(S), numerical_rank(S)
    _check_size(method, n + rank if method in ("transport", "spice") else n, structure)
    options = _options(max_iterations, tolerance)
    if method in ("kl", "log_deviation_linear") or (method == "spice" and rank == n):
        loaded, note = load_singular(S, structure, loading)
        if loaded is None:
            return Fit(None, None, "undefined", 0, note)
        fit = _fit_whitened(loaded, method, structure, options)
        return fit._replace(message=f"{fit.message} {note}".strip())
    if method == "min_trace":
        return _fit_min_trace(S, rank, structure, options)
    fit = _fit_scaled(S, rank, method, structure, options)
    return unless_zero(fit, S, method) if method == "nuclear" else fit


def _check_size(method: str, order: int, structure: Structure) -> None:
    order *= 1 + structure.is_complex
    if order > _LARGEST_CONE:
        raise InputError(
            f"n={structure.n} is too large for {method} on cvxpy: its matrix inequality has order {order}, "
            f"and past {_LARGEST_CONE} that takes gigabytes. Lower n or use solver='auto'."
        )


def _options(max_iterations: int | None, tolerance: float | None) -> dict[str, Any]:
    # With its default dynamic regularisation, Clarabel stalls on most complex problems and some real ones.
    options: dict[str, Any] = {"max_threads": 1, "dynamic_regularization_enable": False}
    if max_iterations is not None:
        options["max_iter"] = max_iterations
    if tolerance is not None:
        options |= dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
    return options


def _fit_scaled(S: Array, rank: int, method: str, structure: Structure, options: dict[str, Any]) -> Fit:
    """The fits whose objective has the units of S, solved for tr S = n."""
    n = len(S)
    scale = S.trace().real / n
    if method in ("frobenius", "nuclear"):
        statement, data, constant = getattr(statements, method)(structure), S / scale, 0
    else:
        variances, vectors = np.linalg.eigh(S / scale)
        variances, vectors = np.abs(variances[-rank:]), vectors[:, -rank:]
        if method == "transport":
            statement, data, constant = statements.transport(structure, rank), vectors * np.sqrt(variances), n
        else:
            statement, data, constant = (
                statements.singular_spice(structure, rank),
                vectors * variances,
                -2 * n,
            )
    solution = statement.solve([data], options)
    T = scale * combination(solution.x, structure.basis)
    return _report(solution, T, scale * (solution.value + constant), S, structure)


def _fit_whitened(S: Array, method: str, structure: Structure, options: dict[str, Any]) -> Fit:
    """The fits that do not change under congruence, solved for S = I."""
    space = whiten(S, structure)
    solution = _solve_whitened(method, space, [], options)
    return _report(solution, space.covariance(solution.x), solution.value, S, structure)


def _fit_min_trace(S: Array, rank: int, structure: Structure, options: dict[str, Any]) -> Fit:
    found = (whiten(S, structure), 0 * S) if rank == len(S) else whiten_on_range(S, rank, structure)
    if found is None:
        return zero_fit(S, "min_trace")
    space, margin = found
    traces = np.tensordot(space.basis, space.trace_weight.conj() / S.trace().real).real
    data = [traces, space.whitener @ margin @ space.whitener.conj().T]
    solution = _solve_whitened("min_trace", space, data, options)
    T = space.covariance(solution.x) + margin
    return unless_zero(_report(solution, T, (S - T).trace().real, S, structure), S, "min_trace")


def _solve_whitened(
    method: str, space: Whitened, data: list[Array], options: dict[str, Any]
) -> statements.Solution:
    dimension, n, _ = space.basis.shape
    statement = statements.whitened(method, dimension, n, space.structure.is_complex)
    return statement.solve([space.basis.reshape(dimension, -1).T, *data], options)


def _report(solution: statements.Solution, T: Array, objective: float, S: Array, structure: Structure) -> Fit:
    """The fit, with white noise added to a T that is semidefinite only to Clarabel's tolerance."""
    message = f"Clarabel ended with status {solution.status} after {solution.iterations} iterations."
    if not (np.isfinite(T).all() and np.isfinite(objective)):
        return Fit(None, None, "error", solution.iterations, message)
    T, objective = (T + T.conj().T) / 2, max(float(objective), 0.0)
    lift = _lift(T, structure.white)
    if solution.status == "Solved":
        if lift.trace().real <= _LARGEST_LIFT * S.trace().real:
            return Fit(T + lift, objective, "ok", solution.iterations)
        message = (
            "Clarabel's answer is not admissible to its tolerance; the structure is too ill-conditioned."
        )
    return Fit(T + lift, objective, "not_converged", solution.iterations, message)


def _lift(T: Array, white: Array) -> Array:
    """The least multiple of `white` that makes T positive semidefinite up to rounding."""
    values = np.linalg.eigvalsh(T)
    rounding = len(T) * np.finfo(float).eps
    if values[0] >= -rounding * values[-1]:
        return 0 * white
    floor = rounding * white.trace().real * np.eye(len(T))
    return -scipy.linalg.eigh(T, white + floor, eigvals_only=True)[0] * white
