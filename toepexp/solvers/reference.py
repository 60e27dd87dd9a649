"""The convex fits on cvxpy and Clarabel: the reference in tests, and the baseline of every speed ratio."""

from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers import statements
from toepexp.solvers.fit import Fit
from toepexp.solvers.outcomes import admissible, attained, fit_loaded, unless_zero, zero_fit
from toepexp.solvers.subspace import Whitened, combination, whiten, whiten_below
from toepexp.solvers.thin_cones import unless_thin, unless_thin_beside
from toepexp.structures import Structure

# Clarabel factors a dense matrix with one row for each entry of a cone. At this order that is about 4 GB.
_LARGEST_CONE = 128


def fit_with_cvxpy(
    S: Array,
    method: str,
    structure: Structure,
    *,
    loading: float | None = None,
    max_iterations: int | None = None,
    tolerance: float = 1e-8,
) -> Fit:
    """Fit a checked, non-zero S. `ok` means that Clarabel closed its gap at an admissible T."""
    if method in ("ml", "log_deviation"):
        raise InputError(f"{method} is not convex, so cvxpy cannot state it. Use solver='auto'.")
    n, rank = len(S), numerical_rank(S)
    _check_size(method, {"transport": n + rank, "spice": n + rank, "kl": 2 * n}.get(method, n), structure)
    options = _options(max_iterations, tolerance)
    if method in ("kl", "log_deviation_linear") or (method == "spice" and rank == n):
        return fit_loaded(lambda S: _fit_whitened(S, method, structure, options), S, structure, loading)
    if method == "min_trace":
        return _fit_min_trace(S, rank, structure, options)
    fit = unless_thin(_fit_scaled(S, rank, method, structure, options), structure)
    return unless_zero(fit, S, method) if method == "nuclear" else fit


def _check_size(method: str, order: int, structure: Structure) -> None:
    order *= 1 + structure.is_complex
    if order > _LARGEST_CONE:
        raise InputError(
            f"n={structure.n} is too large for {method} on cvxpy: its matrix inequality has order {order}, "
            f"and past {_LARGEST_CONE} that takes gigabytes. Lower n or use solver='auto'."
        )


def _options(max_iterations: int | None, tolerance: float) -> dict[str, Any]:
    # With its default dynamic regularisation, Clarabel stalls on most complex problems and some real ones.
    options: dict[str, Any] = {"max_threads": 1, "dynamic_regularization_enable": False}
    if max_iterations is not None:
        options["max_iter"] = max_iterations
    return options | dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)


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
            statement, constant = statements.singular_spice(structure, rank), -2 * n
            data = vectors * variances
    solution = statement.solve([data], options)
    T = scale * combination(solution.x, structure.basis)
    return _report(solution, T, scale * (solution.value + constant), S, structure)


def _fit_whitened(S: Array, method: str, structure: Structure, options: dict[str, Any]) -> Fit:
    """The fits that do not change under congruence, solved for S = I."""
    space = whiten(S, structure)
    solution = _solve_whitened(method, space, [], options)
    fit = _report(solution, space.covariance(solution.x), solution.value, S, structure)
    return unless_thin_beside(attained(fit, method, S, space.whitener), space)


def _fit_min_trace(S: Array, rank: int, structure: Structure, options: dict[str, Any]) -> Fit:
    below = whiten_below(S, rank, structure)
    if below is None:
        return zero_fit(S, "min_trace")
    space = below.space
    traces = np.tensordot(space.basis, space.trace_weight.conj() / S.trace().real).real
    solution = _solve_whitened("min_trace", space, [traces, below.floor], options)
    T = space.covariance(solution.x) + below.margin
    fit = _report(solution, T, (S - T).trace().real, S, structure)
    return unless_thin_beside(fit, space) if rank == len(S) else unless_zero(fit, S, "min_trace")


def _solve_whitened(
    method: str, space: Whitened, data: list[Array], options: dict[str, Any]
) -> statements.Solution:
    dimension, n, _ = space.basis.shape
    statement = statements.whitened(method, dimension, n, space.structure.is_complex)
    return statement.solve([space.basis.reshape(dimension, -1).T, *data], options)


def _report(solution: statements.Solution, T: Array, objective: float, S: Array, structure: Structure) -> Fit:
    fit = Fit(T / 2 + T.conj().T / 2, max(float(objective), 0.0), "ok", solution.iterations)
    if not solution.solved:
        message = f"Clarabel ended with status {solution.status} after {solution.iterations} iterations."
        fit = fit._replace(status="not_converged", message=message)
    return admissible(fit, S, structure)
