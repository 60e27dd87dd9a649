"""Tables as papers print them: one row per estimator, one column per value of the swept axis."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import pandas as pd

from toepexp.report.results import Results, Selection
from toepexp.report.series import Series, bound_curve, make_series
from toepexp.report.statistics.grid import evenly_spaced, format_setting
from toepexp.report.text import wording
from toepexp.report.text.formats import Column, Table, latex_label, latex_text

# Sizes on an IEEE page at \footnotesize, in points and in rows.
_COLUMN_WIDTH, _PAGE_WIDTH, _DIGIT_WIDTH, _GAP = 252, 516, 4.0, 7
_ROWS_ON_A_PAGE = 60


def latex_table(
    results: Results,
    metric: str,
    x: str | None = None,
    where: Selection | None = None,
    *,
    db: bool = False,
    labels: Mapping[str, str] | None = None,
) -> str:
    """A LaTeX table of `metric`, with the estimators as rows and the values of the axis `x` as columns.

    The Cramér-Rao bound is the last row. A value is bold only if it is significantly better than every rival
    in its league. The table needs the package booktabs. It spans both columns if one is too narrow.

    Parameters
    ----------
    results, metric, x, where, db, labels
        As for `curves`. Each setting of the other axes gets a block of rows.

    Returns
    -------
    str
        A ``table`` environment with its caption, and the label ``tab:METRIC``.

    Examples
    --------
    >>> import toepexp
    >>> from toepexp.report import Results, latex_table
    >>> settings = "trials=5 estimators=[burg] sweep.snapshots=[1,10] jobs=1 report=false out=runs/table"
    >>> results = Results(toepexp.run(settings))
    runs/table: ...
    >>> rows = latex_table(results, "peak_rmse", labels={"burg": "Burg"}).splitlines()
    >>> [row.split(" &")[0] for row in rows if " & " in row]
    ['', 'Estimator', 'Burg', "Cram\\\\'{e}r-Rao bound"]
    """
    return series_to_latex(table_series(results, metric, x, where, db=db, labels=labels), metric)


def table_series(
    results: Results, metric: str, x: str | None, where: Selection | None, **options: Any
) -> Series:
    """As `make_series`, with no more blocks of rows than fit on a page."""
    blocks = max(_ROWS_ON_A_PAGE // (results.select(where)["estimator"].nunique() + 3), 1)
    return make_series(results, metric, x, where, most=blocks, **options)


def series_to_latex(series: Series, name: str, title: str = "") -> str:
    """`series` as a table with the label tab:`name`. `title` goes before the metric in its caption."""
    values = every = _axis_values(series)
    while (width := _width(series, values)) > _PAGE_WIDTH and len(values) > 1:
        values = evenly_spaced(every, len(values) - 1)
    count = len(values)
    head = [_line("Estimator", [latex_text(_heading(series, value)) for value in values])]
    if series.x:
        # A box of no width, or a long heading would stretch the last column.
        spanner = rf" & \multicolumn{{{count}}}{{c}}{{\makebox[0pt]{{{latex_text(series.x_label)}}}}} \\"
        head = [spanner, rf"\cmidrule(l){{2-{count + 1}}}", *head]
    body = [line for panel in series.panels for line in _block(series, *panel, values)]
    notes = latex_text(" ".join([*_notes(series), *wording.shows(count, len(every), "values of the axis")]))
    environment = "table" if width <= _COLUMN_WIDTH else "table*"
    caption = latex_text(f"{title}: {series.metric.label}" if title else series.metric.label)
    lines = [
        *(rf"\begin{{{environment}}}[!t]", rf"\caption{{{caption}}}", rf"\label{{tab:{name}}}"),
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}",
        *(rf"\begin{{tabular}}{{@{{}}l{'r' * count}@{{}}}}", r"\toprule", *head, *body, r"\bottomrule"),
        *(r"\end{tabular}", r"\par\smallskip"),
        rf"\parbox{{\linewidth}}{{\scriptsize {notes}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def series_to_table(series: Series, name: str, title: str) -> Table:
    """The same table for the page, where each value has its interval."""
    rows = pd.concat(part.assign(panel=heading) for heading, part in series.panels)
    rows["text"] = list(map(wording.with_limits, rows["value"], rows["low"], rows["high"])) + rows["marks"]
    order = {name: place for place, name in enumerate(series.labels)}
    keys = pd.concat(
        part.drop_duplicates("estimator").sort_values("estimator", key=lambda names: names.map(order))
        for _, part in rows.groupby("panel", sort=False)
    )
    index = pd.MultiIndex.from_frame(keys[["panel", "estimator"]])
    columns = [Column("Setting", keys["panel"].tolist())] if len(series.panels) > 1 else []
    names = [series.labels[name].replace(r"\$", "$") for name in keys["estimator"]]
    columns.append(Column("Estimator", list(map(wording.marked, names, keys["told"]))))
    for value in _axis_values(series):
        cells = rows[rows["x"] == value].set_index(["panel", "estimator"]).reindex(index)
        texts, best = cells["text"].fillna(wording.ABSENT).tolist(), cells["best"].eq(True).tolist()
        columns.append(Column(series.setting(value) or "Value", texts, cells["value"].tolist(), bold=best))
    return Table(name, title, columns, [wording.INTERVALS, *_notes(series)])


def _axis_values(series: Series) -> list[object]:
    values = series.rows["x"].unique().tolist()
    return sorted(values) if series.is_numeric else values


def _heading(series: Series, value: object) -> str:
    return format_setting(value) if series.x else series.metric.heading


def _line(label: str, cells: list[str]) -> str:
    return " & ".join([label, *cells]) + r" \\"


def _block(series: Series, title: str, rows: pd.DataFrame, values: list[object]) -> Iterator[str]:
    """The rows of one panel: its title, each league after a small gap, and the bound."""
    yield r"\midrule"
    if title:
        yield rf"\multicolumn{{{len(values) + 1}}}{{@{{}}l}}{{\itshape {latex_text(title)}}} \\"
    told = dict(rows[["estimator", "told"]].fillna("").to_numpy())
    cells = {(row["estimator"], row["x"]): row for row in rows.to_dict("records")}
    for place, (kind, names) in enumerate(groupby((it for it in series.labels if it in told), told.get)):
        if place:
            yield r"\addlinespace[2pt]"
        stars = f"$^{{{wording.marked('', kind)}}}$" if kind else ""
        for name in names:
            texts = [_cell(series, cells.get((name, value))) for value in values]
            yield _line(latex_label(series.labels[name]) + stars, texts)
    if (bounds := bound_curve(rows).reindex(values)).notna().any():
        yield r"\addlinespace[2pt]"
        yield _line(latex_text(wording.BOUND), [_number(_rounded(series, bound)) for bound in bounds])


def _rounded(series: Series, value: float) -> str:
    """Rates and decibels to one decimal place, and anything else to three significant figures."""
    metric = series.metric
    if math.isfinite(value) and metric.unit in ("%", "dB") and not metric.log:
        return f"{value:z.1f}"
    return wording.number(value)


def _number(text: str) -> str:
    if text == wording.ABSENT:
        return latex_text(text)
    return "$" + re.sub(r"e(-?\d+)", r"{\\cdot}10^{\1}", text).replace("inf", r"\infty") + "$"


def _cell(series: Series, row: Mapping[Any, Any] | None) -> str:
    if row is None:
        return _number(wording.ABSENT)
    text = _number(_rounded(series, row["value"]))
    marks = rf"\rlap{{{latex_text(row['marks']).replace('$$', '{}')}}}" if row["marks"] else ""
    return (rf"{{\boldmath{text}}}" if row["best"] else text) + marks


def _width(series: Series, values: list[object]) -> float:
    """An estimate of the table's width in points."""
    rows = series.rows
    names = [*series.labels.values(), "Estimator", wording.BOUND if rows["bound"].notna().any() else ""]
    digits = max(map(len, names)) + 1.0
    for value in values:
        column = rows.loc[rows["x"] == value, ["value", "bound"]].to_numpy()
        numbers = [_rounded(series, it) for it in column.flat]
        digits += 1.1 * max(len(_heading(series, value)), *(len(it) + ("e" in it) for it in numbers))
    return _DIGIT_WIDTH * digits + _GAP * len(values)


def _notes(series: Series) -> list[str]:
    rows, metric = series.rows, series.metric
    notes = [f"{wording.count_range(rows['trials'], 'trial')} for each value."]
    errors = 100 * rows["se"] / rows["value"] if metric.log else rows["se"]
    if math.isfinite(largest := errors.astype(float).max()):
        unit = " percentage points" if metric.unit == "%" else wording.unit_suffix(metric)
        unit = "% of the value" if metric.log else unit
        notes.append(f"The largest standard error is {wording.number(largest, 2)}{unit}.")
    if rows["best"].any():
        notes.append(
            "Bold: significantly better than every rival that is told the same"
            " (paired tests at 5%, with Holm's correction)."
        )
    return [*notes, *series.notes, *wording.mark_notes(rows["marks"])]
