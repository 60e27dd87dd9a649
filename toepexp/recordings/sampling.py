"""The sampling rate from a column of times, with its gaps and uneven steps found."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.recordings.formats.dates import Times, read_dates, unpacked_dates
from toepexp.recordings.gaps import gap_advice
from toepexp.recordings.recording import Options
from toepexp.recordings.table import Column, Table
from toepexp.recordings.times import (
    UNIT_OF,
    UNKNOWN_UNIT,
    fit_line,
    is_even,
    last_digit,
    lies_on_grid,
    words,
)

_IGNORE_TIMES = "If the times are at fault and the rows are evenly spaced, give --time none --fs RATE."
#: Up to this many odd steps are faults or gaps. More of them may be the pattern of a coarse clock.
_FEW = 4


class Sampling(NamedTuple):
    """The rate in samples per `unit`, the order of the rows in time, and their times in that order."""

    fs: float = 1.0
    unit: str = "sample"
    order: Array | slice = slice(None)
    #: In steps of 1/fs from the first. They are whole if only gaps disturb them, and None if nothing does.
    positions: Array | None = None


def read_sampling(table: Table, column: Column, samples: Array, options: Options) -> Sampling:
    """Find the rate that `column` gives. Gaps and uneven steps are refused unless `options` allow them."""
    times, unit = read_times(table, column, options)
    order = _time_order(table, column, times, options)
    times = times[order]
    steps, rows = np.diff(times), np.arange(len(times))
    if steps.all() and is_even(times):
        step, deviation = fit_line(times, rows)
        if deviation > 0.01 * step:
            table.notes.append(f"Times are off an even grid by up to {deviation / step:.0%} of a step.")
        return Sampling(_simplest(1 / step, deviation / np.ptp(times)), unit, order)
    _check_one_series(table, times, samples)
    if _is_coarse_clock(times, samples[order]):
        # Where the clock moves on, the true time is known to within a sample, however coarse its ticks.
        ticks = np.flatnonzero(steps)
        step, deviation = fit_line((times[ticks] + times[ticks + 1]) / 2, ticks)
        table.notes.append(
            f"The clock in {column} is too coarse for the sampling. The rows were taken as evenly spaced, "
            "at the rate of a straight line fitted to their times."
        )
        return Sampling(_simplest(1 / step, deviation / np.ptp(times)), unit, order)
    repeats = (steps == 0).sum()
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 1.0
    if repeats > 0.1 * len(steps) * options.uneven or not (options.uneven or options.interpolate):
        raise _refusal(table, column, np.abs(np.diff(times[np.argsort(rows[order])])) / usual)
    if repeats:
        table.notes.append(f"In {repeats:,} place(s) two rows have the same time. Both were kept.")
    usual = float(steps[np.abs(steps / usual - 1) < 0.55].mean())
    positions = np.concatenate([[0], np.cumsum(np.round(steps / usual))])
    if not lies_on_grid(times, positions):
        step = np.ptp(times) / round(np.ptp(times) / usual)
        return Sampling(1 / step, unit, order, (times - times[0]) / step)
    if options.time is None and column.kind == "number":
        _check_not_packed(table, column, times)
    step, deviation = fit_line(times, positions)
    return Sampling(_simplest(1 / step, deviation / np.ptp(times)), unit, order, positions)


def read_times(table: Table, column: Column, options: Options) -> Times:
    """The values of a column of dates or numbers as times. A cell that is no time is refused."""
    if column.values.dtype.kind == "c":
        raise InputError(f"{column} is complex, so it cannot hold the times. Give --time.")
    dates = column.cells if column.kind == "date" else unpacked_dates(column.values)
    times = _numeric_times(table, column) if dates is None else _dates(table, column, dates, options)
    for row in np.flatnonzero(~np.isfinite(times.values))[:1]:
        raise InputError(
            f"{table.place(row)}, {column}, holds {column.shown(row)}, which is not a time. "
            f"{table.stretch_advice(row - 1, row + 1)}. {_IGNORE_TIMES}"
        )
    return times


def _numeric_times(table: Table, column: Column) -> Times:
    units = [UNIT_OF[word] for word in words(column.name) if word in UNIT_OF]
    size = np.median(column.values)
    if {"date", "datetime"}.isdisjoint(words(column.name)) or not 100 < size < 1e7:
        return Times(column.values, units[0] if units else UNKNOWN_UNIT)
    if 1e4 < size < 1e5:
        table.notes.append(f"The numbers in {column} were read as a spreadsheet's serial days.")
        return Times(column.values * 86400, "s")
    if not units:
        units = ["year" if 1500 <= column.values.min() <= column.values.max() <= 2200 else "day"]
        table.notes.append(f"The numbers in {column} were read as {units[0]}s.")
    return Times(column.values, units[0])


def _dates(table: Table, column: Column, cells: pa.Array, options: Options) -> Times:
    readings = read_dates(cells, options.date_order)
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


def _time_order(table: Table, column: Column, times: Array, options: Options) -> Array | slice:
    """The index that puts the rows in order of time."""
    steps = np.diff(times)
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    backwards = np.flatnonzero(direction * steps < 0)
    if not len(backwards):
        if direction < 0:
            table.notes.append("The file lists the newest row first, so the rows were reversed.")
        return slice(None, None, direction)
    row = backwards[0]
    fault = f"The time turns back {_between(table, column, row)}."
    # A clock that was reset or put back shows the same times again, and sorting would mix two stretches.
    if not options.uneven or len(np.unique(times)) < len(times):
        raise InputError(f"{fault} {table.stretch_advice(row, row + 1)}. {_IGNORE_TIMES}")
    table.notes.append(f"{fault} The rows were sorted by time.")
    return np.argsort(times)


def _is_coarse_clock(times: Array, samples: Array) -> bool:
    """Whether these are even times as a clock shows them whose tick is not much shorter than their step.

    Such a clock advances by k or k + 1 ticks a row, and it stays within one tick of a straight line.
    """
    steps = np.diff(times)
    if len(steps) < 3 * _FEW or not steps.any():
        return False
    short, long = np.sort(steps)[[_FEW, -_FEW - 1]]
    tick, digit, spread = long - short, last_digit(times), 2 * fit_line(times, np.arange(len(times)))[1]
    if short == 0:  # the tick may vary, as it does for times that are rounded to a few significant digits
        return tick > 0 and spread <= max(1.5 * min(tick, 3 * np.median(steps[steps > 0])), 1.1 * digit)
    if not spread <= 1.2 * tick:
        return False
    if abs(long / short - 2) < 0.25:
        # A sample lost at regular intervals gives the same times, but the signal then moves on by two steps.
        once, twice = np.abs(np.diff(samples)), np.abs(samples[2:] - samples[:-2])
        is_long = steps > 1.5 * short
        across = np.nanmean(once[is_long])
        if abs(across - np.nanmean(twice)) < abs(across - np.nanmean(once[~is_long])):
            return False
    whole_ticks = np.abs(steps / tick - np.maximum(1, np.round(steps / tick))) < 0.2
    return bool(tick <= 1.01 * digit or whole_ticks.mean() > 0.9)


def _check_one_series(table: Table, times: Array, samples: Array) -> None:
    """Refuse a table that lists several stations or channels at each time. It looks like a coarse clock."""
    count = round(len(times) / (1 + np.count_nonzero(np.diff(times))))
    for column in table.columns if 1 < count < len(times) / 2 else []:
        cells = [column.shown(row) for row in range(min(len(times), 10 * count))]
        if column.values is not samples and cells[count:] == cells[:-count] and len(set(cells)) == count:
            raise InputError(
                f"Each time has {count} rows, which {column} tells apart. Save the rows of one series in a "
                "file of their own."
            )


def _check_not_packed(table: Table, column: Column, times: Array) -> None:
    """Refuse numbers such as 1345 for 13:45 or 1961.07 for July. Their carries would pass for gaps."""
    for base in (1, 100, 1000):
        carries = np.flatnonzero(np.diff(times // base))
        if len(carries) > 1 and len(times) > 3 * len(carries) and (times % base).max() < 0.6 * base:
            raise InputError(
                f"The digits of a date or a clock may be run together {_between(table, column, carries[0])}. "
                f"If the times are plain numbers with gaps, give --time {column.number}. {_IGNORE_TIMES}"
            )


def _between(table: Table, column: Column, row: int) -> str:
    return f"at {table.place(row + 1)}, {column}: {column.shown(row + 1)} follows {column.shown(row)}"


def _refusal(table: Table, column: Column, steps: Array) -> InputError:
    """The error that names the first repeat or gap, or else the most uneven step, counted in usual steps."""
    is_coarse, excess = (steps == 0).mean() > 0.1, np.abs(steps - 1)
    if is_coarse and steps.max() > 1.6:  # the repeats would have been accepted but for this
        row, fault = int(steps.argmax()), "There is a gap"
    elif not steps.all():
        row, fault = int(steps.argmin()), "The time repeats"
    else:
        row = int((excess >= min(0.6, 0.9 * excess.max())).argmax())
        fault = "There is a gap" if steps[row] > 1.6 else "The times are uneven"
    size = f", a step {steps[row]:.3g} times the usual one" if steps[row] else ""
    advice = [f"{table.stretch_advice(row, row + 1)}.", _IGNORE_TIMES]
    if not is_coarse:
        advice.insert(1, gap_advice(len(steps) / steps.sum() if steps.all() else 0))
    return InputError(f"{fault} {_between(table, column, row)}{size}. {' '.join(advice)}")


def _simplest(rate: float, uncertainty: float) -> float:
    """The rate with the fewest digits within this relative uncertainty: 24, not 23.99999999."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(it for it in rounded if abs(it / rate - 1) <= uncertainty + 1e-14)
