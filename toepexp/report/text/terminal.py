"""The summary that ends a run in the terminal."""

from collections.abc import Mapping
from typing import Any

from toepexp.report.results import Results
from toepexp.report.statistics.metrics import Metric
from toepexp.report.text import single_records, wording
from toepexp.report.text.findings import cautions
from toepexp.report.text.formats import Column, Table, to_text
from toepexp.report.text.tables import count_column, identity_columns, limit_rows

_MAX_ROWS = 140
_HEADINGS = {
    "peak_rmse": "Peak RMSE",
    "split_rate": "Split %",
    "resolution_rate": "Resolved %",
    "power_bias": "Power bias %",
    "covariance_error": "Cov. error %",
    "log_spectral_error": "Spectrum dB",
}


def terminal_summary(results: Results) -> str:
    """The peaks of single records, or the main metrics of each scenario and estimator."""
    if results.summary.empty:
        return "\n".join(cautions(results))
    table = (
        single_records.peak_table(results)
        if single_records.shown_records(results)
        else _metric_table(results)
    )
    return "\n".join([to_text(table), *map(wording.one_line, cautions(results))])


def _metric_table(results: Results) -> Table:
    rows, cut = limit_rows(results, results.summary, _MAX_ROWS, "summary.csv")
    names = [name for name in _HEADINGS if results.applies(name)]
    if "log_spectral_error" not in names and "peak_rmse" in names:
        names = [name for name in names if name != "covariance_error"]
    summaries = rows.to_dict("records")
    measures = [
        Column(
            _HEADINGS[name],
            [_with_error(row, results.metrics[name]) for row in summaries],
            rows[name].tolist(),
        )
        for name in names
    ]
    runtime = results.metrics["runtime_median"]
    runtimes = [
        wording.number(row[runtime.name] * runtime.scale) + wording.marks(row, runtime) for row in summaries
    ]
    measures.append(Column("Median ms", runtimes, rows["runtime_median"].tolist()))
    counts = [count_column("Trials", rows["trials"]), count_column("Failed", rows["failed"])]
    notes = [
        "± is one standard error." + (" Peak RMSE is in cycles per sample." if "peak_rmse" in names else ""),
        *wording.told_notes(rows["told"]),
        *wording.mark_notes(text for column in measures for text in column.texts),
    ]
    return Table("summary", "Summary", [*identity_columns(results, rows), *counts, *measures], [*notes, *cut])


def _with_error(row: Mapping[Any, Any], metric: Metric) -> str:
    value, se = row[metric.name] * metric.scale, row[f"{metric.name}_se"] * metric.scale
    # Percentages line up at two decimals, unless that would round their error away.
    text = f"{value:z.2f} ± {se:.2f}" if metric.unit == "%" and se >= 0.005 else wording.with_error(value, se)
    return text + wording.marks(row, metric)
