"""Parquet files, and columns of Arrow's types."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.errors import InputError
from toepexp.recordings.formats.numbers import plain_characters, text_columns
from toepexp.recordings.recording import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Column, Table, number_column


def read_parquet(path: Path, options: Options) -> Table:
    """The table in a Parquet file."""
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        rows, width = file.metadata.num_rows, file.metadata.num_columns
        check_size(rows, MAX_SAMPLES, "rows")
        check_size(width, MAX_COLUMNS, "columns")
        check_size(rows * width, MAX_CELLS, "cells")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), MAX_BYTES, "bytes")
        if not rows:
            raise InputError("It has no rows.")
        stretch = options.stretch(rows)
        data = file.read()
    # pandas stores an evenly spaced index of whole numbers as metadata, not as a column.
    for index in (data.schema.pandas_metadata or {}).get("index_columns", []):
        span = range(index["start"], index["stop"], index["step"]) if isinstance(index, dict) else range(0)
        if len(span) == rows and (index["name"] or span.step != 1):
            data = data.append_column(str(index["name"] or ""), pa.array(span))
    data = data[stretch]
    names = ["" if name.startswith("__index_level_") else name for name in data.column_names]
    columns = [
        arrow_column(number, name, values.combine_chunks(), options)
        for number, (name, values) in enumerate(zip(names, data.columns, strict=True), 1)
    ]
    return Table(columns, "row", range(stretch.start + 1, stretch.stop + 1), stretch.start)


def arrow_column(number: int, name: str, values: pa.Array, options: Options) -> Column:
    """Convert an Arrow array. Any type other than a number or a duration is parsed from its text."""
    kind = values.type
    if pa.types.is_duration(kind):
        seconds = values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return Column(number, f"{name or 'time'} (s)", seconds)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return number_column(number, name, pc.cast(values, pa.float64(), safe=False))
    try:
        cells = pc.utf8_trim_whitespace(pc.cast(values, pa.string())).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = pa.repeat(f"a value of type {kind}", len(values))
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pa.array(map(plain_characters, cells.to_pylist()))
    return text_columns([(number, name, cells)], options.decimal)[0]
