"""From a table to a recording: one record, snapshots or a covariance."""

import re
from dataclasses import replace

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.columns import is_index, sample_columns, time_column
from toepexp.recordings.gaps import check_gaps, gap_advice, interpolated, marked_values, may_be_gaps
from toepexp.recordings.rates import choose_rate
from toepexp.recordings.recording import MAX_SAMPLES, Layout, Options, Recording, check_size
from toepexp.recordings.sampling import Sampling, read_sampling
from toepexp.recordings.table import Column, Rate, Table, is_hermitian
from toepexp.recordings.times import UNKNOWN_UNIT, is_even, is_monotone, names_time
from toepexp.recordings.wrapped import unwrapped


def assemble(table: Table, options: Options) -> Recording:
    """The recording in `table`. Without a `layout` it is one record, unless it is a Hermitian matrix."""
    if table.matrix is not None:
        values = table.matrix.values
        for row, column in np.argwhere(~np.isfinite(values) | (values == options.missing))[:1]:
            found = f"{table.place(row)}, column {column + 1} of {table.matrix} holds {values[row, column]}"
            raise InputError(f"{found}. {table.stretch_advice(row - 1, row + 1)}.")
        return _recording(table, options, values, str(table.matrix))
    if options.layout == "record" or (options.layout is None and options.column is not None):
        return _record(table, options)
    if options.column is not None:
        raise InputError(f"--column chooses one record, so it does not go with --layout {options.layout}.")
    numeric = [column for column in table.columns if column.kind == "number"]
    unlabelled = _without_labels(numeric)
    for columns in (numeric, unlabelled) if options.layout != "wrapped" else ():
        square = len(columns) == len(table.row_numbers) > 1
        if square and is_hermitian(np.stack([column.values for column in columns], axis=1)):
            return _matrix(table, columns, replace(options, layout=options.layout or "covariance"))
    if options.layout in ("snapshots", "covariance"):
        return _matrix(table, unlabelled, options)
    if series := unwrapped(table, options):
        return _record(series, replace(options, time=None))
    return _record(table, options)


def _recording(
    table: Table,
    options: Options,
    samples: Array,
    source: str,
    measured: Rate | None = None,
    positions: Array | None = None,
) -> Recording:
    """Give the samples their rate, and their times if they lie at uneven `positions`."""
    rate = Rate(float(options.fs), UNKNOWN_UNIT, "from --fs") if options.fs else choose_rate(table, measured)
    layout: Layout = "record"
    if samples.ndim == 2:
        layout = "covariance" if options.layout == "covariance" else "snapshots"
    found = Recording(samples, layout, source, notes=tuple(table.notes))
    if rate is not None:
        found = replace(found, fs=rate.fs, time_unit=rate.unit, fs_source=rate.source)
    return found if positions is None else replace(found, times=(positions - positions[0]) / found.fs)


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
    if table.problem or not columns:
        raise InputError(table.problem or "There is no column of numbers.")
    check_size(len(columns) * len(table.row_numbers), MAX_SAMPLES, "values", "Use --start and --stop.")
    for column in table.columns[table.columns.index(columns[0]) : table.columns.index(columns[-1]) + 1]:
        _check_usable(table, column)
        check_gaps(table, column, marked_values(table, column, options), allowed=False)
    matrix = np.stack([column.values for column in columns], axis=1)
    source = f"columns {columns[0].number} to {columns[-1].number}"
    return _recording(table, options, matrix.T.copy() if options.transpose else matrix, source)


