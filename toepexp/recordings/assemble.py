"""From a table to a recording: one record, snapshots or a covariance, with nothing missing."""

import re

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.columns import is_index, sample_columns, time_column
from toepexp.recordings.recording import MAX_SAMPLES, Layout, Options, Recording, check_size
from toepexp.recordings.sampling import Sampling, is_even, is_monotone, names_time, read_sampling
from toepexp.recordings.table import Column, Table, is_hermitian

_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, -32767, -32768, 999.9, 9999, 99999)


def assemble(table: Table, options: Options) -> Recording:
    """The recording in `table`. Without a `layout` it is one record, unless it is a Hermitian matrix."""
    if table.matrix is not None:
        values = table.matrix.values
        for row, column in np.argwhere(~np.isfinite(values) | (values == options.missing))[:1]:
            found = f"{table.place(row)}, column {column + 1} of {table.matrix} holds {values[row, column]}"
            raise InputError(f"{found}. {table.stretch_advice(row - 1, row + 1)}.")
        return Recording(values, options.layout or "snapshots", str(table.matrix), notes=tuple(table.notes))
    if options.layout in (None, "record") and (options.layout or options.column is not None):
        return _record(table, options)
    if options.column is not None:
        raise InputError(f"--column chooses one record, so it does not go with --layout {options.layout}.")
    numeric = [column for column in table.columns if column.kind == "number"]
    unlabelled = _without_labels(numeric)
    for columns in (numeric, unlabelled):
        square = len(columns) == len(table.row_numbers) > 1
        if square and is_hermitian(np.stack([column.values for column in columns], axis=1)):
            return _matrix(table, columns, options)
    return _matrix(table, unlabelled, options) if options.layout else _record(table, options)


def _without_labels(columns: list[Column]) -> list[Column]:
    """Drop the leading columns that hold row numbers or times."""
    while len(columns) > 1:
        first = columns[0]
        # One or two rising values may be chance, so they count as an index only beside named columns.
        counts = is_index(first) and (len(first.values) > 2 or bool(columns[1].name))
        if not (counts or (names_time(first.name) and is_monotone(first.values))):
            break
        columns = columns[1:]
    return columns


def _matrix(table: Table, columns: list[Column], options: Options) -> Recording:
    if not columns:
        raise InputError("There is no column of numbers.")
    check_size(len(columns) * len(table.row_numbers), MAX_SAMPLES, "values", "Use --start and --stop.")
    for column in table.columns[table.columns.index(columns[0]) : table.columns.index(columns[-1]) + 1]:
        _check_complete(table, column, _values(table, column, options), "")
    matrix = np.stack([column.values for column in columns], axis=1)
    layout: Layout = options.layout or "covariance"
    source = f"columns {columns[0].number} to {columns[-1].number}"
    return Recording(
        matrix.T.copy() if options.transpose else matrix, layout, source, notes=tuple(table.notes)
    )


def _record(table: Table, options: Options) -> Recording:
    if len(table.row_numbers) < 2:
        raise InputError("There is one row of data, and a spectrum needs at least two samples.")
    if options.imag is not None and options.column is None:
        raise InputError("--imag needs --column for the real part.")
    asked = (("--column", options.column), ("--imag", options.imag))
    parts = [table.find(flag, wanted) for flag, wanted in asked if wanted is not None]
    time, axes = time_column(table, options, parts)
    parts = parts or sample_columns(table, axes)
    by_number = str(options.column) == str(parts[0].number) and options.time is None
    could_be_times = time is None and len(table.columns) > 1 and len(table.row_numbers) > 3
    if by_number and could_be_times and is_even(parts[0].values):
        raise InputError(
            f"{parts[0]} rises evenly, as times do, and columns count from 1. If it does hold the samples, "
            "add --time none."
        )
    samples, *imaginary = (_values(table, part, options) for part in parts)
    if not options.interpolate:
        for part, values in zip(parts, [samples, *imaginary], strict=True):
            _check_complete(table, part, values, ", or fill it with --interpolate")
    if imaginary:
        if samples.dtype.kind == "c" or imaginary[0].dtype.kind == "c":
            raise InputError(f"{parts[0]} and {parts[1]} must both be real to form complex samples.")
        samples = samples + 1j * imaginary[0]
    sampling = Sampling(1.0, "sample", False, None)
    if time is None:
        _note_unread_columns(table, options)
        _note_skipped_rows(table)
        _note_numbered_header(table, parts[0])
    else:
        _check_usable(table, time)
        sampling = read_sampling(table, time, options)
    if options.interpolate:
        samples = _interpolated(table, samples, sampling.positions)
    samples = samples[::-1].copy() if sampling.newest_first else samples
    source, notes = " + i × ".join(map(str, parts)), tuple(table.notes)
    if time is None or (is_index(time) and time.values[0] <= table.start + 1):
        return Recording(samples, "record", source, notes=notes)
    return Recording(samples, "record", source, sampling.fs, sampling.unit, f"from {time}", notes)


