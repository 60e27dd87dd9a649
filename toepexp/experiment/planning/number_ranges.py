"""Ranges of numbers as people type them: `-10:5:30`, `linspace(0,1,5)` and `logspace(-4,-1,4)`."""

import re
from fractions import Fraction
from typing import Any

from toepexp.errors import InputError
from toepexp.experiment.planning.config import MAX_SCENARIOS
from toepexp.experiment.settings import canonical

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_COLONS = re.compile(f"{_NUMBER}:(?:{_NUMBER}:)?{_NUMBER}")
_SPACED = re.compile(rf"(?:np\.)?(lin|log)space\({_NUMBER},{_NUMBER},(?:\s*num\s*=)?{_NUMBER}\)")


def number_range(text: Any) -> list[float] | None:
    """The numbers that `text` stands for, or None if it is not a range.

    The arithmetic is exact, so 0:0.1:0.3 gives the same four numbers as 0,0.1,0.2,0.3.
    """
    if not isinstance(text, str):
        return None
    if match := _COLONS.fullmatch(text):
        first, step, last = (Fraction(part or 1) for part in match.groups())
        if not step or (last - first) / step < 0:
            raise InputError(f"{text} holds no numbers. The order is FIRST:STEP:LAST, as in MATLAB.")
        count = Fraction((last - first) // step + 1)
    elif match := _SPACED.fullmatch(text):
        first, last, count = map(Fraction, match.groups()[1:])
        step = (last - first) / (count - 1 or 1)
    elif re.match(r"(np\.)?(lin|log)space\(", text):
        raise InputError(f"{text} needs three numbers: the first, the last and how many.")
    else:
        return None
    if count.denominator > 1 or not 1 <= count <= MAX_SCENARIOS:
        raise InputError(f"{text} must give from 1 to {MAX_SCENARIOS:,} values.")
    values = [first + index * step for index in range(int(count))]
    if match[1] != "log":
        return canonical([float(value) for value in values])
    if max(abs(first), abs(last)) > 300:
        raise InputError(f"{text} takes exponents of ten, so logspace(1,3,3) is 10, 100 and 1000.")
    return canonical([float(Fraction(10) ** exponent) for exponent in values])


def expand_ranges(values: list[Any]) -> list[Any]:
    """`values`, with each range among them replaced by its numbers."""
    return [number for value in values for number in number_range(value) or [value]]
