"""Where the lines lie: at fixed frequencies, evenly about a centre, or at random."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer, check_number

DEFAULT_FREQUENCIES = (0.125,)
MAX_LINES = 256


def number_list(
    key: str, values: Any, low: float = -np.inf, high: float = np.inf, count: int | None = None
) -> Array:
    """A setting that is a list of numbers in [low, high]. With a `count`, one value stands for all."""
    items = (
        list(values)
        if isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)
        else [values]
    )
    numbers = np.array([check_number(key, item, low, high) for item in items])
    if count is None or len(numbers) == count:
        return numbers
    if len(numbers) != 1:
        raise InputError(
            f"{key}={items} has {len(items)} values for {count} lines. Give one, or one for each."
        )
    return np.repeat(numbers, count)


class Placement:
    """The rule for the lines' frequencies. `fixed` holds them unless they are random."""

    def __init__(
        self,
        frequencies: Sequence[float] | None,
        centre: float | None,
        separation: float | None,
        frequency_range: Sequence[float] | None,
        count: int | None,
        is_complex: bool,
    ) -> None:
        self._lowest = -0.5 if is_complex else 0.0
        self.fixed: Array | None = None
        listed = (
            None if frequencies is None else number_list("signal.frequencies", frequencies, self._lowest, 0.5)
        )
        rules = [
            key
            for key, value in (("centre", centre), ("frequency_range", frequency_range))
            if value is not None
        ]
        if listed is not None and (not rules or tuple(listed) != DEFAULT_FREQUENCIES):
            rules.append("frequencies")
        if len(rules) != 1:
            found = " and ".join(f"signal.{key}" for key in rules) + " are set" if rules else "None is set"
            raise InputError(
                f"Set one of signal.frequencies, signal.centre and signal.frequency_range. "
                f"{found}; null unsets one."
            )
        self._gap = (
            0.0 if separation is None else check_number("signal.separation", separation, 0, 1, strict=True)
        )
        usual = len(listed) if listed is not None and rules == ["frequencies"] else 2 if self._gap else 1
        self.count = check_integer("signal.count", usual if count is None else count, 0, MAX_LINES)
        if self.count == 0:
            raise InputError(
                "signal.frequencies and signal.count give no line. For noise alone, use signal=arma."
            )
        if frequency_range is not None:
            self._range = self._checked_range(frequency_range)
        elif centre is not None:
            offsets = (np.arange(self.count) - (self.count - 1) / 2) * self._gap
            self._fix("signal.centre with signal.separation", check_number("signal.centre", centre) + offsets)
        elif self._gap or self.count != usual:
            raise InputError(
                "signal.separation and signal.count need signal.centre or signal.frequency_range."
            )
        elif listed is not None:
            self._fix("signal.frequencies", listed)

    def _fix(self, key: str, frequencies: Array) -> None:
        low, high = frequencies.min(), frequencies.max()
        if low < self._lowest or high > 0.5 or (self._lowest == 0 and (low == 0 or high == 0.5)):
            span = "[-0.5, 0.5]" if self._lowest else "(0, 0.5) for a real signal"
            raise InputError(f"{key} puts lines at {frequencies.tolist()}, but they must lie in {span}.")
        if len(np.unique(frequencies % 1)) < len(frequencies):
            raise InputError(f"{key} puts two lines at one frequency: {frequencies.tolist()}.")
        self.fixed = frequencies

    def _checked_range(self, frequency_range: Sequence[float]) -> tuple[float, float]:
        ends = number_list("signal.frequency_range", frequency_range, self._lowest, 0.5)
        room = (self.count - 1) * self._gap
        if len(ends) != 2 or ends[1] - ends[0] <= room:
            raise InputError(
                f"signal.frequency_range={ends.tolist()} must be [low, high], and wider than the {room:g} "
                f"that {self.count} lines at signal.separation take up."
            )
        return ends[0], ends[1] - room

    def draw(self, rng: np.random.Generator) -> Array:
        """Ascending frequencies, uniform over all that are in range and at least the separation apart."""
        return np.sort(rng.uniform(*self._range, self.count)) + self._gap * np.arange(self.count)
