"""The metrics of a report: what each is computed from, how it is compared, and how it is shown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import unknown
from toepexp.report.statistics import intervals, paired


@dataclass(frozen=True)
class Metric:
    name: str
    title: str  # as in the middle of a sentence
    unit: str  # "%" means a fraction that is shown as a percentage
    scores: tuple[str, ...]  # of a cell; a trial counts when it has them all
    estimate: Callable[..., intervals.Interval]
    compare: Callable[[Array, Array], paired.Difference] | None = None
    best: Literal["lowest", "highest", "smallest"] = "lowest"  # "smallest" is nearest zero
    log: bool = False  # spans orders of magnitude

    @property
    def heading(self) -> str:
        return self.title[0].upper() + self.title[1:]

    @property
    def label(self) -> str:
        """For an axis or the head of a column."""
        return f"{self.heading} ({self.unit})"

    @property
    def scale(self) -> float:
        """From stored values to shown ones."""
        return {"%": 100.0, "ms": 1000.0}.get(self.unit, 1.0)

    def loss(self, values: Array) -> Array:
        """`values`, turned so that lower is better."""
        return {"lowest": np.positive, "highest": np.negative, "smallest": np.abs}[self.best](values)


_FREQUENCY = "cycles/sample"
_ERROR, _RUNTIME = ("peak_error",), ("runtime_s",)
_MEDIAN, _P10, _P90 = (partial(intervals.quantile, level=level) for level in (0.5, 0.1, 0.9))
_RMS, _MEAN = intervals.root_mean_square, intervals.positive_mean

METRICS = {
    metric.name: metric
    for metric in (
        Metric("peak_rmse", "peak RMSE", _FREQUENCY, _ERROR, _RMS, paired.root_mean_squares, log=True),
        Metric("peak_median", "median peak error", _FREQUENCY, _ERROR, _MEDIAN, paired.medians, log=True),
        Metric("peak_bias", "peak bias", _FREQUENCY, ("line_error",), intervals.mean, best="smallest"),
        Metric("peak_bound", "Cramér-Rao bound", _FREQUENCY, ("peak_bound",), _RMS, log=True),
        Metric(
            "efficiency",
            "efficiency",
            "bound/MSE",
            ("peak_error", "peak_bound"),
            intervals.efficiency,
            best="highest",
            log=True,
        ),
        Metric("split_rate", "split rate", "%", ("split",), intervals.rate, paired.rates),
        Metric(
            "resolution_rate", "resolution rate", "%", ("resolved",), intervals.rate, paired.rates, "highest"
        ),
        Metric("power_bias", "power bias", "%", ("power_bias",), intervals.mean, paired.biases, "smallest"),
        Metric(
            "covariance_error", "covariance error", "%", ("covariance_error",), _MEAN, paired.means, log=True
        ),
        Metric(
            "log_spectral_error",
            "log-spectral error",
            "dB",
            ("log_spectral_error",),
            _MEAN,
            paired.means,
            log=True,
        ),
        Metric("failure_rate", "failure rate", "%", ("failed",), intervals.rate, paired.rates),
        Metric("runtime_median", "median runtime", "ms", _RUNTIME, _MEDIAN, paired.medians, log=True),
        Metric("runtime_p10", "runtime, 10th percentile", "ms", _RUNTIME, _P10, log=True),
        Metric("runtime_p90", "runtime, 90th percentile", "ms", _RUNTIME, _P90, log=True),
    )
}

#: The metrics that have a paired test.
COMPARED = {name: metric for name, metric in METRICS.items() if metric.compare}


def find_metric(name: str, among: dict[str, Metric] = METRICS) -> Metric:
    if name not in among:
        raise unknown("metric", name, among)
    return among[name]
