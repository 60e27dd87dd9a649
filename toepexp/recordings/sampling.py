"""The sampling rate from a column of times, with its gaps and uneven steps found."""

import re
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.dates import COMPACT_DATE, Times, read_dates
from toepexp.recordings.formats.numbers import matches
from toepexp.recordings.recording import MAX_SAMPLES, Options, check_size
from toepexp.recordings.table import Column, Table

#: How far a time may lie from an even grid, in steps. The larger limit applies if rounding explains it.
_JITTER, _ROUNDED_JITTER = 0.05, 0.26

_UNITS = {
    "s": "s sec secs second seconds sekunden",
    "ms": "ms msec millis milliseconds",
    "µs": "us µs μs usec micros microseconds",
    "ns": "ns nanoseconds",
    "min": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days jd mjd doy",
    "week": "week weeks",
    "month": "month months",
    "year": "yr year years jahr année año",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_TIME_WORDS = {"t", "time", "times", "timestamp", "date", "datetime", "epoch", "elapsed", "zeit", "temps"}


class Sampling(NamedTuple):
    """The rate, and each row's place on the even grid of samples: None for 0, 1, 2, ..."""

    fs: float
    unit: str
    newest_first: bool
    positions: Array | None


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def names_time(name: str) -> bool:
    """Whether a column's name speaks of time."""
    found = words(name)
    return not _TIME_WORDS.isdisjoint(found) or (bool(found) and found[0] in _UNIT_OF)


def claims_time(name: str) -> bool:
    """Whether a column's name can only mean time. The name "t", for one, may also mean temperature."""
    return words(name)[:1] in (["time"], ["timestamp"], ["date"], ["datetime"])


def is_monotone(values: Array) -> bool:
    """Whether `values` nearly always move one way, as times do even with gaps, repeats or a fault."""
    if values.dtype.kind == "c":
        return False
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = sorted([(steps > 0).sum(), (steps < 0).sum()], reverse=True)
    return bool(rises > 0 and 2 * rises >= len(steps) and falls <= 0.02 * len(steps) + (len(steps) > 15))


def is_even(values: Array) -> bool:
    """Whether `values` are evenly spaced, but for rounding and slight jitter."""
    if values.dtype.kind == "c" or len(values) < 2 or not np.isfinite(values).all():
        return False
    step, deviation = _line(values)
    if deviation <= _JITTER * abs(step):
        return step != 0
    return deviation <= min(_ROUNDED_JITTER * abs(step), _JITTER * abs(step) + _last_digit(values) / 2)


def _line(times: Array) -> tuple[float, float]:
    """The least-squares step, and the furthest that a time lies from its even place."""
    index, centred = np.arange(len(times)) - (len(times) - 1) / 2, times - times[0]
    step = float(index @ centred / (index @ index))
    return step, float(np.ptp(centred - step * index) / 2)


def _last_digit(times: Array) -> float:
    """The unit of the last decimal that the times are written to, or their own precision."""
    precision = 4 * np.spacing(np.abs(times).max())
    for decimals in range(10):
        if np.abs(times - times.round(decimals)).max() <= precision:
            return 10.0**-decimals
    single = (times.astype(np.float32) == times).all()
    return float(np.spacing(np.float32(np.abs(times).max())) if single else precision)


def read_sampling(table: Table, column: Column, options: Options) -> Sampling:
    """The rate that `column` gives. Gaps and uneven steps are refused, unless `options.interpolate`."""
    times, unit = _times(table, column, options)
    if not np.isfinite(times).all():
        row = int(np.isfinite(times).argmin())
        raise InputError(
            f"{table.place(row)}, {column}, holds {column.shown(row)}, which is not a time. "
            f"{table.stretch_advice(row - 1, row + 1)}, or ignore the times with --time none."
        )
    steps = np.diff(times)
    newest_first = bool((steps < 0).sum() > (steps > 0).sum())
    if newest_first:
        times, steps = -times, -steps
        table.notes.append("The file lists the newest row first, so the rows were reversed.")
    if (steps <= 0).any():
        row = int((steps <= 0).argmax())
        fault = "repeats" if steps[row] == 0 else "turns back"
        raise InputError(
            f"The time {fault} {_between(table, column, row)}. {table.stretch_advice(row, row + 1)}, "
            "or take the rows as evenly spaced with --time none --fs RATE."
        )
    if is_even(times):
        step, deviation = _line(times)
        if deviation > 0.01 * step:
            table.notes.append(f"Times are off an even grid by up to {deviation / step:.0%} of a step.")
        return Sampling(_simplest(1 / step, deviation / (times[-1] - times[0])), unit, newest_first, None)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    if not options.interpolate:
        raise _unevenness(table, column, steps / usual)
    return _regridded(times, usual, unit, newest_first)


def _times(table: Table, column: Column, options: Options) -> Times:
    compact = column.cells is not None and matches(column.cells[:1], COMPACT_DATE).all()
    if column.kind != "date" and not (compact and matches(column.cells, COMPACT_DATE).all()):
        if column.values.dtype.kind == "c":
            raise InputError(f"{column} is complex, so it cannot hold the times. Give --time.")
        if words(column.name)[:1] in (["date"], ["datetime"]) and 1e4 < np.median(column.values) < 1e5:
            table.notes.append(f"The numbers in {column} were read as a spreadsheet's serial days.")
            return Times(column.values * 86400, "s")
        units = [_UNIT_OF[word] for word in words(column.name) if word in _UNIT_OF]
        return Times(column.values, units[0] if units else "time unit")
    readings = read_dates(column.cells, options.date_order)
    if len(readings) > 1:
        even = {order: times for order, times in readings.items() if is_even(times.values)}
        if len(even) != 1:
            first, second = (times.values for times in readings.values())
            row = int((np.diff(first) != np.diff(second)).argmax()) + 1
            raise InputError(
                f"{table.place(row)}, {column}, holds {column.shown(row)}, where the day or the month may "
                "come first. Give --date-order dmy or --date-order mdy."
            )
        readings = even
        table.notes.append(f"Dates were read as {next(iter(even))}, the one order that spaces them evenly.")
    return next(iter(readings.values()))


def _between(table: Table, column: Column, row: int) -> str:
    return f"at {table.place(row + 1)}, {column}: {column.shown(row + 1)} follows {column.shown(row)}"


def _unevenness(table: Table, column: Column, steps: Array) -> InputError:
    """The error that names the first gap, or else the most uneven step. `steps` are in usual steps."""
    excess = np.abs(steps - 1)
    row = int((excess >= min(0.6, 0.9 * excess.max())).argmax())
    fault = "There is a gap" if steps[row] > 1.6 else "The times are uneven"
    return InputError(
        f"{fault} {_between(table, column, row)}, a step {steps[row]:.3g} times the usual one. "
        f"{table.stretch_advice(row, row + 1)}, resample with --interpolate, "
        "or take the rows as evenly spaced with --time none --fs RATE."
    )


def _regridded(times: Array, usual: float, unit: str, newest_first: bool) -> Sampling:
    """An even grid over the same span. Where the times are such a grid with holes, it is that one."""
    steps, span = np.diff(times), times[-1] - times[0]
    check_size(
        round(span / usual), MAX_SAMPLES, "samples once its gaps are filled", "Use --start and --stop."
    )
    usual = float(steps[np.abs(steps / usual - 1) < 0.55].mean())
    positions = np.concatenate([[0], np.cumsum(np.round(steps / usual))])
    step = span / positions[-1]
    if np.abs(times - times[0] - step * positions).max() > _ROUNDED_JITTER * step:
        step = span / round(span / usual)
        positions = (times - times[0]) / step
    return Sampling(_simplest(1 / step, 0), unit, newest_first, positions)


def _simplest(rate: float, uncertainty: float) -> float:
    """The rate with the fewest digits within this relative uncertainty: 24, not 23.99999999."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(it for it in rounded if abs(it / rate - 1) <= uncertainty + 1e-14)
