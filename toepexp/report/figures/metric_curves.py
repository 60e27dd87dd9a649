"""A metric with its intervals: as curves along a numeric axis, or as a dot for each estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from toepexp.errors import InputError, unknown
from toepexp.report.figures import style
from toepexp.report.results import Results, Selection
from toepexp.report.statistics.grid import axis_label, thin_grid
from toepexp.report.statistics.metrics import Metric, find_metric
from toepexp.report.text import wording


def curves(results: Results, metric: str, x: str | None = None, where: Selection | None = None) -> Figure:
    """`metric` along the axis `x`, with 95% bands, and a panel for each setting of the other axes.

    Parameters
    ----------
    results : Results
    metric : str
        A key of `results.metrics`, such as "peak_rmse".
    x : str, optional
        A setting that varies, by default the numeric axis with the most values. If it is not numeric, each
        scenario gets a panel with a dot for each estimator.
    where : mapping, optional
        The scenarios and estimators to draw, as in `Results.select`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import tempfile, toepexp
    >>> from toepexp.report import Results, curves
    >>> sweep = "sweep.snapshots=[1,10]"
    >>> out = f"out={tempfile.mkdtemp()}"
    >>> folder = toepexp.run(["trials=5", "estimators=[burg]", sweep, "jobs=1", "report=false", out])
    /...
    >>> curves(Results(folder), "peak_rmse").get_supxlabel()
    'Snapshots'
    """
    found = find_metric(metric, results.metrics)
    rows = scored_rows(results, found, where)
    x = check_axis(results, x) if x else next(iter(numeric_axes(results, rows)), None)
    with style.house_style():
        if x is None or not results.grid.is_numeric(x):
            groups, cut = split_into_panels(results, rows, [])
            return dots(results, [(title, part, found) for title, part in groups], cut)
        return _curves(results, rows, found, x)


def scored_rows(results: Results, metric: Metric, where: Selection | None) -> pd.DataFrame:
    """The selected summary rows, less the scenarios and estimators to which `metric` does not apply."""
    rows = results.select(where)
    scored = rows[rows[metric.name].notna()]
    if scored.empty:
        raise InputError(f"No selected trial has {metric.name}. Choose another metric, or select more.")
    rows = rows[rows["estimator"].isin(scored["estimator"])]
    # A scenario in which every trial failed stays, as a gap.
    lost = (rows["failed"] == rows["trials"]).groupby(rows["scenario"]).transform("all")
    return rows[rows["scenario"].isin(scored["scenario"]) | lost]


def check_axis(results: Results, axis: str) -> str:
    if axis not in results.grid.table:
        raise unknown("axis", axis, results.grid.table)
    return axis


def numeric_axes(results: Results, rows: pd.DataFrame) -> list[str]:
    """The numeric axes that vary in `rows`, the one with the most values first."""
    axes = [axis for axis in results.axes if results.grid.is_numeric(axis) and rows[axis].nunique() > 1]
    return sorted(axes, key=lambda axis: -rows[axis].nunique())


def split_into_panels(
    results: Results, rows: pd.DataFrame, drawn: Sequence[str], most: int = style.MAX_PANELS
) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    """Split `rows` into at most `most` titled panels, within which only the axes `drawn` vary.

    Also returns a note that says how many panels were left out, if any were.
    """
    others = [axis for axis in results.axes if axis not in drawn]
    varying = [axis for axis in others if rows[axis].nunique() > 1]
    for axis in list(varying):  # an axis that the drawn setting determines needs no panels
        tied = [key for key in drawn if key not in results.axes]
        if tied and rows.groupby(tied)[axis].nunique().max() == 1:
            varying.remove(axis)
            others.remove(axis)
    parts = [part for _, part in rows.groupby(varying, sort=False)] if varying else [rows]
    chosen = set(thin_grid(rows, varying, most)["scenario"])
    kept = [part for part in parts if part["scenario"].iloc[0] in chosen]
    titles = [style.plain(results.grid.describe(part["scenario"].iloc[0], others), 120) for part in kept]
    names = wording.listed([style.plain(results.grid.short_name(axis)) for axis in varying])
    cut = [f"Shows {len(kept)} of {len(parts):,} settings of {names}."] if len(kept) < len(parts) else []
    return list(zip(titles, kept, strict=True)), cut


def _curves(results: Results, rows: pd.DataFrame, metric: Metric, x: str) -> Figure:
    groups, cut = split_into_panels(results, rows, [x])
    rows = pd.concat(part for _, part in groups)
    styles = styles_in(results, rows)
    bounded = metric.name == "peak_rmse" and rows["peak_bound"].notna().any()
    legend = [look.handle() for look in styles.values()]
    legend += [Line2D([], [], label="Cramér-Rao bound", **style.BOUND)] if bounded else []
    notes = [*_notes(rows, metric, "Bands"), *cut]
    figure, axes = style.panels(
        [title for title, _ in groups], style.plain(axis_label(x)), metric.label, legend, notes
    )
    _set_x(axes, np.unique(rows[x].to_numpy(float)))
    style.set_scale(axes, "y", _extent(rows, metric), metric.log)
    for panel, (_, part) in zip(axes, groups, strict=True):
        part = part.sort_values(x, kind="stable")
        for name, look in styles.items():
            _draw_curve(
                panel,
                part[part["estimator"] == name],
                metric,
                x,
                look,
                0.18 if len(styles) <= 6 else 0.09,
            )
        if bounded:
            panel.plot(*_bound(part, x), zorder=3, **style.BOUND)
        if metric.best == "smallest" or metric.name == "efficiency":
            panel.axhline(metric.name == "efficiency", color="0.4", linewidth=0.7, zorder=1)
    return figure


def _draw_curve(
    panel: Axes, rows: pd.DataFrame, metric: Metric, x: str, look: style.EstimatorStyle, shade: float
) -> None:
    # Drawn directly: seaborn's lineplot would join across a scenario in which every trial failed.
    along = rows[x].to_numpy(float)
    value, low, high = _values(rows, metric).T
    value = np.where(value > 0, value, np.nan) if metric.log else value
    panel.fill_between(along, low, high, color=look.color, alpha=shade, linewidth=0)
    panel.plot(along, value, label=look.label, **look.line())
    if (partial := _partial(rows, metric)).any():
        hollow: dict[str, Any] = look.line() | {
            "linestyle": "",
            "markerfacecolor": "white",
            "markersize": 4.5,
        }
        panel.plot(along[partial], value[partial], **hollow)


def _bound(rows: pd.DataFrame, x: str) -> tuple[pd.Series, pd.Series]:
    """The bound of each scenario, from the estimator that has it in the most trials."""
    fullest = rows.sort_values([x, "peak_bound_n"]).drop_duplicates(x, keep="last")
    return fullest[x], fullest["peak_bound"]


def _set_x(axes: Sequence[Axes], values: np.ndarray) -> None:
    """A log scale if it spaces the swept values more evenly, with ticks at those values if they fit."""
    log = len(values) > 2 and values[0] > 0 and _unevenness(np.log(values)) < _unevenness(values) / 1.3
    style.set_scale(axes, "x", values, bool(log), 5)
    places = np.log(values) if log else values
    longest = max(len(style.tick_text(value)) for value in values)
    inches, _ = style.inches(axes[0])
    if len(values) == 1 or np.diff(places).min() / np.ptp(places) * inches > 0.06 * longest + 0.03:
        for panel in axes:
            panel.xaxis.set_major_locator(FixedLocator(values.tolist()))


def _unevenness(values: np.ndarray) -> float:
    return float(np.diff(values).max() / np.ptp(values))


def dots(
    results: Results, parts: Sequence[tuple[str, pd.DataFrame, Metric]], cut: Sequence[str] = ()
) -> Figure:
    """A panel for each (title, rows of one scenario, metric), with a dot and a 95% bar for each estimator."""
    rows = pd.concat(part for _, part, _ in parts)
    styles = styles_in(results, rows)
    metrics = {metric.name: metric for _, _, metric in parts}
    notes = [note for metric in metrics.values() for note in _notes(rows, metric, "Bars")]
    bounded = "peak_rmse" in metrics and rows["peak_bound"].notna().any()
    figure, axes = style.panels(
        [title for title, _, _ in parts],
        parts[0][2].label if len(metrics) == 1 else "",
        "",
        notes=[
            *dict.fromkeys(notes),
            *["Dotted: Cramér-Rao bound."] * bool(bounded),
            *cut,
        ],
        height=0.19 * len(styles) + 0.25,
        left=min(0.25 + 0.06 * max(len(look.label) for look in styles.values()), 3.0),
        gap=(0.28, 0.3),
    )
    for panel, (_, part, metric) in zip(axes, parts, strict=True):
        style.set_scale([panel], "x", _extent(rows, metric), metric.log, 4)
        panel.set_yticks(range(len(styles)), [look.label for look in styles.values()])
        panel.set_ylim(len(styles) - 0.5, -0.5)
        limits = _values(part, metric)
        for name, (value, low, high), partial in zip(
            part["estimator"], limits, _partial(part, metric), strict=True
        ):
            place, look = list(styles).index(name), styles[name]
            panel.plot([low, high], [place, place], color=look.color)
            face = "white" if partial else look.color
            panel.plot(
                value,
                place,
                color=look.color,
                marker=look.marker,
                markerfacecolor=face,
                markersize=4.5,
            )
        if metric.name == "peak_rmse" and bounded:
            panel.axvline(part["peak_bound"].iloc[part["peak_bound_n"].argmax()], **style.BOUND)
        if metric.best == "smallest":
            panel.axvline(0, color="0.4", linewidth=0.7, zorder=1)
    return figure


def styles_in(results: Results, rows: pd.DataFrame) -> dict[str, style.EstimatorStyle]:
    """The styles of the estimators in `rows`."""
    present = set(rows["estimator"])
    return {name: look for name, look in style.estimator_styles(results.told).items() if name in present}


def scale_rows(rows: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """The rows that set a scale. On a log scale, the oracle's tiny error would flatten the rest."""
    estimated = rows[(rows["told"] != "true covariance") & rows[metric.name].notna()]
    return estimated if metric.log and metric.unit != "ms" and len(estimated) else rows


