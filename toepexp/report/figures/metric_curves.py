"""A metric with its intervals: as curves along a numeric axis, or as a dot for each estimator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from toepexp.arrays import Array
from toepexp.report.figures import printed, style
from toepexp.report.results import Results, Selection
from toepexp.report.series import MAX_PANELS, Series, bound_curve, make_series
from toepexp.report.statistics.grid import evenly_spaced, is_logarithmic
from toepexp.report.statistics.metrics import Metric
from toepexp.report.text import wording


def curves(
    results: Results,
    metric: str,
    x: str | None = None,
    where: Selection | None = None,
    *,
    size: printed.Size | None = None,
    db: bool = False,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw `metric` along the axis `x` with 95% intervals, in a panel for each setting of the other axes.

    Parameters
    ----------
    results : Results
    metric : str
        A key of `results.metrics`, such as "gospa" or "peak_rmse".
    x : str, optional
        A setting that varies, by default the numeric axis with the most values. It may be an estimator's own,
        such as "estimator.ml.loading". If it is not numeric, each scenario gets a panel with a dot for each
        estimator.
    where : mapping, optional
        The scenarios and estimators to draw, as in `Results.select`.
    size : {"column", "page"}, optional
        Draw for print, as wide as one column (3.5 inches) or both columns (7.16 inches) of an IEEE journal.
        Such a figure is legible in grey, and leaves its footnotes to your caption.
    db : bool
        Show a root mean square as a mean square in dB.
    labels : mapping of str to str, optional
        Names to show for estimators, which then come in this order. Text between dollar signs is mathematics.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import toepexp
    >>> from toepexp.report import Results, curves
    >>> settings = "trials=5 estimators=[burg] sweep.snapshots=[1,10] jobs=1 report=false out=runs/curves"
    >>> results = Results(toepexp.run(settings))
    runs/curves: ...
    >>> figure = curves(results, "peak_rmse", size="column", db=True, labels={"burg": "Burg"})
    >>> float(figure.get_figwidth()), figure.axes[0].get_ylabel()
    (3.5, 'Peak MSE (dB)')
    """
    return draw_series(results, make_series(results, metric, x, where, db=db, labels=labels), size)


def draw_series(results: Results, series: Series, size: printed.Size | None = None) -> Figure:
    """`series` as curves, or as dots if its axis is not numeric. The figure keeps the numbers it shows."""
    with style.house_style(for_print=size is not None):
        if series.is_numeric:
            figure = _curves(results, series, size)
        else:
            parts = [
                (wording.joined(series.setting(value), title), rows, series)
                for title, part in series.panels
                for value, rows in part.groupby("x", sort=False)
            ]
            shown = evenly_spaced(parts, MAX_PANELS)
            figure = dots(results, shown, size, wording.shows(len(shown), len(parts), "scenarios"))
    vars(figure)["data_files"] = series.data_files()
    return figure


def series_styles(results: Results, series: Series, for_print: bool) -> dict[str, style.EstimatorStyle]:
    """The style of each estimator of `series`, in its order and with its label."""
    told = results.told | dict(series.rows[["estimator", "told"]].to_numpy())
    styles = style.estimator_styles({name: it if isinstance(it, str) else None for name, it in told.items()})
    styles = {
        name: styles[name]._replace(label=style.with_mathematics(wording.marked(label, told[name])))
        for name, label in series.labels.items()
    }
    return printed.in_grey_safe_styles(styles) if for_print else styles


def _curves(results: Results, series: Series, size: printed.Size | None) -> Figure:
    rows, metric = series.rows, series.metric
    styles = series_styles(results, series, size is not None)
    legend = [look.handle() for look in styles.values()]
    legend += [Line2D([], [], label=wording.BOUND, **style.BOUND)] if rows["bound"].notna().any() else []
    texts = [title for title, _ in series.panels], series.x_label, metric.label, legend
    figure, axes = printed.panels(*texts, size) if size else style.panels(*texts, _notes(series, "Bands"))
    _set_x(axes, np.unique(rows["x"].to_numpy(float)))
    style.set_scale(axes, "y", _extent(rows, metric), metric.log)
    for panel, (_, part) in zip(axes, series.panels, strict=True):
        part = part.sort_values("x", kind="stable")
        shade = None if size else 0.18 if len(styles) <= 6 else 0.09
        for name, look in styles.items():
            _draw_curve(panel, part[part["estimator"] == name], metric, look, shade)
        if part["bound"].notna().any():
            panel.plot(bound_curve(part), zorder=3, **style.BOUND)
        if metric.best == "smallest" or metric.name == "efficiency":
            panel.axhline(metric.name == "efficiency", color="0.4", linewidth=0.7, zorder=1)
    return figure


def _draw_curve(
    panel: Axes, rows: pd.DataFrame, metric: Metric, look: style.EstimatorStyle, shade: float | None
) -> None:
    """One estimator's curve, with a band of opacity `shade`, or with bars if that is None."""
    along, value, low, high = rows[["x", "value", "low", "high"]].to_numpy(float).T
    value = np.where(value > 0, value, np.nan) if metric.log else value
    if shade:
        panel.fill_between(along, low, high, color=look.color, alpha=shade, linewidth=0)
    else:  # In grey, overlapping bands cannot be told apart.
        panel.vlines(along, low, high, color=look.color, linewidth=0.5, zorder=1.5)
    panel.plot(along, value, label=look.label, **look.line())
    partial = rows["marks"].str.contains(wording.PARTIAL).to_numpy(bool)
    if shade and partial.any():
        hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 4.5}
        panel.plot(along[partial], value[partial], **look.line() | hollow)