def _check_usable(table: Table, column: Column) -> None:
    if column.problem:
        raise InputError(column.problem)
    if column.note and column.note not in table.notes:
        table.notes.append(column.note)


def _values(table: Table, column: Column, options: Options) -> Array:
    """The column's values, with NaN for those that `options.missing` marks."""
    _check_usable(table, column)
    values = column.values
    if options.missing is not None:
        return np.where(values == options.missing, np.nan, values)
    suspect = np.isin(values, _PLACEHOLDERS)
    rest = values[~suspect & np.isfinite(values)].real
    if suspect.any() and len(rest):
        row = int(suspect.argmax())
        if abs(values[row].real - (rest.max() + rest.min()) / 2) > np.ptp(rest):
            table.notes.append(
                f"{table.place(row)}, {column}, holds {column.shown(row)}, far from all other values. "
                f"If it marks a gap, give --missing={values[row].real:g}."
            )
    return values


def _check_complete(table: Table, column: Column, values: Array, remedy: str) -> None:
    known = np.isfinite(values)
    if known.all():
        return
    row = int(known.argmin())
    found = f"{table.place(row)}, {column}, holds {column.shown(row)}"
    if not known.any():
        raise InputError(
            f"{found}, and no cell there is a number. Check --column, --decimal and --delimiter."
        )
    after = row + int(known[row:].argmax()) if known[row:].any() else len(known)
    count = f" ({(~known).sum():,} such in all)" if (~known).sum() > 1 else ""
    raise InputError(f"{found} in place of a sample{count}. {table.stretch_advice(row - 1, after)}{remedy}.")


def _note_unread_columns(table: Table, options: Options) -> None:
    """Note each column of text with digits, since it may hold times in a spelling that we do not know."""
    for column in table.columns if options.time is None else []:
        if column.kind == "text" and re.search(r"\d", column.shown(0)) and column.shown(0) != column.shown(1):
            table.notes.append(f"{column}, with {column.shown(0)}, is not read as times, so gaps go unseen.")


def _note_numbered_header(table: Table, column: Column) -> None:
    """Note a first sample that may be a header: pandas names an unnamed column by its number."""
    heading = column.shown(0) in (repr(str(column.number - 1)), repr(str(column.number)))
    decimals = all("." in column.shown(row) for row in range(1, min(9, len(column.values))))
    if heading and decimals and not column.name and not table.start:
        table.notes.append(f"{table.place(0)} was read as a sample. If it is a header, give --start 1.")


def _note_skipped_rows(table: Table) -> None:
    """Note skipped rows. Without times, nothing shows whether a blank row stands for a lost sample."""
    if isinstance(table.row_numbers, range):
        return
    jumps = np.flatnonzero(np.diff(table.row_numbers) > 1)
    if len(jumps):
        row = int(jumps[0])
        table.notes.append(
            f"Blank or comment rows were skipped in {len(jumps):,} place(s), first after {table.place(row)}. "
            f"If they are gaps: {table.stretch_advice(row, row + 1).lower()}."
        )


def _interpolated(table: Table, samples: Array, positions: Array | None) -> Array:
    """The samples on an even grid, by straight lines between the known ones. The ends are not extended."""
    known = np.isfinite(samples)
    if known.sum() < 2:
        raise InputError("--interpolate needs at least two samples that are numbers.")
    places = (np.arange(len(samples)) if positions is None else positions)[known]
    grid = np.arange(np.ceil(places[0] - 1e-6), np.floor(places[-1] + 1e-6) + 1)
    made = len(grid) - np.isin(grid, places.round(6)).sum()
    if made or not known.all():
        table.notes.append(f"{made:,} of {len(grid):,} samples were interpolated, which weakens fast lines.")
    return np.interp(grid, places, samples[known])
