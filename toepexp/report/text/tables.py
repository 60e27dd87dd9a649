"""The tables of a report as people read them: rounded, marked and of bounded length."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.grid import format_setting, thin_grid
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import MIN_DETECTED, MIN_SCORED, OVERALL
from toepexp.report.statistics.summary import FAILURES
from toepexp.report.text import wording
from toepexp.report.text.formats import Column, Table

MAX_ROWS = 600

_SUMMARIES = {
    "gospa": ("GOSPA and exact recovery", ["gospa", "exact_rate", "order_rate"]),
    "detection": ("Detection", ["false_lines", "missed_lines", "false_alarm_rate", "detection_rate"]),
    "angles": ("Angle RMSE and its bound", ["angle_rmse_deg", "angle_bound_deg"]),
    "rmse": ("RMSE and efficiency", ["peak_rmse", "peak_bound", "efficiency"]),
    "median": ("Other errors of frequency", ["peak_median", "matched_rmse", "peak_bias"]),
    "lines": (
        "Splitting, resolution and power",
        ["split_rate", "separated_rate", "resolution_rate", "power_bias"],
    ),
    "covariance": (
        "Covariance and spectrum",
        ["covariance_error", "covariance_rmse", "covariance_bound", "log_spectral_error"],
    ),
    "runtime": ("Runtime", ["runtime_p10", "runtime_median", "runtime_p90"]),
}
_INTERVALS = "Brackets hold 95% intervals."


def summary_tables(results: Results) -> list[Table]:
    """The metrics that apply. Related ones share a table, and every other one gets its own."""
    tables = []
    grouped = {"failure_rate", *(name for _, names in _SUMMARIES.values() for name in names)}
    others = {name: (it.heading, [name]) for name, it in results.metrics.items() if name not in grouped}
    for name, (title, names) in (_SUMMARIES | others).items():
        metrics = [results.metrics[metric] for metric in names if results.applies(metric)]
        if metrics:
            rows, cut = limit_rows(results, results.summary, MAX_ROWS, "summary.csv")
            tables.append(metric_table(results, rows, metrics, name, title, cut))
    return tables


def metric_table(
    results: Results,
    rows: pd.DataFrame,
    metrics: Sequence[Metric],
    name: str,
    title: str,
    notes: Sequence[str],
) -> Table:
    """`metrics` with their intervals, for some rows of the summary."""
    records = results.records(rows)
    columns = [*identity_columns(results, rows), count_column("Trials", rows["trials"])]
    columns += [count_column("Failed", rows["failed"])] if rows["failed"].any() else []
    for metric in metrics:
        texts = [wording.estimate(row, metric) + _denominator(row, metric) for row in records]
        columns.append(Column(metric.label, texts, rows[metric.name].tolist()))
    marks = wording.mark_notes(text for column in columns[-len(metrics) :] for text in column.texts)
    return Table(
        name,
        title,
        columns,
        [_INTERVALS, *wording.told_notes(rows["told"], results.grid.noun), *marks, *notes],
    )


def _denominator(row: dict[Any, Any], metric: Metric) -> str:
    return f" of {row[f'{metric.name}_n']:,}" if wording.PARTIAL in wording.marks(row, metric) else ""


def comparison_tables(results: Results) -> list[Table]:
    """A table for each metric that was compared."""
    tables = []
    for metric in results.metrics.values():
        rows = results.comparisons[results.comparisons["metric"] == metric.name]
        if len(rows) and results.applies(metric.name):
            tables.append(_comparison_table(results, rows, metric))
    return tables


def _comparison_table(results: Results, rows: pd.DataFrame, metric: Metric) -> Table:
    rows, cut = limit_rows(results, rows, MAX_ROWS // 2, "comparisons.csv")
    limits = rows[["difference", "ci_low", "ci_high"]].to_numpy() * metric.scale
    partial = np.where(rows["pairs"] < rows["trials"], wording.PARTIAL, "").tolist()
    differences = [wording.with_limits(*row) + mark for row, mark in zip(limits, partial, strict=True)]
    chances = ["< 0.0001" if p < 1e-4 else wording.number(p, 2) for p in rows["p_adjusted"]]
    unit = "percentage points" if metric.unit == "%" else metric.unit
    columns = [
        *axis_columns(results, rows),
        _estimator_column("A", rows["estimator_a"], rows["told_a"]),
        _estimator_column("B", rows["estimator_b"], rows["told_b"]),
        count_column("Pairs", rows["pairs"]),
        Column(f"A − B ({unit})" if unit else "A − B", differences, rows["difference"].tolist()),
        Column("Adjusted p", chances, rows["p_adjusted"].tolist()),
        Column("A is", rows["verdict"].tolist()),
    ]
    notes = [
        "Brackets hold 95% intervals, each taken alone. The verdict follows the p-value, adjusted by Holm's"
        f" method for the report's {wording.counted(rows['family_size'].iloc[0], 'test')} of {metric.title}.",
        *(["The better bias is the one nearer zero."] if metric.best == "smallest" else []),
        *wording.told_notes([*rows["told_a"], *rows["told_b"]], results.grid.noun),
        *wording.mark_notes(partial),
    ]
    return Table(f"compare_{metric.name}", f"Differences in {metric.title}", columns, [*notes, *cut])


def rank_tables(results: Results) -> list[Table]:
    """The overall ranks, and the ranks on each metric."""
    ranks = results.ranks
    titles = {name: it.title for name, it in results.metrics.items() if results.applies(name)}
    overall, each = ranks[ranks["metric"] == OVERALL], ranks[ranks["metric"].isin(titles)]
    main = wording.listed(
        [results.metrics[name].title for name in dict.fromkeys(results.main_metric.values())]
    )
    note = (
        "Rank 1 is best, and rivals are the estimators of one league. Best: significantly better than every"
        " rival. Beaten: significantly worse than some rival. An estimator is last and beaten in a scenario"
        f" if it has a score in under {MIN_SCORED:.0%} of the trials, finds under {MIN_DETECTED:.0%} of the"
        f" {results.grid.noun}s, or has an RMSE under half the Cramér-Rao bound."
    )
    metric_column = Column("Metric", [titles[name] for name in each["metric"]])
    return [
        Table("overall_ranks", f"Overall ranks, by {main}", _rank_columns(results, overall), [note]),
        Table("ranks", "Ranks on each metric", [metric_column, *_rank_columns(results, each)], [note]),
    ]


def _rank_columns(results: Results, ranks: pd.DataFrame) -> list[Column]:
    return [
        Column("League", [results.grid.worded(league) for league in ranks["league"]]),
        Column("Estimator", ranks["estimator"].tolist()),
        count_column("Scenarios", ranks["scenarios"]),
        Column("Mean rank", [f"{rank:.2f}" for rank in ranks["mean_rank"]], ranks["mean_rank"].tolist()),
        count_column("Best in", ranks["best"]),
        count_column("Beaten in", ranks["beaten"]),
    ]


def threshold_table(results: Results) -> Table:
    """The crossings that lie within the swept range."""
    rows = results.thresholds.dropna(subset="threshold")
    rows = rows[rows["metric"].isin(["efficiency", *(metric.name for metric in results.shown_metrics)])]
    rows, cut = _first_rows(rows, "thresholds", MAX_ROWS)
    settings = [key for key in rows if key in results.grid.table]
    places = [
        ", ".join(results.grid.setting(key, row[key]) for key in settings if not pd.isna(row[key]))
        for row in rows.to_dict("records")
    ]
    levels = [
        "RMSE within 3 dB of the bound"
        if name == "efficiency"
        else f"{results.metrics[name].title} {level:.0%}"
        for name, level in zip(rows["metric"], rows["level"], strict=True)
    ]
    limits = rows[["threshold", "threshold_low", "threshold_high"]].to_numpy(float)
    columns = [
        *([Column("Setting", places)] if any(places) else []),
        _estimator_column("Estimator", rows["estimator"], rows["told"]),
        Column("Level", levels),
        Column("Reached", ["from" if crossing == "rising" else "up to" for crossing in rows["crossing"]]),
        Column("Axis", [results.grid.label(axis) for axis in rows["axis"]]),
        Column("Threshold", [wording.with_limits(*row) for row in limits], rows["threshold"].tolist()),
    ]
    note = (
        "Thresholds are interpolated between the swept values, so a finer sweep gives better ones. Brackets"
        f" hold 95% intervals. A limit of {wording.ABSENT} lies beyond the sweep."
    )
    return Table(
        "thresholds",
        "Thresholds",
        columns,
        [note, *wording.told_notes(rows["told"], results.grid.noun), *cut],
    )


def failure_tables(results: Results) -> list[Table]:
    """Failures counted by status, and their causes."""
    rows, cut = limit_rows(results, results.summary[results.summary["failed"] > 0], MAX_ROWS, "summary.csv")
    if rows.empty:
        return []
    table = metric_table(
        results, rows, [results.metrics["failure_rate"]], "failures", "Failures by status", cut
    )
    statuses = [count_column(status, rows[status]) for status in FAILURES if rows[status].any()]
    causes, cut = _first_rows(results.failures.sort_values("count", ascending=False, kind="stable"), "causes")
    columns = [
        *identity_columns(results, causes),
        Column("Status", causes["status"].tolist()),
        count_column("Count", causes["count"]),
        Column("First message", [_shortened(text) for text in causes["message"]]),
        Column("Replay", causes["replay"].tolist(), is_command=True),
    ]
    return [
        Table(table.name, table.title, [*table.columns, *statuses], table.notes),
        Table(
            "causes",
            "Causes of failure",
            columns,
            [*wording.told_notes(causes["told"], results.grid.noun), *cut],
        ),
    ]


def worst_table(results: Results) -> Table:
    rows, cut = _first_rows(results.worst_trials, "worst_trials", 40)
    columns = [
        *identity_columns(results, rows),
        Column("Score", rows["score"].tolist()),
        number_column("Error", rows["error"]),
        number_column("Times the median", rows["times_median"]),
        Column("Replay", rows["replay"].tolist(), is_command=True),
    ]
    return Table(
        "worst_trials", "Worst trials", columns, [*wording.told_notes(rows["told"], results.grid.noun), *cut]
    )


def scenario_table(results: Results) -> Table:
    rows, cut = _first_rows(results.grid.table, "summary", MAX_ROWS)
    columns = [Column(key, [format_setting(value) for value in rows[key]]) for key in rows]
    return Table("scenarios", "Scenarios", [Column("Scenario", rows.index.tolist()), *columns], cut)


def limit_rows(results: Results, rows: pd.DataFrame, most: int, file: str) -> tuple[pd.DataFrame, list[str]]:
    """Thin the scenarios until about `most` rows remain. Also returns a note if any were left out."""
    if len(rows) <= most:
        return rows, []
    count = rows["scenario"].nunique()
    kept = thin_grid(rows, results.axes, max(most * count // len(rows), 1))
    return kept, [
        f"Shows {kept['scenario'].nunique():,} of {wording.counted(count, 'scenario')}; {file} has all."
    ]


def _first_rows(rows: pd.DataFrame, name: str, most: int = 100) -> tuple[pd.DataFrame, list[str]]:
    note = f"Shows the first {most} of {len(rows):,} rows; {name}.csv has all."
    return rows.iloc[:most], [note] if len(rows) > most else []


def _shortened(text: str) -> str:
    return text if len(text) <= 300 else text[:297] + "..."


def identity_columns(results: Results, rows: pd.DataFrame) -> list[Column]:
    return [*axis_columns(results, rows), _estimator_column("Estimator", rows["estimator"], rows["told"])]


def axis_columns(results: Results, rows: pd.DataFrame) -> list[Column]:
    grid = results.grid
    return [
        Column(
            grid.short_name(axis),
            [format_setting(value) for value in rows[axis]],
            rows[axis].tolist() if grid.is_numeric(axis) else None,
        )
        for axis in grid.axes
    ]


def _estimator_column(heading: str, names: pd.Series, told: pd.Series) -> Column:
    return Column(heading, [wording.marked(*pair) for pair in zip(names, told, strict=True)])


def count_column(heading: str, counts: pd.Series) -> Column:
    return Column(heading, [f"{count:,}" for count in counts], counts.tolist())


def number_column(heading: str, values: pd.Series) -> Column:
    return Column(heading, [wording.number(value) for value in values], values.tolist())