def _record(table: Table, options: Options) -> Recording:
    if table.problem:
        raise InputError(table.problem)
    if len(table.row_numbers) < 2:
        raise InputError("There is one row of data, and a spectrum needs at least two samples.")
    time, parts = _chosen_columns(table, options)
    samples = _samples(table, parts, options, has_times=time is not None)
    sampling, measured = Sampling(), None
    if time is None:
        _note_unread_columns(table, options)
        _note_skipped_rows(table)
        _note_numbered_header(table, parts[0])
    else:
        _check_usable(table, time)
        sampling = read_sampling(table, time, samples, options)
        if not (is_index(time) and time.values[0] <= table.start + 1):
            measured = Rate(sampling.fs, sampling.unit, f"from {time}")
    samples, positions = samples[sampling.order], sampling.positions
    known = np.isfinite(samples)
    if known.sum() < 2:
        raise InputError("Only one sample is a number, and a spectrum needs at least two.")
    if positions is not None or not known.all():
        samples, positions = samples[known], np.flatnonzero(known) if positions is None else positions[known]
        if options.interpolate:
            samples, positions = interpolated(table, samples, positions), None
        elif (np.diff(positions) == 1).all():  # only samples at the ends are missing
            positions = None
    source = " + i × ".join(map(str, parts))
    return _recording(table, options, np.ascontiguousarray(samples), source, measured, positions)


def _chosen_columns(table: Table, options: Options) -> tuple[Column | None, list[Column]]:
    """The column of times, and the column of samples or the columns of their real and imaginary parts."""
    if options.imag is not None and options.column is None:
        raise InputError("--imag needs --column for the real part.")
    asked = (("--column", options.column), ("--imag", options.imag))
    parts = [table.find(flag, wanted) for flag, wanted in asked if wanted is not None]
    time, axes = time_column(table, options, parts)
    parts = parts or sample_columns(table, axes)
    first = parts[0]
    by_number = str(options.column) == str(first.number) and options.time is None
    if (
        by_number
        and time is None
        and len(table.columns) > 1 < len(first.values) - 2
        and is_even(first.values)
    ):
        raise InputError(
            f"{first} rises evenly, as times do, and columns count from 1. If it does hold the samples, "
            "add --time none."
        )
    return time, parts


def _samples(table: Table, parts: list[Column], options: Options, has_times: bool) -> Array:
    """The samples in the order of the rows, with NaN for any gaps that `options` allow."""
    if len(parts) > 1 and any(part.values.dtype.kind == "c" for part in parts):
        raise InputError(f"{parts[0]} and {parts[1]} must both be real to form complex samples.")
    values = []
    for part in parts:
        _check_usable(table, part)
        values.append(marked_values(table, part, options))
        are_gaps = may_be_gaps(part, has_times)
        allowed = options.interpolate or (options.uneven and are_gaps)
        remedy = gap_advice(np.isfinite(values[-1]).mean()) if are_gaps else ""
        check_gaps(table, part, values[-1], allowed=allowed, remedy=remedy)
    return values[0] if len(parts) == 1 else values[0] + 1j * values[1]


def _check_usable(table: Table, column: Column) -> None:
    if column.problem:
        raise InputError(column.problem)
    if column.note and column.note not in table.notes:
        table.notes.append(column.note)


def _note_unread_columns(table: Table, options: Options) -> None:
    """Note each column of text with digits, since it may hold times in a spelling that we do not know."""
    for column in table.columns if options.time is None and not table.rates else []:
        if column.kind == "text" and re.search(r"\d", column.shown(0)) and column.shown(0) != column.shown(1):
            table.notes.append(f"{column}, with {column.shown(0)}, is not read as times, so gaps go unseen.")


def _note_numbered_header(table: Table, column: Column) -> None:
    """Note a first sample that may be a header: pandas names an unnamed column by its number."""
    heading = column.shown(0) in (repr(str(column.number - 1)), repr(str(column.number)))
    decimals = all("." in column.shown(row) for row in range(1, min(9, len(column.values))))
    if heading and decimals and not column.name and not table.start:
        table.notes.append(f"{table.place(0)} was read as a sample. If it is a header, give --start 1.")


def _note_skipped_rows(table: Table) -> None:
    """Note skipped lines. Without times, nothing shows whether a blank row stands for a lost sample."""
    if isinstance(table.row_numbers, range):
        return
    jumps = np.flatnonzero(np.diff(table.row_numbers) > 1)
    if len(jumps):
        row = int(jumps[0])
        table.notes.append(
            f"Lines that begin no row of data were skipped in {len(jumps):,} place(s), first after "
            f"{table.place(row)}. If they are gaps: {table.stretch_advice(row, row + 1).lower()}."
        )
