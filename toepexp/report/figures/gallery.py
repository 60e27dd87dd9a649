"""Choosing the figures of the page from the metrics that apply and the axes that were swept."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from toepexp.report.figures import style
from toepexp.report.figures.heat_maps import heat_map, winner_map
from toepexp.report.figures.metric_curves import curves, dots, numeric_axes
from toepexp.report.figures.trials import (
    accuracy_against_runtime,
    distributions,
    record_spectra,
    sample_spectra,
)
from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.text import single_records

_ACCURACY = ("peak_rmse", "log_spectral_error", "covariance_error")


class PageFigure(NamedTuple):
    name: str  # of its files
    caption: str
    figure: Figure | None  # None when there is nothing to draw


def page_figures(results: Results) -> Iterator[PageFigure]:
    """The figures of the page, in order. Each is drawn when it is asked for."""
    if results.summary.empty:
        return
    single = single_records.shown_records(results)
    for place, scenario in enumerate(single, 1):
        caption = f"Estimated spectra of the record at {results.grid.describe(scenario) or 'hand'}."
        yield PageFigure(f"record_{place}", caption, record_spectra(results, scenario))
    if single and len(results.grid.table) <= 3:
        return
    metrics = [metric for metric in results.main_metrics() if metric.name != "peak_median"]
    yield from _overviews(results, metrics)
    if single:
        return
    if len(results.axes) > 1:
        yield from _maps(results, metrics)
    for metric in [results.metrics[name] for name in _ACCURACY if results.applies(name)][:1]:
        caption = "How the error is distributed over trials. A flat stretch on the right shows outliers."
        yield PageFigure("distribution", caption, distributions(results, metric))
        if results.applies("runtime_median"):
            caption = "Accuracy against runtime. Lower left is better."
            yield PageFigure("accuracy_runtime", caption, accuracy_against_runtime(results, metric))
    yield PageFigure(
        "spectra", "Spectra of the first trials, not chosen by their outcome.", sample_spectra(results)
    )


def _overviews(results: Results, metrics: list[Metric]) -> Iterator[PageFigure]:
    if not results.axes:
        with style.house_style():
            figure = dots(results, [(metric.label, results.summary, metric) for metric in metrics])
        yield PageFigure("overview", "Each estimator on each metric.", figure)
        return
    x = next(iter(numeric_axes(results, results.summary)), None)
    for metric in metrics:
        along = f"against {results.grid.short_name(x)}" if x else "in each scenario"
        caption, where = f"{metric.heading} {along}.", None
        if metric.name == "failure_rate":
            caption = f"{metric.heading} {along}, for the estimators that ever failed."
            where = {"estimator": set(results.summary.loc[results.summary["failed"] > 0, "estimator"])}
        yield PageFigure(metric.name, caption, curves(results, metric.name, x, where))


def _maps(results: Results, metrics: list[Metric]) -> Iterator[PageFigure]:
    ranked = set(results.standings["metric"])
    contested = [metric for metric in metrics if metric.name in ranked and metric.name != "failure_rate"]
    if contested:
        yield PageFigure(
            "best",
            "Which estimator is best where. Blank: the metric does not apply.",
            winner_map(results, contested[:6]),
        )
    for metric in metrics[:2]:
        scored = results.summary[results.summary[metric.name].notna()]
        if sum(scored[axis].nunique() > 1 for axis in results.axes) > 1:
            yield PageFigure(
                f"map_{metric.name}", f"{metric.heading} over two axes.", heat_map(results, metric.name)
            )
