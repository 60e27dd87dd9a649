"""The scores that a run computes only when `scores=[...]` asks for them: the costlier ones, and users' own.

T is the estimated covariance as the estimator returned it, in the structure or not, and R is the true one.
Where a score needs T to be invertible or positive semidefinite and it is not, the score is infinite. A null
would drop the estimator's worst trials from its mean.
"""

import copy
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.scores.declaration import Direction, Score, Summary
from toepexp.scores.table import mean_error

if TYPE_CHECKING:
    from toepexp.scores.outcome import Outcome
    from toepexp.structures import Structure

_POINTS_PER_BIN = 8


def _inverse(matrix: Array) -> Array | None:
    """The inverse of a Hermitian matrix, or None if it is singular to working precision."""
    values, vectors = np.linalg.eigh(matrix)
    if np.abs(values).min() <= len(values) * np.finfo(float).eps * np.abs(values).max():
        return None
    return (vectors / values) @ vectors.conj().T


def inverse_error(T: Array, R: Array, _: "Structure") -> float | None:
    """‖T⁻¹ − R⁻¹‖ / ‖R⁻¹‖ in the Frobenius norm. None if R is singular."""
    estimated, true = _inverse(T), _inverse(R)
    if true is None:
        return None
    return math.inf if estimated is None else float(np.linalg.norm(estimated - true) / np.linalg.norm(true))


def spectral_norm_error(T: Array, R: Array, _: "Structure") -> float:
    """‖T − R‖ / ‖R‖, where the norm is the largest singular value."""
    return float(np.linalg.norm(T - R, 2) / np.linalg.norm(R, 2))


def sinr_loss_db(T: Array, R: Array, structure: "Structure") -> float | None:
    """The signal-to-interference-plus-noise ratio that the filter T⁻¹a loses against the best one, R⁻¹a.

    It is 10 log10((a* T⁻¹ R T⁻¹ a)(a* R⁻¹ a) / (a* T⁻¹ a)²), after Reed, Mallett and Brennan (1974), averaged
    over the steering vectors a of evenly spaced frequencies. None if R is singular.
    """
    estimated, true = _inverse(T), _inverse(R)
    if true is None or estimated is None:
        return None if true is None else math.inf
    count = _POINTS_PER_BIN * structure.span
    steering = np.hstack(list(structure.response(np.arange(count) / count - 0.5)))
    filters = estimated @ steering

    def inner(left: Array, right: Array) -> Array:
        return np.einsum("if,if->f", left.conj(), right).real

    ratios = inner(filters, R @ filters) * inner(steering, true @ steering) / inner(steering, filters) ** 2
    return float(10 * np.log10(np.maximum(ratios, 1)).mean())


def _distance(kind: str, T: Array, R: Array, _: "Structure") -> float:
    from toepexp.geometry import distance  # Imported late, since reading a run needs no compiled code.

    try:
        return distance(T, R, kind)
    except InputError:  # T is not positive semidefinite.
        return math.inf


def _covariance_score(
    column: str, function: Callable[[Array, Array, "Structure"], float | None], title: str, unit: str = ""
) -> Score:
    def of_outcome(it: "Outcome") -> float | None:
        if it.true_covariance is None:
            return None
        return function(it.estimate.covariance, it.true_covariance, it.estimate.structure)

    return mean_error(column, of_outcome, title, unit)


#: By column, which is also the name to give in `scores`.
OPTIONAL_SCORES = {
    score.column: score
    for score in (
        _covariance_score("inverse_error", inverse_error, "error of the inverse", "%"),
        _covariance_score("spectral_norm_error", spectral_norm_error, "spectral-norm error", "%"),
        _covariance_score("sinr_loss_db", sinr_loss_db, "SINR loss", "dB"),
        _covariance_score("transport_error", partial(_distance, "transport"), "transport error"),
        _covariance_score("kl_error", partial(_distance, "kl"), "Kullback-Leibler error"),
        _covariance_score("log_deviation_error", partial(_distance, "log_deviation"), "log-deviation error"),
    )
}


def user_score(
    column: str, function: Callable[[Any, Any], Any] | None, unit: str = "", best: Direction | None = None
) -> Score:
    """The declaration for a user's `function(estimate, truth)`. Reading a stored run needs no function."""

    def of_outcome(it: "Outcome") -> float | None:
        if it.estimate is None or function is None:
            return None
        # Copies, so that the function cannot change what other scores and later trials see.
        shared = {id(it.estimate.structure): it.estimate.structure}
        value = function(*copy.deepcopy((it.estimate, it.trial.truth), shared))
        number = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if not isinstance(number, Real) or math.isnan(number):
            raise InputError(f"It returned {value!r:.60}, which is not a real number.")
        return float(number)

    return Score(column, of_outcome, unit=unit, best=best, summaries=(Summary(column, column, "mean"),))
