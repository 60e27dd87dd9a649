"""NumPy arrays as tables: one record, channels, snapshots or a covariance. Nothing is ever unpickled."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.parquet import arrow_column
from toepexp.recordings.recording import MAX_CELLS, MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Column, Table, as_numbers, is_hermitian, number_column
from toepexp.recordings.times import is_even

#: The columns of a matrix this narrow are more likely to be channels than the entries of snapshots.
_FEW_COLUMNS = 4
_STRETCH = "Choose a stretch with --start and --stop."
PICKLED = "holds Python objects, which would have to be unpickled. Save a numeric array instead."


def read_npy(path: Path, options: Options) -> Table:
    """Read the array in an npy file. It is memory-mapped, so only the chosen rows are loaded."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(f"It {PICKLED}") from None
        raise
    return array_table(array, "", options)


def array_table(array: Array, name: str, options: Options) -> Table:
    """Take a vector as one record, and a matrix as a covariance, snapshots or columns of samples."""
    label = f"variable {name!r}" if name else "the array"
    if array.dtype.names and array.ndim == 1:
        return vector_table([(field, array[field]) for field in array.dtype.names], options)
    array = np.atleast_1d(array.squeeze())
    if array.dtype.kind not in "biufc" or array.ndim > 2 or not array.size:
        raise InputError(f"{label} has type {array.dtype} and shape {array.shape}, not rows of numbers.")
    matrix = np.atleast_2d(array.T if options.transpose else array)
    layout = options.layout or ("record" if array.ndim == 1 else _evident_layout(matrix, label, options))
    if layout in ("record", "wrapped"):
        # Time runs along the longer side, whichever way the matrix was saved.
        is_tall = len(matrix) >= matrix.shape[1] or layout == "wrapped"
        vectors = matrix.T if is_tall else matrix
        table = vector_table([(name if array.ndim == 1 else "", vector) for vector in vectors], options)
        for column in table.columns:
            column.label = label if array.ndim == 1 else f"{column} of {label}"
    else:
        notes: list[str] = []
        if layout == "snapshots" and not (options.layout or options.transpose):
            matrix, *notes = _snapshots_in_rows(matrix, label)
        rows = options.stretch(len(matrix))
        check_size(matrix[rows].size, MAX_SAMPLES, "values", _STRETCH)
        table = Table([], "row", range(rows.start + 1, rows.stop + 1), rows.start, notes)
        table.matrix = Column(1, name, as_numbers(matrix[rows]), label=label)
    if layout != "record":
        table.settled["layout"] = layout
    return table


def _evident_layout(matrix: Array, label: str, options: Options) -> str:
    rows, columns = matrix.shape
    if options.column is not None or options.time is not None or (columns <= _FEW_COLUMNS < rows):
        return "record"
    if rows == columns:
        check_size(matrix.size, MAX_SAMPLES, "values")
        if is_hermitian(as_numbers(matrix)):
            return "covariance"
        raise InputError(
            f"{label} is square but not Hermitian, so it is no covariance. If each row is a snapshot, "
            "give --layout snapshots."
        )
    first = as_numbers(matrix[:1000, 0] if rows > columns else matrix[0, :1000])
    times = len(first) > 10 and not first.imag.any() and is_even(first.real)
    return "record" if times else "snapshots"


def _snapshots_in_rows(matrix: Array, label: str) -> tuple[Array, str]:
    """Return `matrix` or its transpose, whichever has one snapshot a row, and a note that says why.

    The entries of a snapshot have a Toeplitz covariance, and different snapshots are uncorrelated.
    """
    (rows, columns), corner = matrix.shape, np.nan_to_num(as_numbers(matrix[:1000, :1000]))
    along_rows, down_columns = _toeplitz_p_value(corner), _toeplitz_p_value(corner.T)
    if down_columns < 1e-3 and along_rows > 1e-2:
        note = f"Each of the {columns:,} columns was taken as a snapshot, as the correlations show."
        return matrix.T, f"{note} --layout snapshots takes the rows."
    if rows < columns and (down_columns < 1e-3 or (along_rows > 1e-3 and columns > 4 * rows)):
        raise InputError(
            f"{label} has {rows:,} rows and {columns:,} columns, and its values do not show which are the "
            "snapshots. Give --layout snapshots if the rows are, and add --transpose if the columns are."
        )
    return matrix, f"Each of the {rows:,} rows was taken as a snapshot. --transpose takes the columns."


def _toeplitz_p_value(matrix: Array) -> float:
    """The p-value of F tests that one of the first diagonals of the rows' covariance has a nonzero mean."""
    from scipy.special import fdtrc

    matrix, parts = matrix - matrix.mean(), 1 + np.iscomplexobj(matrix)
    p_values = [1.0]
    for lag in range(1, min(4, matrix.shape[1] - 2)):
        diagonal = (matrix[:, lag:] * matrix[:, :-lag].conj()).mean(axis=0)
        ratio = len(diagonal) * abs(diagonal.mean()) ** 2 / (diagonal.var(ddof=1) + 1e-200)
        p_values.append(3 * fdtrc(parts, parts * (len(diagonal) - 1), ratio))
    return min(p_values)


def chosen_rows(length: int, width: int, options: Options) -> slice:
    """The rows that `options` choose among `length`, if that many of this `width` are within the limits."""
    if not length:
        raise InputError("It holds no samples.")
    rows = options.stretch(length)
    check_size(rows.stop - rows.start, MAX_SAMPLES, "samples", _STRETCH)
    check_size((rows.stop - rows.start) * width, MAX_CELLS, "values", _STRETCH)
    return rows


def vector_table(vectors: Sequence[tuple[str, Array]], options: Options) -> Table:
    """Make a table of (name, vector) pairs of one length. Only the chosen rows are copied into memory."""
    stretch = chosen_rows(len(vectors[0][1]), len(vectors), options)
    columns = []
    for number, (name, vector) in enumerate(vectors, 1):
        values = vector[stretch]
        if values.dtype.kind in "biufc":
            columns.append(number_column(number, name, values))
        elif values.dtype.kind == "m":
            columns.append(Column(number, f"{name} (s)", values / np.timedelta64(1, "s")))
        else:
            columns.append(arrow_column(number, name, pa.array(values.astype(str)), options))
    return Table(columns, "sample", range(stretch.start, stretch.stop), stretch.start)
