"""Excel workbooks, new (xlsx) and old (xls)."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from toepexp.errors import InputError
from toepexp.recordings.formats.block import Row, find_table
from toepexp.recordings.formats.numbers import is_number, plain_characters
from toepexp.recordings.recording import Options
from toepexp.recordings.table import Table, listed

#: A function that yields the values in each row of a sheet.
Sheet = Callable[[], Iterable[Iterable[object]]]
#: This many rows show whether a sheet holds data, and whether its formulas have values.
_FIRST_ROWS = 200


def read_xlsx(path: Path, options: Options) -> Table:
    """Read the table on the chosen sheet of an xlsx file, or on the only sheet with numbers."""
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which hold no data
        values, formulas = (load_workbook(file, read_only=True, data_only=it) for it in (True, False))
        for sheet in values.worksheets + formulas.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size, which would cut the data short
        sheets = {it.title: partial(_xlsx_rows, it, formulas[it.title]) for it in values.worksheets}
        return _sheet_table(sheets, options)


def _xlsx_rows(sheet: Any, formulas: Any) -> Iterator[list[object]]:
    """The values in each row. In the first rows, a formula that has no stored value stands for itself."""
    from openpyxl.styles.numbers import is_datetime
    from openpyxl.utils.datetime import to_excel

    def value(cell: Any, formula: object) -> object:
        if cell.value is None and cell.data_type == "n" and str(formula).startswith("="):
            return formula
        # openpyxl gives a time past 24 hours as a date just after the workbook's epoch.
        is_early = isinstance(cell.value, datetime.datetime) and cell.value.year < 1910
        if is_early and is_datetime(cell.number_format) == "time":
            return datetime.timedelta(to_excel(cell.value, sheet.parent.epoch))
        return cell.value

    first_rows = islice(formulas.iter_rows(values_only=True), _FIRST_ROWS)
    for row, written in zip_longest(sheet.iter_rows(), first_rows, fillvalue=()):
        yield [value(cell, formula) for cell, formula in zip_longest(row, written)]


def read_xls(path: Path, options: Options) -> Table:
    """Read the table in an Excel 97–2003 workbook, whose sheets have at most 65,536 rows of 256 cells."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value < 366:  # a time of day, perhaps past 24 hours
            return datetime.timedelta(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Iterator[Iterable[object]]:
        sheet = book.sheet_by_name(name)
        book.unload_sheet(name)  # so that one sheet at a time is in memory
        return (map(value, row) for row in sheet.get_rows())

    try:
        book = xlrd.open_workbook(path, io.StringIO(), on_demand=True, ragged_rows=True)
    except xlrd.XLRDError as error:
        raise InputError(f"It is no workbook, or has a password ({error}). Save it as xlsx or CSV.") from None
    with book:
        return _sheet_table({name: partial(rows, name) for name in book.sheet_names()}, options)


def _sheet_table(sheets: Mapping[str, Sheet], options: Options) -> Table:
    title = _chosen_sheet(sheets, options.sheet)
    rows = _text_rows(sheets[title])
    head = list(islice(rows, _FIRST_ROWS))
    formulas = [at for _, cells in head for at, cell in enumerate(cells, 1) if re.match(r"=[^=]", cell)]
    empty = {at for at in formulas if 2 * formulas.count(at) > len(head)}
    problem = (
        f"Column {min(empty, default=0)} holds formulas whose values were never computed. Open the workbook "
        "in a spreadsheet program and save it."
    )
    if empty and options.column is None:
        raise InputError(problem)
    table = find_table(chain(head, rows), "row", options)
    for column in table.columns:
        column.problem = problem if column.number in empty else column.problem
    if empty:
        table.notes.insert(0, problem)
    if len(sheets) > 1:
        table.notes.insert(0, f"Read from the sheet {title!r}.")
    return table


def _chosen_sheet(sheets: Mapping[str, Sheet], wanted: str | int | None) -> str:
    if wanted is not None:
        found = [title for title in sheets if title.casefold() == str(wanted).casefold()]
        found += [title for number, title in enumerate(sheets, 1) if str(number) == str(wanted)]
        if not found:
            raise InputError(f"--sheet {wanted} is not among {listed(list(map(repr, sheets)))}.")
        return found[0]
    found = [title for title, sheet in sheets.items() if len(sheets) > 1 and _holds_data(sheet)]
    if len(found) > 1:
        raise InputError(f"The sheets {listed(list(map(repr, found)))} hold numbers. Give --sheet.")
    return [*found, *sheets][0]


def _holds_data(sheet: Sheet) -> bool:
    """Whether the sheet begins with more numbers or formulas than a page of notes would have."""
    cells = (cell for _, row in islice(_text_rows(sheet), _FIRST_ROWS) for cell in row)
    return sum(bool(is_number(cell)) or cell.startswith("=") for cell in cells) > 4


def _text_rows(sheet: Sheet) -> Iterator[Row]:
    width = 0  # a workbook leaves out the empty cells at the end of a row
    for number, row in enumerate(sheet(), 1):
        if any(cells := list(map(_text, row))):
            width = max(width, len(cells))
            yield number, cells + [""] * (width - len(cells))


def _text(value: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(value, float):
        # Scientific notation, because 1.234 could be misread as 1,234.
        return np.format_float_scientific(value, trim="0") if value % 1 else f"{value:.0f}"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else plain_characters(str(value)).strip()
