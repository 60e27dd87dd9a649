"""Named columns of equal length: the form that every reader gives to a file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.errors import InputError


class Rate(NamedTuple):
    """A sampling rate in samples per `unit`, and the part of the file that gives it."""

    fs: float
    unit: str
    source: str
    #: Whether its name, such as "rate" or "step", may well mean something else.
    is_vague: bool = False

    def __str__(self) -> str:
        return f"{self.fs:.10g} {'Hz' if self.unit == 's' else f'per {self.unit}'} ({self.source})"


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
    #: The lines of text around the numbers. The next three fields hold what they or a binary header state.
    text: list[str] = field(default_factory=list)
    rates: list[Rate] = field(default_factory=list)
    time_unit: str = ""
    gap_markers: list[float] = field(default_factory=list)
    #: Why the table cannot be used as columns, though it may be one series that runs along its rows.
    problem: str = ""
    #: For a series wrapped along the rows: the samples in each row, and the empty cells before the first.
    per_row: int = 1
    skipped: int = 0
    #: A two-dimensional array of snapshots or a covariance. It takes the place of `columns`.
    matrix: Column | None = None
    #: The options that the format itself decides. A sound file, for example, has no column of times.
    settled: dict[str, Any] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def cell(self, row: int, column: Column) -> str:
        """A cell's place and content, for a message."""
        return f"{self.place(row)}, {column}, holds {column.shown(row)}"

    def stretch_advice(self, last_good: int, next_good: int) -> str:
        """Advise the `--stop` or `--start` that avoids a fault between these two rows."""
        stop = self.start + (self.skipped + last_good + 1) // self.per_row
        start = self.start + math.ceil((self.skipped + next_good) / self.per_row)
        before = [f"--stop {stop}"] if last_good >= self.per_row else []
        after = [f"--start {start}"] if next_good < len(self.row_numbers) - self.per_row else []
        return f"Choose a stretch with {' or '.join(before + after) or '--start and --stop'}"

    def find(self, flag: str, wanted: str | int) -> Column:
        """The column with this name in any letter case, or this number, or this name without its unit."""
        text = str(wanted).strip()
        named = self.columns if isinstance(wanted, str) else []
        key = " ".join(text.casefold().split())
        found = (
            [column for column in named if column.name == text]
            or [column for column in named if column.name.casefold() == key]
            or [column for column in self.columns if str(column.number) == text]
            or [column for column in named if key in re.split(r" ?[(\[\])]", column.name.casefold())]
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


def number_column(number: int, name: str, array: ArrayLike) -> Column:
    """A column from an array of numbers. An empty one counts as text, so that it is never the samples."""
    values = as_numbers(array)
    return Column(number, name, values, kind="text" if np.isnan(values).all() else "number")


def as_numbers(array: ArrayLike) -> Array:
    """A float64 or complex128 copy, so that integers cannot overflow."""
    return np.array(array, dtype=complex if np.iscomplexobj(array) else float)
