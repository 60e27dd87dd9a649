"""Columns of text cells as numbers: decimal points or commas, grouped digits, and complex values."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array
from toepexp.recordings.dates import DATE_OR_CLOCK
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
_MISSING = r"(?i:|-+|\?|\.|[+-]?nan|[+-]?inf(?:inity)?|n/?a|<na>|nat|null|none|missing|#[a-z/0!?]+)"
#: Other ways to write a minus, a point, a thin space and the digits; and marks that stand for nothing.
_PLAIN = {
    "\u2212": "-",
    "\uff0d": "-",
    "\uff0e": ".",
    "\u202f": "\xa0",
    "\u2009": "\xa0",
    "\ufeff": "",
    "\u200b": "",
}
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
    """Columns from (number, name, trimmed cells). A column that shows no decimal mark follows the others."""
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
    for sample in (cells[:100], cells):  # the first few nearly always tell
        point, comma = (matches(sample, pattern).sum() for pattern in _NUMBERS.values())
        if point != comma:
            return "point" if point > comma else "comma"
    return None


def _assumed_mark(column: Column, semicolons: bool) -> str:
    """The mark for a column where any such as 1,234 could be read both ways. Records the doubt on it."""
    doubtful = np.flatnonzero(matches(column.cells, r"[+-]?\d+[.,]\d+"))
    if not len(doubtful):
        return "point"
    example = column.shown(doubtful[0])
    mark = "comma" if "," in example else "point"
    # Beside whole numbers in the hundreds, 1.234 is more likely in the thousands.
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
