"""From outcomes to an Arrow table of rows."""

import json
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from toepexp.experiment.trials.schema import COLUMNS
from toepexp.version import __version__

if TYPE_CHECKING:
    from toepexp.scores.outcome import Outcome

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel")


@cache
def versions() -> str:
    """The column `versions`: JSON of the software that computes rows in this process."""
    found = {"toepexp": __version__, "python": platform.python_version()}
    for name in _NUMERICAL_LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return json.dumps(found, separators=(",", ":"))


def rows_table(
    outcomes: Sequence["Outcome"], further: Sequence[str], constants: Mapping[str, Any]
) -> pa.Table:
    """A row for each outcome, with the columns of its `further` scores and the `constants` that all share."""
    arrays = {it.column: to_arrow(list(map(it.function, outcomes)), it.type) for it in COLUMNS}
    for column in further:
        arrays[column] = pa.array([it.further and it.further[column] for it in outcomes], pa.float64())
    return pa.table(arrays | {name: pa.repeat(value, len(outcomes)) for name, value in constants.items()})


def to_arrow(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """One column. Arrays are joined by NumPy, which is several times faster than Arrow's own conversion."""
    if not pa.types.is_list(kind):
        try:
            return pa.array(values, kind)
        except UnicodeEncodeError:  # Python's text may hold lone surrogates, which UTF-8 cannot.
            return pa.array([text and text.encode(errors="backslashreplace") for text in values]).cast(kind)
    present = [array for array in values if array is not None]
    offsets = np.fromiter(accumulate(map(len, present), initial=0), np.int32, len(present) + 1)
    lists = pa.ListArray.from_arrays(offsets, pa.array(np.concatenate(present or [[]])).cast(kind.value_type))
    if len(present) == len(values):
        return lists
    missing = np.array([array is None for array in values])
    return lists.take(pa.array(np.cumsum(~missing) - 1, mask=missing))