def _set_x(axes: Sequence[Axes], values: Array) -> None:
    """A log scale if it spaces the swept values more evenly, with ticks at those values if they fit."""
    log = is_logarithmic(values)
    style.set_scale(axes, "x", values, log, 5)
    places = np.log(values) if log else values
    longest = max(len(style.tick_text(value)) for value in values)
    inches, _ = style.inches(axes[0])
    if len(values) == 1 or np.diff(places).min() / np.ptp(places) * inches > 0.06 * longest + 0.03:
        for panel in axes:
            panel.xaxis.set_major_locator(FixedLocator(values.tolist()))


def dots(
    results: Results,
    parts: Sequence[tuple[str, pd.DataFrame, Series]],
    size: printed.Size | None = None,
    cut: Sequence[str] = (),
) -> Figure:
    """A panel for each (title, rows of one scenario, their series), with a dot and a bar per estimator."""
    every = list({series.metric.name: series for _, _, series in parts}.values())
    styles = {name: look for it in every for name, look in series_styles(results, it, bool(size)).items()}
    notes = [note for series in every for note in _notes(series, "Bars")]
    notes += [f"Dotted: {wording.BOUND}."] if any(rows["bound"].notna().any() for _, rows, _ in parts) else []
    titles, label = [title for title, _, _ in parts], every[0].metric.label if len(every) == 1 else ""
    height = 0.19 * len(styles) + 0.25
    if size:
        figure, axes = printed.panels(titles, label, "", [], size, height)
    else:
        left = min(0.25 + 0.06 * max(len(look.label) for look in styles.values()), 3.0)
        notes = [*dict.fromkeys(notes), *cut]
        figure, axes = style.panels(titles, label, "", (), notes, height=height, left=left, gap=(0.28, 0.3))
    for panel, (_, rows, series) in zip(axes, parts, strict=True):
        metric = series.metric
        style.set_scale([panel], "x", _extent(series.rows, metric), metric.log, 4)
        panel.set_yticks(range(len(styles)), [look.label for look in styles.values()])
        panel.set_ylim(len(styles) - 0.5, -0.5)
        for name, value, low, high, marks in rows[["estimator", "value", "low", "high", "marks"]].to_numpy():
            place, look = list(styles).index(name), styles[name]
            panel.plot([low, high], [place, place], color=look.color)
            face = "white" if wording.PARTIAL in marks else look.color
            panel.plot(value, place, color=look.color, marker=look.marker, markerfacecolor=face, ms=4.5)
        for bound in bound_curve(rows).dropna():
            panel.axvline(bound, **style.BOUND)
        if metric.best == "smallest":
            panel.axvline(0, color="0.4", linewidth=0.7, zorder=1)
    return figure


def styles_in(results: Results, rows: pd.DataFrame) -> dict[str, style.EstimatorStyle]:
    """The styles of the estimators in `rows`."""
    present = set(rows["estimator"])
    return {name: look for name, look in style.estimator_styles(results.told).items() if name in present}


def scale_rows(rows: pd.DataFrame, metric: Metric, column: str | None = None) -> pd.DataFrame:
    """The rows that set a scale. On a log scale, the oracle's tiny error would flatten the rest."""
    estimated = rows[(rows["told"] != "true covariance") & rows[column or metric.name].notna()]
    is_error = (metric.log and metric.unit != "ms") or metric.unit == "dB"
    return estimated if is_error and len(estimated) else rows


def _extent(rows: pd.DataFrame, metric: Metric) -> Array:
    """The values that the limits of the metric's axis must include."""
    value, low, high = scale_rows(rows, metric, "value")[["value", "low", "high"]].to_numpy(float).T
    if metric.log:  # one wide interval must not flatten every curve
        low, high = np.maximum(low, value / 3), np.minimum(high, value * 3)
    origin = [] if metric.log or metric.unit == "dB" else [0.0]
    return np.concatenate([value, low, high, rows["bound"].to_numpy(float), origin])


def _notes(series: Series, drawn_as: str) -> list[str]:
    rows, metric = series.rows, series.metric
    notes = [f"{drawn_as}: 95% intervals." if rows["low"].notna().any() else "Too few trials for intervals."]
    notes += [style.HOLLOW] if rows["marks"].str.contains(wording.PARTIAL).any() else []

    def names(chosen: pd.DataFrame) -> str:
        marked = map(wording.marked, chosen["estimator"], chosen["told"])
        return style.plain(wording.listed(list(dict.fromkeys(marked))), 200)

    extent = _extent(rows, metric)
    below = rows[rows["value"] < extent[extent > 0].min(initial=np.inf) / 1.2]
    if metric.log and (extent > 0).any() and len(below):
        notes.append(f"Values of {names(below)} fall below the scale.")
    if len(biased := rows[rows["marks"].str.contains(wording.BELOW_BOUND)]):
        notes.append(f"Significantly under the bound somewhere, and so biased: {names(biased)}.")
    return [*notes, *series.notes]
