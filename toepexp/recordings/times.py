"""Recognising times: the names and units that they go by, and the way that their values move."""

import re

import numpy as np

from toepexp.arrays import Array

#: How far a time may lie from an even grid, in steps. The larger limit applies if rounding explains it.
JITTER, ROUNDED_JITTER = 0.05, 0.26
#: The unit of times that the file does not name.
UNKNOWN_UNIT = "time unit"

_UNITS = {
    "ns": (1e-9, "ns nanoseconds"),
    "µs": (1e-6, "us µs μs usec micros microseconds"),
    "ms": (1e-3, "ms msec millis milliseconds"),
    "s": (1.0, "s sec secs second seconds sekunden"),
    "min": (60.0, "min mins minute minutes"),
    "hour": (3600.0, "h hr hrs hour hours"),
    "day": (86400.0, "d day days jd mjd hjd bjd doy"),
    "week": (7 * 86400.0, "week weeks"),
    "month": (365.25 * 86400 / 12, "month months"),
    "year": (365.25 * 86400, "yr year years jahr année año"),
}
#: The length of each unit in seconds, and the unit that each word stands for.
SECONDS = {unit: seconds for unit, (seconds, _) in _UNITS.items()}
UNIT_OF = {word: unit for unit, (_, words) in _UNITS.items() for word in words.split()}
_TIME_WORDS = {"t", "time", "times", "timestamp", "date", "datetime", "epoch", "elapsed", "zeit", "temps"}


def words(name: str) -> list[str]:
    """Split a name such as "elapsedTime_ms" into lower-case words."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def unit_in(name: str) -> str:
    """The unit of time in a column's name. A unit in brackets comes first, and "of day" names none."""
    name = re.sub(r"\d ?[^\W\d_]+", "", name)  # "10 ms" is a unit that we do not know
    text = " ".join(words(" ".join([*re.findall(r"[(\[]([^)\]]*)", name)[::-1], name])))
    found = re.sub(r"\bof (day|week|month|year)\b", "", text).split()
    return next((UNIT_OF[word] for word in found if word in UNIT_OF), UNKNOWN_UNIT)


def names_time(name: str) -> bool:
    """Whether a column's name has a word for time, starts with a unit of time, or has one in brackets."""
    found = words(name)
    units = [*found[:1], *re.findall(r"[(\[](\w+)[)\]]", name.lower())]
    return not _TIME_WORDS.isdisjoint(found) or any(unit in UNIT_OF for unit in units)


def claims_time(name: str) -> bool:
    """Whether a column's name can only mean time. The name "t", for one, may also mean temperature."""
    return words(name)[:1] in (["time"], ["timestamp"], ["date"], ["datetime"])


def is_monotone(values: Array, *, coarse: bool = False) -> bool:
    """Whether `values` nearly always move one way, as times do even with gaps, repeats or a fault.

    With `coarse` they may stand still on most rows, as a clock does that ticks slower than the sampling.
    """
    if values.dtype.kind == "c":
        return False
    steps = np.diff(values[np.isfinite(values)])
    back, onward = sorted([(steps > 0).sum(), (steps < 0).sum()])
    if coarse and onward >= 5 and not back:
        return True
    return bool(onward > 0 and 2 * onward >= len(steps) and back <= 0.02 * len(steps) + (len(steps) > 15))


def is_even(values: Array) -> bool:
    """Whether `values` are evenly spaced, but for rounding and slight jitter."""
    if values.dtype.kind == "c" or len(values) < 2 or not np.isfinite(values).all():
        return False
    return lies_on_grid(values, np.arange(len(values)))


def lies_on_grid(times: Array, positions: Array) -> bool:
    """Whether `times` are a linear function of whole `positions`, but for rounding and slight jitter."""
    step, deviation = fit_line(times, positions)
    if deviation <= JITTER * abs(step):
        return step != 0
    return deviation <= ROUNDED_JITTER * abs(step) and deviation <= JITTER * abs(step) + last_digit(times) / 2


def fit_line(times: Array, positions: Array) -> tuple[float, float]:
    """The least-squares slope of `times` against `positions`, and half the range of the residuals."""
    positions, times = positions - positions.mean(), times - times[0]
    step = float(positions @ times / (positions @ positions))
    return step, float(np.ptp(times - step * positions) / 2)


def last_digit(times: Array) -> float:
    """The unit of the last digit that the largest times are written to, or else their precision."""
    times = np.abs(times[times != 0])
    decades = 10.0 ** np.floor(np.log10(times) + 1e-14)
    mantissas = times / decades
    for digits in range(14):
        if np.abs(mantissas - mantissas.round(digits)).max() <= 1e-14:
            return float(decades.max() / 10**digits)
    single = (times.astype(np.float32) == times).all()
    return float(np.spacing(np.float32(times.max())) if single else 4 * np.spacing(times.max()))
