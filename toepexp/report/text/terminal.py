"""The summary that ends a run in the terminal. It fits on one screen."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.statistics.standings import OVERALL
from toepexp.report.text import single_records, wording
from toepexp.report.text.formats import Column, Table, to_text
from toepexp.report.text.key_findings import rankings
from toepexp.report.text.setting import cautions, describe_setting
from toepexp.report.text.tables import axis_columns, count_column, identity_columns, limit_rows
from toepexp.scores import SUMMARIES

WIDTH = 110
_MAX_ROWS = 25
_SHORT_TITLES = {
    "exact_rate": "Exact",
    "false_lines": "False",
    "missed_lines": "Missed",
    "split_rate": "Split",
    "separated_rate": "Separated",
    "resolution_rate": "Resolved",
    "covariance_error": "Cov. error",
    "log_spectral_error": "Spectrum",
    "runtime_median": "Median",
}


def terminal_summary(results: Results) -> str:
    """What was run, one table, and who ranks first."""
    if results.summary.empty:
        return "\n".join(cautions(results))
    setting = " ".join(f"{heading}: {text}." for heading, text in describe_setting(results).items())
    table = summary_table(results, WIDTH)
    verdict = [] if table.name == "peaks" else [" ".join(rankings(results)).strip()]
    rows = to_text(Table(table.name, table.title, table.columns))
    return "\n".join(
        [wrapped([setting]), rows, wrapped([" ".join(table.notes), *verdict, *cautions(results)])]
    )


def summary_table(results: Results, width: int) -> Table:
    """The table that says the most in `width` characters and about 25 rows."""
    if single_records.shown_records(results):
        return single_records.peak_table(results)
    fits = len(results.summary) <= _MAX_ROWS or not results.main_metric
    return _row_per_cell(results, width) if fits else _row_per_scenario(results, width)


def wrapped(paragraphs: Iterable[str], indent: str = "") -> str:
    """Each of `paragraphs` on lines of its own that fit the screen."""
    options: dict[str, Any] = {
        "subsequent_indent": indent,
        "break_long_words": False,
        "break_on_hyphens": False,
    }
    return "\n".join(textwrap.fill(wording.one_line(text), WIDTH, **options) for text in paragraphs if text)


def _fitting(fixed: Sequence[Column], optional: Sequence[Column], width: int) -> list[Column]:
    """As many of the first `optional` columns as fit beside the `fixed` ones, and at least one."""
    widths = [max(map(len, [column.heading, *column.texts])) + 2 for column in (*fixed, *optional)]
    count = sum(sum(widths[:end]) - 2 <= width for end in range(len(fixed) + 1, len(widths) + 1))
    return list(optional[: max(count, 1)])


def _row_per_cell(results: Results, width: int) -> Table:
    """A row for each scenario and estimator, with the most important metrics that fit."""
    rows, cut = limit_rows(results, results.summary, _MAX_ROWS, "summary.csv")
    fixed = identity_columns(results, rows)
    fixed += [count_column("Trials", rows["trials"])] if rows["trials"].nunique() > 1 else []
    fixed += [count_column("Failed", rows["failed"])] if rows["failed"].any() else []
    main = dict.fromkeys(results.main_metric.values())
    asked = [name for name in results.metrics if name not in SUMMARIES]
    errors = [results.bounded_metric.name] if results.bounded_metric else []
    names = [
        *main,
        *asked,
        *errors,
        "false_lines",
        "missed_lines",
        "runtime_median",
        *_SHORT_TITLES,
        "power_bias",
    ]
    metrics = [results.metrics[name] for name in dict.fromkeys(names) if results.applies(name)]
    columns = _fitting(
        fixed,
        [_metric_column(results, rows, it, it.name in (*main, *asked, *errors)) for it in metrics],
        width,
    )
    units: dict[str, list[str]] = {}
    for metric, column in zip(metrics, columns, strict=False):
        if column.heading == _short_title(metric) and metric.unit:
            units.setdefault(metric.unit, []).append(column.heading)
    notes = [
        "± is one standard error.",
        *(f"{wording.listed(headings)}: {unit}." for unit, headings in units.items()),
        *wording.told_notes(rows["told"], results.grid.noun),
        *wording.mark_notes(text for column in columns for text in column.texts),
    ]
    return Table("summary", "Summary", [*fixed, *columns], [*notes, *cut])


def _short_title(metric: Metric) -> str:
    return _SHORT_TITLES.get(
        metric.name,
        metric.heading if metric.title != metric.name or metric.name in SUMMARIES else metric.name,
    )


def _metric_column(results: Results, rows: pd.DataFrame, metric: Metric, with_error: bool) -> Column:
    heading = _short_title(metric) + f" {metric.unit}" * (metric.unit in ("%", "ms", "dB"))
    texts = [_text(row, metric, with_error) for row in results.records(rows)]
    return Column(heading, texts, rows[metric.name].tolist())


def _text(row: Mapping[Any, Any], metric: Metric, with_error: bool) -> str:
    value, se = row[metric.name] * metric.scale, row[f"{metric.name}_se"] * metric.scale
    return (wording.with_error(value, se) if with_error else wording.number(value)) + wording.marks(
        row, metric
    )


def _row_per_scenario(results: Results, width: int) -> Table:
    """A row for each scenario and a column for each estimator, with the scenario's main metric."""
    scenarios = results.with_settings(pd.DataFrame({"scenario": list(results.main_metric)}))
    rows, cut = limit_rows(results, scenarios, _MAX_ROWS, "summary.csv")
    metrics = {scenario: results.metrics[results.main_metric[scenario]] for scenario in rows["scenario"]}
    standings = results.standings[(results.standings["metric"] == OVERALL) & results.standings["best"]]
    best = standings.groupby("scenario")["estimator"].first().reindex(metrics).fillna(wording.ABSENT)
    fixed = axis_columns(results, rows)
    if len(labels := list(dict.fromkeys(metric.label for metric in metrics.values()))) > 1:
        fixed.append(Column("Metric", [_short_title(metric) for metric in metrics.values()]))
    ranked = results.ranks.loc[results.ranks["metric"] == OVERALL, "estimator"].tolist()
    columns = [
        Column(
            wording.marked(name, results.told[name]),
            [
                _text(results.row(it, name), metrics[it], False) if (it, name) in results.cells else ""
                for it in metrics
            ],
            [],
        )
        for name in dict.fromkeys([*ranked, *results.told])
    ]
    last = Column("Best", [wording.marked(name, results.told.get(name)) for name in best])
    shown = _fitting([*fixed, last], columns, width)
    notes = [
        f"Values: {wording.listed(labels, joint='or')}. Best: significantly better than every rival.",
        *[f"No room for {wording.listed([it.heading for it in columns[len(shown) :]])}."]
        * (shown != columns),
        *wording.told_notes(results.told.values(), results.grid.noun),
        *wording.mark_notes(text for column in shown for text in column.texts),
    ]
    return Table("summary", "Summary", [*fixed, *shown, last], [*notes, *cut])
