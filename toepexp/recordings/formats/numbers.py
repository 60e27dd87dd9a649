"""Columns of text cells as numbers: decimal points or commas, grouped digits, and complex values."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.recordings.formats.dates import DATE_OR_CLOCK
from toepexp.recordings.table import Column

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the one between thousands


def _number_pattern(decimal: str, thousands: str) -> str:
    fraction = rf"(?:[{decimal}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{decimal}]\d+){_EXPONENT}"
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’\xa0]\d{{3}})+{fraction}"
    imaginary = rf"(?:[+-]?{plain} *(?:[+-]|\+-) *|[+-]?){plain} ?\*?[ijIJ]|[+-]?{plain} *[+-] *[ij]"
    return rf"[+-]?(?:{plain}|{grouped})|{imaginary}|\((?:{imaginary})\)"


_NUMBERS = {name: _number_pattern(*marks) for name, marks in _MARKS.items()}
_MISSING = r"(?i:|-+|\*+|\?|\.|[+-]?nan|[+-]?inf(?:inity)?|n/?a|<na>|nat|null|none|missing|#[a-z/0!?]+)"
#: Unicode variants of the minus, the point, the thin space and the digits, and two invisible characters.
_PLAIN = dict(zip("\u2212\uff0d\uff0e\u202f\u2009\ufeff\u200b", [*"--.\xa0\xa0", "", ""], strict=True))
_PLAIN |= {chr(0xFF10 + digit): str(digit) for digit in range(10)}

is_number = re.compile("|".join(_NUMBERS.values()), re.ASCII).fullmatch
is_value = re.compile("|".join([*_NUMBERS.values(), DATE_OR_CLOCK]), re.ASCII).fullmatch
is_missing = re.compile(_MISSING).fullmatch


def plain_characters(text: str) -> str:
    """`text` with numbers in their usual characters. Unicode's own normal form would turn 10² into 102."""
    return text if text.isascii() else re.sub(f"[{''.join(_PLAIN)}]", lambda found: _PLAIN[found[0]], text)


def matches(cells: pa.Array, pattern: str) -> Array:
    """Which cells are wholly of this form."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def text_columns(
    columns: Sequence[tuple[int, str, pa.Array]], decimal: str | None, semicolons: bool = False
) -> list[Column]:
    """Parse (number, name, cells) triples. A column whose decimal mark is unclear takes that of the rest."""
    marks = [decimal or _evident_mark(cells) for _, _, cells in columns]
    evident = set(marks) - {None}
    common = evident.pop() if len(evident) == 1 else None
    typed = []
    for (number, name, cells), mark in zip(columns, marks, strict=True):
        column = Column(number, name, np.empty(0), cells)
        column.values = _numbers(cells, mark or common or _assumed_mark(column, semicolons))
        unread = np.isnan(column.values)
        if 2 * unread.sum() >= len(cells):
            words = len(cells) - matches(cells, _MISSING).sum()
            if 2 * matches(cells, DATE_OR_CLOCK).sum() > words:
                column.kind = "date"
            elif unread.all() or 2 * (~unread).sum() < words:
                column.kind = "text"
        typed.append(column)
    return typed


def _evident_mark(cells: pa.Array) -> str | None:
    """The decimal mark under which more cells are numbers. None if it makes no difference."""
    for sample in (cells[:100], cells):  # the first hundred cells nearly always settle it
        point, comma = (matches(sample, pattern).sum() for pattern in _NUMBERS.values())
        if point != comma:
            return "point" if point > comma else "comma"
    return None


def _assumed_mark(column: Column, semicolons: bool) -> str:
    """Choose the decimal mark where a cell such as 1,234 has two readings, and record the doubt."""
    doubtful = np.flatnonzero(matches(column.cells, r"[+-]?\d+[.,]\d+"))
    if not len(doubtful):
        return "point"
    example = column.shown(doubtful[0])
    mark = "comma" if "," in example else "point"
    # In a column that also holds numbers such as 987, the cell 1.234 may well mean 1234.
    if matches(column.cells, r"[+-]?\d{3}").any() or (mark == "comma" and not semicolons):
        column.problem = (
            f"{column} holds {example}, where the {mark} may mark decimals or thousands. "
            "Give --decimal point or --decimal comma."
        )
    elif semicolons:
        column.note = f"The {mark} in {example} was read as the decimal mark. --decimal says otherwise."
    return mark


def _numbers(cells: pa.Array, mark: str) -> Array:
    """The cells' values, with NaN for whatever is not a number under this decimal mark."""
    if mark == "point":
        try:
            return np.array(pc.cast(cells, pa.float64()))
        except pa.ArrowInvalid:
            pass
    readable = matches(cells, _NUMBERS[mark])
    decimal, thousands = _MARKS[mark]
    plain = pc.replace_substring_regex(cells.filter(readable), rf"[{thousands} '’\xa0()*]", "")
    plain = pc.replace_substring(pc.replace_substring(pc.ascii_lower(plain), decimal, "."), "d", "e")
    if matches(plain, ".*[ij]").any():
        found = np.array([complex(it.replace("i", "j").replace("+-", "-")) for it in plain.to_pylist()])
    else:
        found = pc.cast(plain, pa.float64()).to_numpy()
    values = np.full(len(cells), np.nan, found.dtype)
    values[readable] = found
    return values
