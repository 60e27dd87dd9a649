"""Excel workbooks."""

import datetime
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from toepexp.errors import InputError
from toepexp.recordings.formats.block import Row, find_table
from toepexp.recordings.formats.numbers import is_number, plain_characters
from toepexp.recordings.recording import Options
from toepexp.recordings.table import Table, listed


def read_xlsx(path: Path, options: Options) -> Table:
    """The table on the chosen sheet of an xlsx file, or on the only sheet with numbers."""
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which hold no data
        book = load_workbook(file, read_only=True, data_only=True)
        sheet = _sheet(book.worksheets, options.sheet)
        table = find_table(_sheet_rows(sheet), "row", options)
    if len(book.worksheets) > 1:
        table.notes.insert(0, f"Read from the sheet {sheet.title!r}.")
    return table


def _sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut the data short
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
        found += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == str(wanted)]
        if not found:
            raise InputError(f"--sheet {wanted} is not among {listed([repr(it.title) for it in sheets])}.")
        return found[0]
    found = [sheet for sheet in sheets if _holds_data(sheet)] if len(sheets) > 1 else sheets
    if len(found) > 1:
        raise InputError(f"The sheets {listed([repr(it.title) for it in found])} hold numbers. Give --sheet.")
    return (found or sheets)[0]


def _holds_data(sheet: Any) -> bool:
    """Whether the sheet begins with more numbers than a page of notes would have."""
    cells = (cell for row in sheet.iter_rows(max_row=200, values_only=True) for cell in row)
    return sum(bool(is_number(_text(cell))) for cell in cells) > 4


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cells := [_text(value) for value in row]):
            yield number, cells


def _text(value: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(value, float):
        return f"{value:.17e}" if value % 1 else f"{value:.0f}"  # 1.234 could be misread as 1,234
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else plain_characters(str(value)).strip()
