"""The declaration of every score. To add a score, add one here.

Each function takes an `Outcome`. In `a and a.b`, the part `a` is None where the score does not apply.
"""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from toepexp.scores.declaration import FLOATS, Function, Score, Summary

_FREQUENCY = "cycles/sample"


def _rate(column: str, function: Function, summary: str, title: str, **options: Any) -> Score:
    """A score that is true or false, summarised by how often it is true."""
    return Score(column, function, pa.bool_(), "%", summaries=(Summary(summary, title, "rate"),), **options)


def mean_error(column: str, function: Function, title: str, unit: str = "") -> Score:
    """An error that cannot be negative, summarised by its mean."""
    return Score(column, function, unit=unit, summaries=(Summary(column, title, "positive_mean", log=True),))


def _bound(column: str, function: Function, title: str, unit: str) -> Score:
    """The root of a Cramér-Rao bound, summarised by its root mean square. It belongs to no estimator."""
    return Score(
        column, function, unit=unit, best=None, summaries=(Summary(column, title, "rms", False, True),)
    )


_DECLARED = (
    Score(
        "peak_error",
        lambda it: it.assignment and it.assignment.rms_error,
        pa.float64(),
        _FREQUENCY,
        summaries=(
            Summary("peak_rmse", "peak RMSE", "rms", log=True, bound="peak_bound"),
            Summary("peak_median", "median peak error", "median", log=True),
            Summary(
                "efficiency",
                "efficiency",
                "efficiency",
                compared=False,
                log=True,
                unit="bound/MSE",
                best="highest",
                columns=("peak_bound",),
            ),
        ),
    ),
    Score(
        "line_errors",
        lambda it: it.assignment and it.assignment.errors,
        FLOATS,
        _FREQUENCY,
        "smallest",
        (Summary("peak_bias", "peak bias", "mean", compared=False),),
    ),
    _bound("peak_bound", lambda it: it.trial.bound, "Cramér-Rao bound", _FREQUENCY),
    _rate("split", lambda it: it.assignment and it.assignment.split, "split_rate", "split rate"),
    _rate(
        "resolved",
        lambda it: it.assignment and it.assignment.resolved,
        "resolution_rate",
        "resolution rate",
        best="highest",
    ),
    Score("significant_peaks", lambda it: it.assignment and it.assignment.significant_count, pa.int64()),
    Score("peak_significant", lambda it: it.assignment and it.assignment.significant, pa.list_(pa.bool_())),
    Score(
        "power_bias",
        lambda it: it.assignment and it.assignment.mean_bias,
        pa.float64(),
        "%",
        "smallest",
        (Summary("power_bias", "power bias", "mean"),),
    ),
    Score("line_power_biases", lambda it: it.assignment and it.assignment.biases, FLOATS),
    mean_error("covariance_error", lambda it: it.covariance_error, "covariance error", "%"),
    mean_error("log_spectral_error", lambda it: it.log_spectral_error, "log-spectral error", "dB"),
    Score(
        "status",
        lambda it: it.status,
        pa.string(),
        "%",
        summaries=(Summary("failure_rate", "failure rate", "rate"),),
    ),
    Score(
        "runtime_s",
        lambda it: it.runtime_s,
        pa.float64(),
        "ms",
        summaries=(
            Summary("runtime_median", "median runtime", "median", log=True),
            Summary("runtime_p10", "runtime, 10th percentile", "p10", compared=False, log=True),
            Summary("runtime_p90", "runtime, 90th percentile", "p90", compared=False, log=True),
        ),
        needs_estimate=True,  # Giving up at once is not speed.
    ),
)


def summaries_of(scores: Iterable[Score]) -> dict[str, Summary]:
    """The summaries of `scores`, by name."""
    return {summary.name: summary for score in scores for summary in score.summaries}


#: The scores that every row has, by column.
SCORES = {score.column: score for score in _DECLARED}
#: Their summaries, by name.
SUMMARIES = summaries_of(_DECLARED)
