"""Calling a user's estimator: it gets its own copy of the data, and its answer is checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from toepexp.errors import InputError
from toepexp.estimators.observations import Observations
from toepexp.estimators.result import Estimate
from toepexp.geometry.covariance import check_covariance
from toepexp.solvers import fit_covariance

# Entries that differ by less than this share of the trace count as equal.
_ROUNDING = 1e-12


def checked_estimate(function: Callable[[Any], Any], takes_array: bool, data: Observations) -> Estimate:
    """The `Estimate` for what `function` returns: an `Estimate`, or an (n, n) covariance."""
    answer = function(np.array(data.snapshots) if takes_array else data.copy())
    if isinstance(answer, Estimate):
        return _checked_lines(answer) if answer.noise_variance is not None else _rechecked(answer, data)
    if answer is None:
        raise InputError("The estimator returned None. It must return a covariance matrix or an Estimate.")
    return _checked_matrix(answer, data)


def _checked_lines(estimate: Estimate) -> Estimate:
    lowest, frequencies = -0.5 if estimate.is_complex else 0, estimate.frequencies
    in_range = ((lowest <= frequencies) & (frequencies <= 0.5)).all()
    if not (in_range and (np.append(estimate.powers, estimate.noise_variance or 0) >= 0).all()):
        raise InputError(f"The estimator's lines need frequencies in [{lowest}, 0.5], and no negative power.")
    return estimate


def _rechecked(estimate: Estimate, data: Observations) -> Estimate:
    """`estimate`, after its covariance has passed the checks of `_checked_matrix`."""
    if estimate.covariance is None:
        return estimate
    checked = _checked_matrix(estimate.covariance, data)
    if checked.message:
        checked.status = checked.status if estimate.status == "ok" else estimate.status
        checked.iterations, checked.message = (
            estimate.iterations,
            f"{estimate.message} {checked.message}".strip(),
        )
    return checked if checked.message else estimate


def _checked_matrix(answer: Any, data: Observations) -> Estimate:
    matrix = check_covariance("result", answer)
    if len(matrix) != data.n:
        raise InputError(
            f"The estimator returned shape {matrix.shape}, not a ({data.n}, {data.n}) covariance."
        )
    if not data.is_complex and np.abs(matrix.imag).max() > _ROUNDING * matrix.trace().real:
        raise InputError("The estimator's result is complex, but the data are real.")
    matrix = matrix.astype(complex) if data.is_complex else matrix.real.copy()
    if not matrix.any():
        return Estimate.from_covariance(matrix, data, "degenerate", message="The estimate is zero.")
    if np.abs(matrix - data.structure.project(matrix)).max() <= _ROUNDING * matrix.trace().real:
        return Estimate.from_covariance(matrix, data)
    nearest = fit_covariance(matrix, "frobenius", data.structure)
    message = "The result is outside the structure, so its spectrum is that of the nearest admissible matrix."
    estimate = Estimate.from_covariance(
        matrix, data, nearest.status, message=f"{message} {nearest.message}".strip()
    )
    estimate.admissible = nearest.matrix
    return estimate
