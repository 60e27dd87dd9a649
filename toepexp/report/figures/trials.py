"""Figures of single scenarios: the distribution of errors, accuracy against runtime, and sample spectra."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from toepexp.arrays import Array
from toepexp.report.figures import style
from toepexp.report.figures.metric_curves import scale_rows, styles_in
from toepexp.report.results import Results
from toepexp.report.series import scored_rows, split_into_panels
from toepexp.report.statistics.grid import thin_grid
from toepexp.report.statistics.metrics import Metric
from toepexp.report.text import single_records, wording

_MAX_SCENARIOS = 6
_DENSITY = "Power spectral density (dB)"
_ACROSS = {"line": "Frequency (cycles/sample)", "source": "Angle (degrees)"}
_TRUTH = "#CC0000"
_GAP_FOR_TICKS = (0.45, 0.28)  # a gap between panels with room for tick labels


@style.house_style()
def distributions(results: Results, metric: Metric) -> Figure:
    """The share of trials whose error is at least a given size. Outliers show as a flat stretch."""
    groups, cut = split_into_panels(results, scored_rows(results, metric, None), [], _MAX_SCENARIOS)
    rows = pd.concat(part for _, part in groups)
    styles = styles_in(results, rows)
    label = metric.label.replace("RMSE", "error")
    legend = [look.handle() for look in styles.values()]
    notes = [*wording.told_notes(rows["told"], results.grid.noun), *cut]
    notes += ["Over the trials that have a score."] * bool((rows[f"{metric.name}_n"] < rows["trials"]).any())
    figure, axes = style.panels(
        [style.plain(title, 120) for title, _ in groups],
        label,
        "Trials with this error or more (%)",
        legend,
        notes,
    )
    scaled = set(scale_rows(rows, metric)["estimator"])
    extent = []
    for panel, (_, part) in zip(axes, groups, strict=True):
        for scenario, name in part.loc[part[metric.name].notna(), ["scenario", "estimator"]].to_numpy():
            errors, shares = _exceedance(
                results.cells[scenario, name].scores(metric.columns[0]) * metric.scale
            )
            marked = np.unique(np.searchsorted(-shares, [-50, -10, -1]).clip(max=len(shares) - 1)).tolist()
            panel.plot(errors, shares, drawstyle="steps-pre", markevery=marked, **styles[name].line())
            extent += [errors[shares <= 90].min(initial=errors[-1]), errors[-1]] if name in scaled else []
    style.set_scale(axes, "x", extent, True, 5)
    style.set_scale(axes, "y", [100 / rows[f"{metric.name}_n"].max(), 100], True, 5)
    return figure


def _exceedance(errors: Any) -> tuple[Any, Any]:
    """A few hundred of the sorted errors, dense among the largest, and the percentage at or above each."""
    ordered = np.sort(errors[~np.isnan(errors)])
    count = len(ordered)
    above = np.unique(np.r_[np.geomspace(1, count, 150), np.linspace(1, count, 50)].round().astype(int))[::-1]
    return ordered[count - above], 100 * above / count


@style.house_style()
def accuracy_against_runtime(results: Results, metric: Metric) -> Figure:
    """Each estimator's error against its median runtime, with 95% bars both ways."""
    runtime = results.metrics["runtime_median"]
    rows = scale_rows(scored_rows(results, metric, None), metric).dropna(subset=metric.name)
    groups, cut = split_into_panels(results, rows, [], _MAX_SCENARIOS)
    rows = pd.concat(part for _, part in groups)
    styles = styles_in(results, rows)
    legend = [look._replace(linestyle="").handle() for look in styles.values()]
    incomplete = rows[f"{metric.name}_n"] < rows["trials"]
    notes = [
        "Bars: 95% intervals.",
        *[style.HOLLOW] * bool(incomplete.any()),
        *wording.told_notes(rows["told"], results.grid.noun),
        *cut,
    ]
    figure, axes = style.panels(
        [style.plain(title, 120) for title, _ in groups], runtime.label, metric.label, legend, notes
    )
    for panel, (_, part) in zip(axes, groups, strict=True):
        for index, row in part.iterrows():
            look = styles[row["estimator"]]
            (x, *across), (y, *up) = (
                [row[each.name + suffix] * each.scale for suffix in ("", "_low", "_high")]
                for each in (runtime, metric)
            )
            panel.plot([*across, np.nan, x, x], [y, y, np.nan, *up], color=look.color, linewidth=0.9)
            face = "white" if incomplete[index] else look.color
            panel.plot(x, y, color=look.color, marker=look.marker, markerfacecolor=face, markersize=5)
    for which, each in (("x", runtime), ("y", metric)):
        values = rows[each.name].to_numpy(float) * each.scale
        style.set_scale(axes, which, [values / 1.3, values * 1.3], True, 5)  # type: ignore[arg-type]
    return figure


