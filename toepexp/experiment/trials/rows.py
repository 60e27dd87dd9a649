"""From rows of Python values to an Arrow table."""

import json
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.scores import Score
from toepexp.version import __version__

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel")


@cache
def versions() -> str:
    """The column `versions`: JSON of the software that computes rows in this process."""
    found = {"toepexp": __version__, "python": platform.python_version()}
    for name in _NUMERICAL_LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return json.dumps(found, separators=(",", ":"))


def rows_table(rows: Sequence[list[Any]], columns: Sequence[Score], constants: Mapping[str, Any]) -> pa.Table:
    """A table of `rows`, each with a value for each of `columns`, and of the `constants` that all share."""
    values = zip(*rows, strict=True) if rows else [()] * len(columns)
    arrays = {it.column: to_arrow(column, it.type) for it, column in zip(columns, values, strict=True)}
    return pa.table(arrays | {name: pa.repeat(value, len(rows)) for name, value in constants.items()})


def to_arrow(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """One column. Arrays are joined by NumPy, which is several times faster than Arrow's own conversion."""
    if not pa.types.is_list(kind):
        try:
            return pa.array(values, kind)
        except UnicodeEncodeError:  # Python's text may hold lone surrogates, which UTF-8 cannot.
            return pa.array([text and text.encode(errors="backslashreplace") for text in values]).cast(kind)
    sizes = np.array([-1 if array is None else len(array) for array in values], np.int32)
    offsets = np.concatenate([[0], np.cumsum(np.maximum(sizes, 0))]).astype(np.int32)
    joined = np.concatenate([array for array in values if array is not None] or [[]])
    return pa.ListArray.from_arrays(offsets, pa.array(joined).cast(kind.value_type), mask=pa.array(sizes < 0))