def _values(rows: pd.DataFrame, metric: Metric) -> Any:
    return rows[[metric.name, f"{metric.name}_low", f"{metric.name}_high"]].to_numpy(float) * metric.scale


def _extent(rows: pd.DataFrame, metric: Metric) -> Any:
    """The values that the limits of the metric's axis must include."""
    value, low, high = _values(scale_rows(rows, metric), metric).T
    if metric.log:  # one wide interval must not flatten every curve
        low, high = np.maximum(low, value / 3), np.minimum(high, value * 3)
    bound = rows["peak_bound"].to_numpy(float) if metric.name == "peak_rmse" else []
    return np.concatenate([value, low, high, bound, [] if metric.log else [0.0]])


def _partial(rows: pd.DataFrame, metric: Metric) -> Any:
    return (rows[f"{metric.name}_n"].between(1, rows["trials"] - 1)).to_numpy()


def _notes(rows: pd.DataFrame, metric: Metric, drawn_as: str) -> list[str]:
    has_limits = rows[f"{metric.name}_low"].notna().any()
    notes = [f"{drawn_as}: 95% intervals." if has_limits else "Too few trials for intervals."]
    notes += [style.HOLLOW] if _partial(rows, metric).any() else []
    extent = _extent(rows, metric)
    below = rows[rows[metric.name] * metric.scale < extent[extent > 0].min(initial=np.inf) / 1.2]
    if metric.log and (extent > 0).any() and len(below):
        names = dict.fromkeys(map(wording.marked, below["estimator"], below["told"]))
        notes.append(f"Values of {wording.listed(list(map(style.plain, names)))} fall below the scale.")
    return [*notes, *wording.told_notes(rows["told"])]
