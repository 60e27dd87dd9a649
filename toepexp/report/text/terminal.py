"""The summary that ends a run in the terminal. It fits on one screen."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import OVERALL
from toepexp.report.text import single_records, wording
from toepexp.report.text.formats import Column, Table, mark_notes, to_text
from toepexp.report.text.key_findings import leader_against_bound, rankings
from toepexp.report.text.setting import cautions, describe_setting
from toepexp.report.text.tables import axis_columns, identity_columns, limit_rows, number_column
from toepexp.scores import SUMMARIES

WIDTH = 110
_MAX_ROWS = 25
# The metrics to show after the main ones, for as long as there is room, with their short titles.
_FURTHER_COLUMNS = {
    "false_lines": "False",
    "missed_lines": "Missed",
    "runtime_median": "Median",
    "exact_rate": "Exact",
    "split_rate": "Split",
    "power_bias": "Power bias",
    "separated_rate": "Separated",
    "resolution_rate": "Resolved",
    "covariance_error": "Cov. error",
    "log_spectral_error": "Spectrum",
}


def terminal_summary(results: Results) -> str:
    """What was run, one table, and who ranks first."""
    if results.summary.empty:
        return "\n".join(cautions(results))
    setting = " ".join(f"{heading}: {text}." for heading, text in describe_setting(results).items())
    table = summary_table(results, WIDTH)
    verdict: list[str] = []
    if table.name != "peaks":
        verdict += rankings(results)
    if table.name == "scenarios":  # this table has no column for the RMSE
        verdict.append(leader_against_bound(results))
    below = [" ".join(table.notes), wording.joined(*verdict, by=" "), *cautions(results)]
    return "\n".join([wrapped([setting]), to_text(replace(table, notes=[])), wrapped(below)])


def summary_table(results: Results, width: int) -> Table:
    """The table that says the most in `width` characters and about 25 rows."""
    if single_records.shown_records(results):
        return single_records.peak_table(results)
    fits = len(results.summary) <= _MAX_ROWS or not results.main_metric
    return _row_per_cell(results, width) if fits else _row_per_scenario(results, width)


def wrapped(paragraphs: Iterable[str], indent: str = "") -> str:
    """Each of `paragraphs` on lines of its own that fit the screen."""
    wrapper = textwrap.TextWrapper(WIDTH, "", indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrapper.fill(wording.one_line(text)) for text in paragraphs if text)


def _fitting(fixed: Sequence[Column], optional: Sequence[Column], width: int) -> list[Column]:
    """As many of the first `optional` columns as fit beside the `fixed` ones, and at least one."""
    widths = [max(map(len, [column.heading, *column.texts])) + 2 for column in (*fixed, *optional)]
    count = sum(sum(widths[:end]) - 2 <= width for end in range(len(fixed) + 1, len(widths) + 1))
    return list(optional[: max(count, 1)])


def _row_per_cell(results: Results, width: int) -> Table:
    """A row for each scenario and estimator, with the most important metrics that fit."""
    rows, cut = limit_rows(results, results.summary, _MAX_ROWS)
    fixed = identity_columns(results, rows)
    fixed += [number_column("Trials", rows["trials"])] if rows["trials"].nunique() > 1 else []
    fixed += [number_column("Failed", rows["failed"])] if rows["failed"].any() else []
    foremost = [*results.main_metric.values(), *(name for name in results.metrics if name not in SUMMARIES)]
    foremost += [results.bounded_metric.name] if results.bounded_metric else []
    names = dict.fromkeys([*foremost, *_FURTHER_COLUMNS])
    metrics = [results.metrics[name] for name in names if results.applies(name)]
    columns = [_metric_column(results, rows, metric, metric.name in foremost) for metric in metrics]
    columns = _fitting(fixed, columns, width)
    units: dict[str, list[str]] = {}
    for metric, column in zip(metrics, columns, strict=False):
        if column.heading == _short_title(metric) and metric.unit:
            units.setdefault(metric.unit, []).append(column.heading)
    notes = [
        "± is one standard error.",
        *(f"{wording.listed(headings)}: {unit}." for unit, headings in units.items()),
        *wording.told_notes(rows["told"], results.grid.noun),
        *mark_notes(columns),
    ]
    return Table("summary", "Summary", [*fixed, *columns], [*notes, *cut])


def _short_title(metric: Metric) -> str:
    """A score that the user asked for goes by the name that they typed."""
    return _FURTHER_COLUMNS.get(metric.name, metric.heading) if metric.name in SUMMARIES else metric.name


def _metric_column(results: Results, rows: pd.DataFrame, metric: Metric, with_error: bool) -> Column:
    heading = _short_title(metric) + (f" {metric.unit}" if metric.unit in ("%", "ms", "dB") else "")
    texts = [_text(row, metric, with_error) for row in results.records(rows)]
    return Column(heading, texts, rows[metric.name].tolist())


def _text(row: Mapping[Any, Any], metric: Metric, with_error: bool) -> str:
    value, se = row[metric.name] * metric.scale, row[f"{metric.name}_se"] * metric.scale
    text = wording.with_error(value, se) if with_error else wording.number(value)
    return text + wording.marks(row, metric)


def _row_per_scenario(results: Results, width: int) -> Table:
    """A row for each scenario and a column for each estimator, with the scenario's main metric."""
    scenarios = results.with_settings(pd.DataFrame({"scenario": list(results.main_metric)}))
    rows, cut = limit_rows(results, scenarios, _MAX_ROWS)
    metrics = {scenario: results.metrics[results.main_metric[scenario]] for scenario in rows["scenario"]}
    labels = list(dict.fromkeys(metric.label for metric in metrics.values()))
    fixed = axis_columns(results, rows)
    if len(labels) > 1:
        fixed.append(Column("Metric", [_short_title(metric) for metric in metrics.values()]))
    winners = results.standings[(results.standings["metric"] == OVERALL) & results.standings["best"]]
    best = winners.groupby("scenario")["estimator"].first().reindex(list(metrics)).fillna(wording.ABSENT)
    last = Column("Best", [wording.marked(name, results.told.get(name)) for name in best])

    ranked = results.ranks.loc[results.ranks["metric"] == OVERALL, "estimator"].tolist()
    columns = [_estimator_column(results, name, metrics) for name in dict.fromkeys([*ranked, *results.told])]
    shown = _fitting([*fixed, last], columns, width)
    notes = [f"Values: {wording.listed(labels, joint='or')}. Best: significantly better than every rival."]
    if left_out := [column.heading for column in columns[len(shown) :]]:
        notes.append(f"There is no room for {wording.listed(left_out)}.")
    notes += wording.told_notes(results.told.values(), results.grid.noun)
    notes += mark_notes(shown)
    return Table("scenarios", "Summary", [*fixed, *shown, last], [*notes, *cut])


def _estimator_column(results: Results, name: str, metrics: Mapping[str, Metric]) -> Column:
    """One estimator's value of the metric that `metrics` gives for each scenario."""
    texts = [
        _text(results.row(scenario, name), metric, False) if (scenario, name) in results.cells else ""
        for scenario, metric in metrics.items()
    ]
    return Column(wording.marked(name, results.told[name]), texts, values=[])
