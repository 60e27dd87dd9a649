"""Files of arrays: npy, npz and MATLAB. Nothing is ever unpickled."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError, check_number
from toepexp.recordings.formats.parquet import arrow_column
from toepexp.recordings.recording import MAX_CELLS, MAX_SAMPLES, Layout, Options, check_size
from toepexp.recordings.sampling import is_even, is_monotone, names_time
from toepexp.recordings.table import Column, Rate, Table, as_numbers, is_hermitian, listed

_RATE_NAMES = {"fs", "sr", "rate", "srate", "samplerate", "samplingrate", "samplingfrequency"}
#: The columns of a matrix this narrow are more likely to be channels than the entries of snapshots.
_FEW_COLUMNS = 4
_STRETCH = "Choose a stretch with --start and --stop."
_PICKLED = "holds Python objects, which would have to be unpickled. Save a numeric array instead."


def read_npy(path: Path, options: Options) -> Table:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(f"It {_PICKLED}") from None
        raise
    return _array_table(array, "", options)


def read_npz(path: Path, options: Options) -> Table:
    variables = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                variables[name] = np.asarray(archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                if len(archive.files) == 1 or name in (options.variable, options.column):
                    raise InputError(f"The variable {name!r} {_PICKLED}") from None
    return variables_table(variables, options)


def read_mat(path: Path, options: Options) -> Table:
    from scipy.io import loadmat, matlab, whosmat

    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise InputError("It is a MATLAB 7.3 (HDF5) file. In MATLAB, save it again with the option -v7.")
        check_size(sum(math.prod(shape) for _, shape, _ in whosmat(file)), MAX_CELLS, "values")
        contents = loadmat(file, simplify_cells=True)
    return variables_table(dict(_fields(contents, "")), options)


def _fields(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays in a MATLAB file, with those inside structs named struct.field."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def variables_table(variables: Mapping[str, Array], options: Options) -> Table:
    """Choose the samples among named arrays. A vector of times or a scalar such as `fs` gives the rate."""
    arrays = {
        name: array.squeeze()
        for name, array in variables.items()
        if array.size > 1 and (array.dtype.kind in "iufcMm" or array.dtype.names)
    }
    if options.variable is None and options.column in arrays:
        options = replace(options, variable=str(options.column), column=None)
    name = _chosen_variable(arrays, options)
    if arrays[name].ndim == 1 and not arrays[name].dtype.names and options.layout in (None, "record"):
        # Another vector joins the table only if it holds the times or the imaginary parts.
        beside = [
            (other, array)
            for other, array in arrays.items()
            if array.shape == arrays[name].shape
            and (other in (name, options.time, options.imag) or _holds_times(other, array))
        ]
        table = vector_table(beside, options)
        for column in table.columns:
            column.label = f"variable {column.name!r}"
        table.settled["column"] = options.column or name
    else:
        table = _array_table(arrays[name], name, options)
        table.settled["column"] = options.column
    for key, value in variables.items():
        is_rate = key.rpartition(".")[2].lower().replace("_", "") in _RATE_NAMES
        if is_rate and value.size == 1 and value.dtype.kind in "iuf" and not (options.fs or table.rate):
            fs = check_number(f"The variable {key}", value.item(), 0, strict=True)
            table.rate = Rate(fs, "s", f"from variable {key!r}")
    return table


def _holds_times(name: str, array: Array) -> bool:
    if array.ndim != 1 or array.dtype.kind not in "iufMm":
        return False
    return array.dtype.kind in "Mm" or (
        names_time(name.rpartition(".")[2]) and is_monotone(as_numbers(array))
    )


def _chosen_variable(arrays: Mapping[str, Array], options: Options) -> str:
    shapes = listed([f"{name!r} {array.shape}" for name, array in arrays.items()])
    if not arrays:
        raise InputError("It holds no numeric array. Save the samples as a plain vector or matrix.")
    if options.variable is not None:
        if options.variable not in arrays:
            raise InputError(f"--variable {options.variable} is not among its numeric arrays: {shapes}.")
        return options.variable
    names = [name for name, array in arrays.items() if name != options.time and not _holds_times(name, array)]
    if len(names) != 1:
        raise InputError(f"The samples may be in any of {shapes}. Choose one with --variable.")
    return names[0]


def _array_table(array: Array, name: str, options: Options) -> Table:
    """Take a vector as one record, and a matrix as a covariance, snapshots or columns of samples."""
    label = f"variable {name!r}" if name else "the array"
    if array.dtype.names and array.ndim == 1:
        return vector_table([(field, array[field]) for field in array.dtype.names], options)
    array = np.atleast_1d(array.squeeze())
    if array.dtype.kind not in "biufc" or array.ndim > 2 or not array.size:
        raise InputError(
            f"{label} has type {array.dtype} and shape {array.shape}: not a vector or matrix of numbers."
        )
    matrix = np.atleast_2d(array.T if options.transpose else array)
    layout = options.layout or ("record" if array.ndim == 1 else _evident_layout(matrix, label, options))
    if layout == "record":
        # Time runs along the longer side, whichever way the matrix was saved.
        vectors = matrix.T if len(matrix) >= matrix.shape[1] else matrix
        table = vector_table([("", vector) for vector in vectors], options)
        for column in table.columns:
            column.label = label if array.ndim == 1 else f"{column} of {label}"
    else:
        rows = options.stretch(len(matrix))
        check_size(matrix[rows].size, MAX_SAMPLES, "values", _STRETCH)
        table = Table([], "row", range(rows.start + 1, rows.stop + 1), rows.start)
        table.matrix = Column(1, name, as_numbers(matrix[rows]), label=label)
    table.settled["layout"] = layout
    return table


def _evident_layout(matrix: Array, label: str, options: Options) -> Layout:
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


def vector_table(vectors: Sequence[tuple[str, Array]], options: Options) -> Table:
    """Make a table of (name, vector) pairs of one length. Only the chosen rows are copied into memory."""
    stretch = options.stretch(len(vectors[0][1]))
    check_size(stretch.stop - stretch.start, MAX_SAMPLES, "samples", _STRETCH)
    check_size((stretch.stop - stretch.start) * len(vectors), MAX_CELLS, "values", _STRETCH)
    columns = []
    for number, (name, vector) in enumerate(vectors, 1):
        values = vector[stretch]
        if values.dtype.kind in "biufc":
            columns.append(Column(number, name, as_numbers(values)))
        elif values.dtype.kind == "m":
            columns.append(Column(number, f"{name} (s)", values / np.timedelta64(1, "s")))
        else:
            columns.append(arrow_column(number, name, pa.array(values.astype(str)), options))
    return Table(columns, "sample", range(stretch.start, stretch.stop), stretch.start)
