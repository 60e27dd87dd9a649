"""Dates and times of day, in their common spellings, as numbers."""

import calendar
import contextlib
import datetime
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toepexp.arrays import Array

# Spelled out because the calendar module's names follow the locale.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = "|".join(
    [
        r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",
        r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{4}[- ]?q[1-4]",
        rf"(?:{_DAY}[- /]?{_MONTH}|{_MONTH} {_DAY}|{_MONTH}),?[- /]?(?:\d{{4}}|\d\d)",
        rf"\d{{4}}[- /]{_MONTH}(?:[- /]\d\d?)?",
    ]
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?(?: ?[a-z]{1,4})?(?: ?[+-]\d\d:?(?:\d\d)?)?"
DATE_OR_CLOCK = rf"(?i:{_WEEKDAY}(?:{_DATE})(?:,?[t _]+{_CLOCK})?|{_CLOCK})"
#: A date such as 202401, 20240131 or 202401311345, which is also a number.
_PACKED = (
    r"^((?:1[6-9]|20)\d\d)(0[1-9]|1[0-2])(?:(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?)?$"
)

_PARTS = (
    rf"^{_WEEKDAY}(?P<date>{_DATE})?(?:(?:^|,?[t _]+)"
    r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?[a-z]{0,4} ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
#: Arrow's time stamps in nanoseconds span fewer months than this, so more of them are no monthly series.
_MOST_MONTHS = 7100


class Times(NamedTuple):
    """Times in `unit` from an arbitrary origin. NaN marks a cell that is no time."""

    values: Array
    unit: str


def unpacked_dates(numbers: Array) -> pa.Array | None:
    """Write numbers such as 20240131 as ISO dates. None unless all of them are such dates."""
    if not (
        re.match(_PACKED, f"{numbers[0]:.0f}") and (numbers % 1 == 0).all() and abs(numbers).max() < 1e14
    ):
        return None
    digits = pc.cast(pa.array(numbers.astype(np.int64)), pa.string())
    if not pc.all(pc.match_substring_regex(digits, _PACKED)).as_py():
        return None
    dates = pc.replace_substring_regex(digits, _PACKED, r"\1-\2-\3 0\4:\5:\6")
    return pc.replace_substring_regex(pc.replace_substring(dates, "::", ":00"), "- .*|:$", "")


def read_dates(cells: pa.Array, order: str | None) -> dict[str, Times]:
    """Parse dates, by order of day and month. Two orders are returned if both read equally many cells.

    Dates a whole number of months apart are counted in years, so that they are evenly spaced.
    """
    if len(cells) > _MOST_MONTHS:
        with contextlib.suppress(pa.ArrowInvalid):  # Arrow reads plain ISO dates, and much faster
            stamps = pc.cast(cells, pa.timestamp("ns")).to_numpy()
            middle = stamps[len(stamps) // 2]  # a difference overflows beyond 292 years
            return {"": Times((stamps - middle) / np.timedelta64(1, "s"), "s")}
    parts = pc.extract_regex(pc.ascii_lower(cells), _PARTS)
    fields = {it.name: column.fill_null("") for it, column in zip(parts.type, parts.flatten(), strict=True)}
    dates = fields["date"].dictionary_encode()
    clock, zone = _clock(fields), _zone(fields)
    texts, which = dates.dictionary.to_pylist(), dates.indices.to_numpy()
    if not any(texts):
        clock = np.where(_absent(fields["hour"]), np.nan, clock)
        return {"": Times(_past_midnight(clock) - zone, "s")}
    readings: dict[str, Times] = {}
    for candidate in [order] if order else ["dmy", "mdy"]:
        calendar_table = np.array([_calendar(text, candidate) for text in texts])
        times = _elapsed(calendar_table, which, clock, zone)
        if not any(np.array_equal(times.values, it.values, equal_nan=True) for it in readings.values()):
            readings[candidate] = times
    unread = {name: np.isnan(times.values).sum() for name, times in readings.items()}
    return {name: times for name, times in readings.items() if unread[name] == min(unread.values())}


def _absent(field: pa.Array) -> Array:
    return pc.equal(field, "").to_numpy(zero_copy_only=False)


def _amount(field: pa.Array, prefix: str = "0") -> Array:
    """The digits of an optional field as numbers; zero where it is absent."""
    return pc.cast(pc.binary_join_element_wise(prefix, field, ""), pa.float64()).to_numpy()


def _clock(fields: dict[str, pa.Array]) -> Array:
    """Seconds since midnight. With a fraction and no date, 01:02.5 is minutes and seconds."""
    hour, minute, second = (_amount(fields[name]) for name in ("hour", "minute", "second"))
    afternoon = pc.equal(fields["half"], "pm").to_numpy(zero_copy_only=False)
    hour = np.where(_absent(fields["half"]), hour, hour % 12 + 12 * afternoon)
    fraction = _amount(fields["fraction"], "0.")
    if fraction.any() and _absent(fields["second"]).all():
        return hour * 60 + minute + fraction
    return hour * 3600 + minute * 60 + second + fraction


def _past_midnight(clock: Array) -> Array:
    """Keep counting where a clock without a date starts again at midnight, or a stopwatch at the hour."""
    steps = np.diff(clock, prepend=clock[0])
    period, direction = 3600 if clock.max() < 3600 else 86400, np.sign(np.sign(steps).sum())
    return (
        clock + direction * period * np.cumsum(direction * steps < -period / 2)
        if direction in (1, -1)
        else clock
    )


def _zone(fields: dict[str, pa.Array]) -> Array:
    """Seconds ahead of UTC."""
    behind = pc.equal(fields["sign"], "-").to_numpy(zero_copy_only=False)
    return np.where(behind, -60, 60) * (60 * _amount(fields["zone_hour"]) + _amount(fields["zone_minute"]))


def _calendar(text: str, order: str) -> tuple[float, float, float]:
    """Count the days and the months up to a date, and give its day of the month (0 for the last day)."""
    try:
        year, month, day = _year_month_day(text, order)
        ordinal = datetime.date(year, month, day).toordinal()
    except ValueError:
        return np.nan, np.nan, np.nan
    return ordinal, 12 * year + month, 0 if day == calendar.monthrange(year, month)[1] else day


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    numbers = re.findall(r"\d+", text)
    if not numbers:
        raise ValueError("no date")
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    year = numbers.pop(0 if year_first else -1)
    rest = [int(number) for number in numbers]
    if named := re.search(_MONTH, text):
        rest.insert(0, _MONTHS.index(named[0][:3]) + 1)
    elif "q" in text:
        rest = [3 * rest[0] - 2]
    elif order == "dmy" and not year_first:
        rest.reverse()
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000  # the POSIX rule for %y
    return century + int(year), rest[0], rest[1] if len(rest) > 1 else 1


def _elapsed(calendar_table: Array, which: Array, clock: Array, zone: Array) -> Times:
    """Combine dates and clocks into seconds, or into years if there is one date a month."""
    known = calendar_table[~np.isnan(calendar_table[:, 0])]
    if len(known) > 1 and len(np.unique(known[:, 1])) == len(known) and np.ptp(clock) == 0:
        days = known[:, 2]
        # The 29th or 30th is the last day of some months, and mid-month dates wander by a day or two.
        if not days.any() or np.ptp(days) <= 2 or np.ptp(np.where(days == 0, 30, days)) <= 2:
            return Times(calendar_table[which, 1] / 12, "year")
    origin = known[0, 0] if len(known) else 0.0
    return Times((calendar_table[which, 0] - origin) * 86400 + clock - zone, "s")