@style.house_style()
def sample_spectra(results: Results) -> Figure | None:
    """Every estimator's spectrum, overlaid, for the first trials of a few scenarios."""
    scenarios = thin_grid(results.grid.table, results.axes, 4).index.tolist()
    parts = [
        (scenario, trial, rows)
        for scenario in scenarios
        for trial in range(4 if len(scenarios) == 1 else 2)
        if (
            rows := [row for row in results.samples(scenario) if row["trial"] == trial and _has_spectrum(row)]
        )
    ]
    if not parts:
        return None
    drawn = [row for _, _, rows in parts for row in rows]
    styles = styles_in(results, pd.DataFrame({"estimator": [row["estimator"] for row in drawn]}))
    legend = [look.handle() for look in styles.values()] + _truth_legend(drawn, results.grid.noun)
    titles = [
        ", ".join(filter(None, [results.grid.describe(name), f"trial {trial}"])) for name, trial, _ in parts
    ]
    notes = [
        "Markers: the strongest peak.",
        *wording.told_notes((results.told[name] for name in styles), results.grid.noun),
    ]
    if len(scenarios) < len(results.grid.table):
        notes.append(f"Shows {len(scenarios)} of {len(results.grid.table):,} scenarios.")
    titles = [style.plain(title, 120) for title in titles]
    figure, axes = style.panels(
        titles,
        _ACROSS[results.grid.noun],
        _DENSITY,
        legend,
        notes,
        columns=min(len(parts), 2),
        height=1.3,
        gap=_GAP_FOR_TICKS,
    )
    for panel, (scenario, _, rows) in zip(axes, parts, strict=True):
        places = partial(single_records.positions, results, scenario)
        for row in rows:
            frequencies, decibels = _spectrum(row)
            strongest = [
                int(np.abs(frequencies - peak).argmin()) for peak in (row["peak_frequencies"] or [])[:1]
            ]
            panel.plot(
                places(frequencies),
                decibels,
                linewidth=0.9,
                markevery=strongest,
                **styles[row["estimator"]].line(),
            )
        _draw_truth(panel, places(rows[0]["true_frequencies"] or []))
    for scenario in scenarios:
        own = [(panel, rows) for panel, (name, _, rows) in zip(axes, parts, strict=True) if name == scenario]
        if own:
            _set_spectrum_scales(
                [panel for panel, _ in own], [row for _, rows in own for row in rows], results.grid.noun
            )
    return figure


@style.house_style()
def record_spectra(results: Results, scenario: str) -> Figure | None:
    """The spectra of a single record, one panel per estimator, with arrows at the true lines."""
    rows = [row for row in results.samples(scenario) if _has_spectrum(row)]
    if not rows:
        return None
    styles = style.estimator_styles(results.told)
    record = style.plain(results.grid.describe(scenario))
    titles = [", ".join(filter(None, [styles[row["estimator"]].label, record])) for row in rows]
    titles = [
        title + f" ({row['status']})" * (row["status"] != "ok")
        for title, row in zip(titles, rows, strict=True)
    ]
    legend = _truth_legend(rows, results.grid.noun)
    notes = ["Markers: significant peaks, listed with their powers."] * bool(legend)
    notes += wording.told_notes((results.told[row["estimator"]] for row in rows), results.grid.noun)
    figure, axes = style.panels(
        titles,
        _ACROSS[results.grid.noun],
        _DENSITY,
        legend,
        notes,
        columns=1 + (len(rows) > 6),
        height=1.3,
        gap=_GAP_FOR_TICKS,
    )
    places = partial(single_records.positions, results, scenario)
    for panel, row in zip(axes, rows, strict=True):
        frequencies, decibels = _spectrum(row)
        look = styles[row["estimator"]]
        peaks = [
            (frequency, power)
            for frequency, power, significant in single_records.peaks_of(row)
            if significant
        ]
        marked = [int(np.abs(frequencies - frequency).argmin()) for frequency, _ in peaks]
        panel.plot(places(frequencies), decibels, markevery=marked, **look.line())
        _draw_truth(panel, places(row["true_frequencies"] or []))
        lines = "\n".join(
            f"{places(frequency):.4f}: power {wording.number(power)}" for frequency, power in peaks[:4]
        )
        lines += f"\nand {len(peaks) - 4} more" * (len(peaks) > 4)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        panel.text(0.99, 0.97, lines, transform=panel.transAxes, ha="right", va="top", fontsize=7, bbox=box)
        _set_spectrum_scales([panel], [row], results.grid.noun)
    return figure


def _has_spectrum(row: dict[str, Any]) -> bool:
    return any(density > 0 for density in row["spectrum_density"] or ())


def _spectrum(row: dict[str, Any]) -> tuple[Any, Any]:
    return np.array(row["spectrum_frequencies"]), 10 * np.log10(np.maximum(row["spectrum_density"], 1e-300))


def _set_spectrum_scales(axes: Sequence[Axes], rows: Sequence[dict[str, Any]], noun: str) -> None:
    spectra = [_spectrum(row) for row in rows]
    decibels = np.concatenate([levels for _, levels in spectra])
    top = decibels[np.isfinite(decibels)].max()
    # Exact nulls would stretch the scale, and the arrows need room above the peaks.
    bottom = max(min(np.quantile(levels, 0.02) for _, levels in spectra), top - 200)
    style.set_scale(axes, "y", [bottom, top + 0.2 * (top - bottom)], False, 6)
    end = 90 if noun == "source" else 0.5
    style.set_scale(axes, "x", [0, end], False)
    for panel in axes:
        panel.set_xlim(-end if any(frequencies[0] < 0 for frequencies, _ in spectra) else 0, end)


def _draw_truth(panel: Axes, frequencies: Array) -> None:
    place = panel.get_xaxis_transform()
    arrow = {"arrowstyle": "-|>", "color": _TRUTH, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
    for frequency in frequencies:
        panel.axvline(frequency, color=_TRUTH, linewidth=0.5, alpha=0.4, zorder=1)
        panel.annotate("", (frequency, 0.85), (frequency, 1.0), place, place, arrowprops=arrow)


def _truth_legend(rows: Sequence[dict[str, Any]], noun: str) -> list[Line2D]:
    arrow = Line2D([], [], color=_TRUTH, linestyle="", marker="v", markersize=5, label=f"true {noun}")
    return [arrow] if any(row["true_frequencies"] for row in rows) else []
