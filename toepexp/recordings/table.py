"""Named columns of equal length: the form that every reader gives to a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError


class Rate(NamedTuple):
    """A sampling rate in samples per `unit`, and the part of the file that gives it."""

    fs: float
    unit: str
    source: str


@dataclass(eq=False)
class Column:
    """One column. `values` holds NaN wherever a cell is not a number."""

    number: int
    name: str
    values: Array
    #: The cells as written, where the file holds text.
    cells: pa.Array | None = None
    kind: Literal["number", "date", "text"] = "number"
    #: Why the column cannot be used as it is, and what the user should know if it is used.
    problem: str = ""
    note: str = ""
    #: What messages call it, if not "column 2 'level'".
    label: str = ""

    def __str__(self) -> str:
        return self.label or f"column {self.number}" + (f" {self.name!r}" if self.name else "")

    def shown(self, row: int) -> str:
        """A cell, for a message."""
        if self.cells is None:
            return str(self.values[row])
        text = self.cells[int(row)].as_py()
        return repr(text[:40]) if text else "nothing"


@dataclass
class Table:
    """The rows of a file that `--start` and `--stop` choose, and what the file says about them."""

    columns: list[Column]
    #: What the file calls each row, as in "line 12".
    row_word: str
    row_numbers: Array | range
    #: How many rows of data come before the stretch.
    start: int
    notes: list[str] = field(default_factory=list)
    #: The rate that the file states apart from any column of times.
    rate: Rate | None = None
    #: A two-dimensional array of snapshots or a covariance. It takes the place of `columns`.
    matrix: Column | None = None
    #: The options that the format itself decides. A sound file, for example, has no column of times.
    settled: dict[str, Any] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def stretch_advice(self, last_good: int, next_good: int) -> str:
        """Advise the `--stop` or `--start` that avoids a fault between these two rows."""
        before = [f"--stop {self.start + last_good + 1}"] if last_good >= 1 else []
        after = [f"--start {self.start + next_good}"] if next_good < len(self.row_numbers) - 1 else []
        return f"Choose a stretch with {' or '.join(before + after) or '--start and --stop'}"

    def find(self, flag: str, wanted: str | int) -> Column:
        """The column with this name, in any letter case, or else with this number."""
        text = str(wanted).strip()
        named = self.columns if isinstance(wanted, str) else []
        found = (
            [column for column in named if column.name == text]
            or [column for column in named if column.name.casefold() == text.casefold()]
            or [column for column in self.columns if str(column.number) == text]
        )
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{flag} {text} matches {listed(found)}. Give the column's number.")
        raise InputError(f"{flag} {text} is not among {listed(self.columns)}. Columns count from 1.")


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few of `items`, for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def is_hermitian(matrix: Array) -> bool:
    """Whether a square `matrix` equals its conjugate transpose, to the digits that a text file keeps."""
    with np.errstate(invalid="ignore"):
        return bool(np.abs(matrix - matrix.conj().T).max() <= 1e-5 * np.abs(matrix).max())


def as_numbers(array: Array) -> Array:
    """A float64 or complex128 copy, so that integers cannot overflow."""
    return np.array(array, dtype=complex if array.dtype.kind == "c" else float)
