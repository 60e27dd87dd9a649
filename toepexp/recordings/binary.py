"""Files of arrays: WAV, npy, npz and MATLAB. Nothing is ever unpickled."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError, check_number
from toepexp.recordings.assemble import assemble, is_hermitian
from toepexp.recordings.recording import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_SAMPLES,
    Layout,
    Options,
    Recording,
    check_size,
)
from toepexp.recordings.sampling import is_even, is_monotone, names_time
from toepexp.recordings.table import Column, Table, as_numbers, listed
from toepexp.recordings.tabular import arrow_column

_RATE_NAMES = {"fs", "sr", "rate", "srate", "samplerate", "samplingrate", "samplingfrequency"}
#: A matrix with no more columns than this may as well be channels as snapshots.
_FEW_COLUMNS = 4
_STRETCH = "Choose a stretch with --start and --stop."
_PICKLED = "holds Python objects, which would have to be unpickled. Save a numeric array instead."


def read_wav(path: Path, options: Options) -> Recording:
    """One channel of a WAV file, or two as a complex record. Integer samples keep their values."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, data = wavfile.read(path, mmap=True)
        except ValueError:  # 24-bit and cut-off files cannot be mapped
            check_size(path.stat().st_size, MAX_BYTES, "bytes")
            rate, data = wavfile.read(path)
    if not data.size:
        raise InputError("It holds no samples.")
    table = _table({str(at + 1): it for at, it in enumerate(data.reshape(len(data), -1).T)}, options, False)
    if any("EOF" in str(warning.message) for warning in caught):
        table.notes.append("The file ends before its header says it should.")
    if data.dtype.kind == "u":  # 8-bit samples are stored about 128
        for column in table.columns:
            column.values -= 128
    found = assemble(table, replace(options, time=options.time or "none", layout=options.layout or "record"))
    scale = "" if data.dtype.kind == "f" else f" (full scale {2 ** (8 * data.itemsize - 1):,})"
    source = found.source.replace("column", "channel") + scale
    fs = check_number("The header's rate", rate, 0, strict=True)
    return replace(found, source=source, fs=fs, time_unit="s", fs_source="from the WAV header")


def read_npy(path: Path, options: Options) -> Recording:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(f"It {_PICKLED}") from None
        raise
    return _array_recording(array, "", options)


def read_npz(path: Path, options: Options) -> Recording:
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
    return _variables_recording(variables, options)


def read_mat(path: Path, options: Options) -> Recording:
    from scipy.io import loadmat, matlab, whosmat

    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise InputError("It is a MATLAB 7.3 (HDF5) file. In MATLAB, save it again with the option -v7.")
        check_size(sum(math.prod(shape) for _, shape, _ in whosmat(file)), MAX_CELLS, "values")
        contents = loadmat(file, simplify_cells=True)
    return _variables_recording(dict(_fields(contents, "")), options)


def _fields(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays in a MATLAB file, with those inside structs named struct.field."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _variables_recording(variables: Mapping[str, Array], options: Options) -> Recording:
    """The recording among named arrays. A vector of times or a scalar such as `fs` gives its rate."""
    arrays = {
        name: array.squeeze()
        for name, array in variables.items()
        if array.size > 1 and (array.dtype.kind in "iufcMm" or array.dtype.names)
    }
    if options.variable is None and options.column in arrays:
        options = replace(options, variable=str(options.column), column=None)
    name = _chosen_variable(arrays, options)
    if arrays[name].ndim == 1 and not arrays[name].dtype.names and options.layout in (None, "record"):
        # Other vectors stand beside it only as its times or its imaginary part.
        beside = {
            other: array
            for other, array in arrays.items()
            if array.shape == arrays[name].shape
            and (other in (name, options.time, options.imag) or _holds_times(other, array))
        }
        found = assemble(_table(beside, options), replace(options, column=options.column or name))
        found = replace(found, source=_as_variables(found.source), fs_source=_as_variables(found.fs_source))
    else:
        found = _array_recording(arrays[name], name, options)
    for key, value in variables.items():
        is_rate = key.rpartition(".")[2].lower().replace("_", "") in _RATE_NAMES
        if is_rate and value.size == 1 and value.dtype.kind in "iuf" and options.fs is None:
            fs = check_number(f"The variable {key}", value.item(), 0, strict=True)
            return replace(found, fs=fs, time_unit="s", fs_source=f"from variable {key!r}")
    return found


def _as_variables(description: str) -> str:
    return re.sub(r"column \d+", "variable", description)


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


def _array_recording(array: Array, name: str, options: Options) -> Recording:
    """A vector is a record. A matrix is a covariance if Hermitian, else snapshots, unless it is a table."""
    label = f"variable {name!r}" if name else "the array"
    if array.dtype.names and array.ndim == 1:
        return assemble(_table({field: array[field] for field in array.dtype.names}, options), options)
    array = np.atleast_1d(array.squeeze())
    if array.dtype.kind not in "biufc" or array.ndim > 2 or not array.size:
        raise InputError(
            f"{label} has type {array.dtype} and shape {array.shape}: not a vector or matrix of numbers."
        )
    if array.ndim == 1 and options.layout in (None, "record"):
        return replace(assemble(_table({"": array}, options), options), source=label)
    matrix = np.atleast_2d(array.T if options.transpose else array)
    layout = options.layout or _evident_layout(matrix, label, options)
    if layout == "record":
        # Its long side is time, whichever way it was saved.
        columns = matrix.T if len(matrix) >= matrix.shape[1] else matrix
        table = _table({str(at + 1): column for at, column in enumerate(columns)}, options, False)
        found = assemble(table, replace(options, layout="record"))
        return replace(found, source=f"{found.source} of {label}")
    stretch = options.stretch(len(matrix))
    check_size(matrix[stretch].size, MAX_SAMPLES, "values", _STRETCH)
    values = as_numbers(matrix[stretch])
    absent = ~np.isfinite(values) | (values == options.missing)
    if absent.any():
        row, column = np.argwhere(absent)[0]
        place = f"row {stretch.start + row + 1}, column {column + 1}"
        raise InputError(f"{place} of {label} holds {values[row, column]}. {_STRETCH}")
    return Recording(values, layout, label)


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


def _table(vectors: Mapping[str, Array], options: Options, named: bool = True) -> Table:
    """Vectors of one length as columns."""
    stretch = options.stretch(len(next(iter(vectors.values()))))
    check_size(stretch.stop - stretch.start, MAX_SAMPLES, "samples", _STRETCH)
    check_size((stretch.stop - stretch.start) * len(vectors), MAX_CELLS, "values", _STRETCH)
    columns = []
    for number, (key, vector) in enumerate(vectors.items(), 1):
        name, values = key if named else "", vector[stretch]
        if values.dtype.kind in "biufc":
            columns.append(Column(number, name, as_numbers(values)))
        elif values.dtype.kind == "m":
            columns.append(Column(number, f"{name} (s)", values / np.timedelta64(1, "s")))
        else:
            columns.append(arrow_column(number, name, pa.array(values.astype(str)), options))
    return Table(columns, "sample", range(stretch.start, stretch.stop), stretch.start)
