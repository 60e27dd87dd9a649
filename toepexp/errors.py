"""The error for bad input, and the checks that word it."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

# The abstract classes include NumPy's numbers, but are slow to check, so Python's own come first.
_WHOLE, _REAL = (int, Integral), (float, Real)


class InputError(ValueError):
    """Input that cannot be used. The message names the thing, the cause and what to do about it.

    Examples
    --------
    >>> import toepexp
    >>> try:
    ...     toepexp.toeplitz_structure(0)
    ... except toepexp.InputError as error:
    ...     print(error)
    n=0 must be a whole number of at least 1.
    """


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with its near match."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def check_integer(key: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, _WHOLE) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{key}={value!r} must be a whole number {span}.")
    return int(value)


def check_number(
    key: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """`value` as a float, if it is finite and in [low, high], or in (low, high) when `strict`."""
    number = float(value) if isinstance(value, _REAL) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and (low < number < high if strict else low <= number <= high)):
        span = f"({low:g}, {high:g})" if strict else f"[{low:g}, {high:g}]"
        raise InputError(f"{key}={value!r} must be a finite number in {span}.")
    return number


def check_flag(key: str, value: Any) -> bool:
    """`value`, if it is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{key}={value!r} must be true or false.")
    return value
