"""Excel workbooks and Parquet files."""

import datetime
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.errors import InputError
from toepexp.recordings.cells import is_number, plain_characters, text_columns
from toepexp.recordings.grid import Row, grid_table
from toepexp.recordings.recording import MAX_CELLS, MAX_COLUMNS, MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Column, Table, listed


def read_workbook(path: Path, options: Options) -> Table:
    """The table on the chosen sheet of an xlsx file, or on the only sheet with numbers."""
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
        book = load_workbook(file, read_only=True, data_only=True)
        sheet = _sheet(book.worksheets, options.sheet)
        table = grid_table(_sheet_rows(sheet), "row", options)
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
        cells = [_text(value) for value in row]
        if any(cells):
            yield number, cells


def _text(value: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(value, float):
        return f"{value:.17e}" if value % 1 else f"{value:.0f}"  # never mistaken for grouped thousands
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else plain_characters(str(value)).strip()


def read_parquet(path: Path, options: Options) -> Table:
    """The table in a Parquet file."""
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        rows, width = file.metadata.num_rows, file.metadata.num_columns
        check_size(rows, MAX_SAMPLES, "rows")
        check_size(width, MAX_COLUMNS, "columns")
        check_size(rows * width, MAX_CELLS, "cells")
        if not rows:
            raise InputError("It has no rows.")
        stretch = options.stretch(rows)
        data = file.read()[stretch]
    names = ["" if name.startswith("__index_level_") else name for name in data.column_names]
    columns = [
        arrow_column(number, name, values.combine_chunks(), options)
        for number, (name, values) in enumerate(zip(names, data.columns, strict=True), 1)
    ]
    return Table(columns, "row", range(stretch.start + 1, stretch.stop + 1), stretch.start)


def arrow_column(number: int, name: str, values: pa.Array, options: Options) -> Column:
    """A column of any Arrow type. Whatever is not numbers or durations goes by its text."""
    kind = values.type
    if pa.types.is_duration(kind):
        seconds = values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return Column(number, f"{name or 'time'} (s)", seconds)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        numbers = np.array(pc.cast(values, pa.float64(), safe=False))
        return Column(number, name, numbers, kind="text" if np.isnan(numbers).all() else "number")
    try:
        cells = pc.utf8_trim_whitespace(pc.cast(values, pa.string())).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = pa.repeat(f"a value of type {kind}", len(values))
    return text_columns([(number, name, cells)], options.decimal)[0]
