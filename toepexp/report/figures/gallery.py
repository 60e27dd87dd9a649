"""Choosing the figures of the page from the metrics that apply and the axes that were swept."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from toepexp.report.figures import style, trials
from toepexp.report.figures.heat_maps import heat_map, winner_map
from toepexp.report.figures.metric_curves import dots, draw_series
from toepexp.report.figures.trade_offs import trade_off
from toepexp.report.results import Results
from toepexp.report.series import make_series, numeric_settings
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import TOLD_NOTHING
from toepexp.report.text import single_records


class PageFigure(NamedTuple):
    name: str  # the stem of its file names
    caption: str
    figure: Figure | None  # None when there is nothing to draw


def page_figures(results: Results) -> Iterator[PageFigure]:
    """The figures of the page, the main one first. Each is drawn when it is asked for."""
    if results.summary.empty:
        return
    single = single_records.shown_records(results)
    for place, scenario in enumerate(single, 1):
        where = f" at {results.grid.describe(scenario)}" if results.axes else ""
        caption = f"Estimated spectra of the record{where}."
        yield PageFigure(f"record_{place}", caption, trials.record_spectra(results, scenario))
    if single and len(results.grid.table) <= 3:
        return
    metrics = results.shown_metrics
    yield from _overviews(results, metrics)
    if single or not results.main_metric:
        return
    yield from _along_settings(results, metrics)
    if len(results.axes) > 1:
        yield from _maps(results, metrics)
    errors = (metric for metric in [results.bounded_metric, *metrics] if metric and metric.log)
    if (error := next(errors, None)) and error.name != "runtime_median":
        caption = "How the error is distributed over trials. A flat stretch on the right shows outliers."
        yield PageFigure("distribution", caption, trials.distributions(results, error))
    if metrics[0].log and results.applies("runtime_median"):
        caption = "Accuracy against runtime. Lower left is better."
        yield PageFigure("accuracy_runtime", caption, trials.accuracy_against_runtime(results, metrics[0]))
    caption = "Spectra of the first trials, not chosen by their outcome."
    yield PageFigure("spectra", caption, trials.sample_spectra(results))


def _overviews(results: Results, metrics: list[Metric]) -> Iterator[PageFigure]:
    if not results.axes:
        every = [make_series(results, metric.name, "") for metric in metrics]
        with style.house_style():
            figure = dots(results, [(series.metric.label, series.rows, series) for series in every])
        yield PageFigure("overview", "Each estimator on each metric.", figure)
        return
    for metric in metrics:
        where, which = None, ""
        if metric.name == "failure_rate":
            where = {"estimator": set(results.summary.loc[results.summary["failed"] > 0, "estimator"])}
            which = ", for the estimators that ever failed"
        series = make_series(results, metric.name, None, where)
        along = f"against {results.grid.short_name(series.x)}" if series.is_numeric else "in each scenario"
        yield PageFigure(metric.name, f"{metric.heading} {along}{which}.", draw_series(results, series))


def _along_settings(results: Results, metrics: list[Metric]) -> Iterator[PageFigure]:
    """The main metric, and detection against false alarms, along the estimators' own swept settings."""
    for place, key in enumerate(numeric_settings(results, results.summary)[:2], 1):
        own = results.summary[results.summary["estimator"].isin(results.estimator_axes[key])]
        if own[metrics[0].name].notna().any():
            figure = draw_series(results, make_series(results, metrics[0].name, key))
            yield PageFigure(f"setting_{place}", f"{metrics[0].heading} against {key}.", figure)
        if own["detection_rate"].notna().any():
            caption = f"Detection against false alarms as {key} varies. Upper left is better."
            yield PageFigure(f"trade_off_{place}", caption, trade_off(results, key))


def _maps(results: Results, metrics: list[Metric]) -> Iterator[PageFigure]:
    if list(results.told.values()).count(None) > 1:
        ranked = set(results.standings.loc[results.standings["league"] == TOLD_NOTHING, "metric"])
        if contested := [it for it in metrics if it.name in ranked and it.name != "failure_rate"]:
            caption = "Which estimator is best where. Blank: the metric does not apply."
            yield PageFigure("best", caption, winner_map(results, contested[:6]))
    for metric in dict.fromkeys([metrics[0], results.bounded_metric or metrics[0]]):
        scored = results.summary[results.summary[metric.name].notna()]
        if sum(scored[axis].nunique() > 1 for axis in results.axes) > 1:
            caption = f"{metric.heading} over two axes."
            yield PageFigure(f"map_{metric.name}", caption, heat_map(results, metric.name))
