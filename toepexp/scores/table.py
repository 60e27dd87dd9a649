"""The declaration of every score. To add a score, add one here.

Each function takes an `Outcome`. In `a and a.b`, the part `a` is None where the score does not apply.
"""

from collections.abc import Iterable

import pyarrow as pa

from toepexp.scores.declaration import FLOATS, Score, Summary

_FREQUENCY = "cycles/sample"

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
    Score(
        "peak_bound",
        lambda it: it.trial.bound,
        pa.float64(),
        _FREQUENCY,
        None,
        (Summary("peak_bound", "Cramér-Rao bound", "rms", compared=False, log=True),),
    ),
    Score(
        "split",
        lambda it: it.assignment and it.assignment.split,
        pa.bool_(),
        "%",
        summaries=(Summary("split_rate", "split rate", "rate"),),
    ),
    Score(
        "resolved",
        lambda it: it.assignment and it.assignment.resolved,
        pa.bool_(),
        "%",
        "highest",
        (Summary("resolution_rate", "resolution rate", "rate"),),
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
    Score(
        "covariance_error",
        lambda it: it.covariance_error,
        pa.float64(),
        "%",
        summaries=(Summary("covariance_error", "covariance error", "positive_mean", log=True),),
    ),
    Score(
        "log_spectral_error",
        lambda it: it.log_spectral_error,
        pa.float64(),
        "dB",
        summaries=(Summary("log_spectral_error", "log-spectral error", "positive_mean", log=True),),
    ),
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
