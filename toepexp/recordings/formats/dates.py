"""Dates and times of day, in their common spellings, as numbers."""

import contextlib
import re
from collections.abc import Sequence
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
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?[a-z]{0,4} ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
DATE_OR_CLOCK = re.sub(r"\?P<\w+>", "?:", rf"(?i:{_WEEKDAY}(?:{_DATE})(?:,?[t _]+{_CLOCK})?|{_CLOCK})")
_PARTS = rf"^{_WEEKDAY}(?P<date>{_DATE})?(?:(?:^|,?[t _]+){_CLOCK})?$"
#: A date such as 202401, 20240131 or 202401311345, which is also a number.
_PACKED = (
    r"^((?:1[6-9]|20)\d\d)(0[1-9]|1[0-2])(?:(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?)?$"
)
#: Arrow's time stamps in nanoseconds span fewer months than this, so more of them are no monthly series.
_MOST_MONTHS = 7100


class Times(NamedTuple):
    """Times in `unit` from an arbitrary origin. NaN marks a cell that is no time."""

    values: Array
    unit: str


def unpacked_dates(numbers: Array) -> pa.Array | None:
    """Write numbers such as 20240131 as ISO dates. None unless all of them are such dates."""
    if not re.match(_PACKED, f"{numbers[0]:.0f}") or not ((numbers % 1 == 0) & (abs(numbers) < 1e14)).all():
        return None
    digits = pc.cast(pa.array(numbers.astype(np.int64)), pa.string())
    if not pc.all(pc.match_substring_regex(digits, _PACKED)).as_py():
        return None
    dates = pc.replace_substring_regex(digits, _PACKED, r"\1-\2-\3 0\4:\5:\6")
    return pc.replace_substring_regex(pc.replace_substring(dates, "::", ":00"), "- .*|:$", "")


def read_dates(cells: pa.Array, orders: Sequence[str]) -> dict[str, Times]:
    """Parse dates in each of these `orders` of day, month and year, and return the readings that differ.

    Dates a whole number of months apart are counted in years, so that they are evenly spaced.
    """
    if len(cells) > _MOST_MONTHS:
        with contextlib.suppress(pa.ArrowInvalid):  # Arrow reads plain ISO dates, and much faster
            stamps = pc.cast(cells, pa.timestamp("ns")).to_numpy()
            middle = stamps[len(stamps) // 2]  # a difference overflows beyond 292 years
            return {"": Times((stamps - middle) / np.timedelta64(1, "s"), "s")}
    parts = pc.extract_regex(pc.ascii_lower(cells), _PARTS)
    fields = {it.name: column.fill_null("") for it, column in zip(parts.type, parts.flatten(), strict=True)}
    dates = fields["date"].dictionary_encode()  # each date is parsed once, however many rows have it
    texts, which = dates.dictionary.to_pylist(), dates.indices.to_numpy()
    clock = _clock(fields)
    zone = 3600 * _amount(fields["zone_hour"]) + 60 * _amount(fields["zone_minute"])
    zone = np.where(_equals(fields["sign"], "-"), -zone, zone)
    if not any(texts):
        clock = np.where(_equals(fields["hour"], ""), np.nan, clock)
        return {"": Times(_past_midnight(clock) - zone, "s")}
    readings: dict[str, Times] = {}
    for order in orders:
        days, months, is_monthly = _calendar(texts, order)
        if is_monthly and np.ptp(clock) == 0:
            times = Times(months[which] / 12, "year")
        else:
            times = Times(days[which] * 86400 + clock - zone, "s")
        if not any(np.array_equal(times.values, it.values, equal_nan=True) for it in readings.values()):
            readings[order] = times
    return readings


def _equals(field: pa.Array, text: str) -> Array:
    return pc.equal(field, text).to_numpy(zero_copy_only=False)


def _amount(field: pa.Array, prefix: str = "0") -> Array:
    """The digits of an optional field as numbers; zero where it is absent."""
    return pc.cast(pc.binary_join_element_wise(prefix, field, ""), pa.float64()).to_numpy()


def _clock(fields: dict[str, pa.Array]) -> Array:
    """Seconds since midnight. With a fraction and only one colon, 01:02.5 is minutes and seconds."""
    hour, minute, second = (_amount(fields[name]) for name in ("hour", "minute", "second"))
    hour = np.where(_equals(fields["half"], ""), hour, hour % 12 + 12 * _equals(fields["half"], "pm"))
    fraction = _amount(fields["fraction"], "0.")
    if _equals(fields["second"], "").all() and not _equals(fields["fraction"], "").all():
        return hour * 60 + minute + fraction
    return hour * 3600 + minute * 60 + second + fraction


def _past_midnight(clock: Array) -> Array:
    """Keep counting where a clock without a date starts again at midnight, or a stopwatch at the hour."""
    steps = np.diff(clock, prepend=clock[0])
    period = 3600 if clock.max() < 3600 else 86400
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    return clock + direction * period * np.cumsum(direction * steps < -period / 2)


def _calendar(texts: list[str], order: str) -> tuple[Array, Array, bool]:
    """Count the days and the months up to each date, and tell whether there is one date a month."""
    year, month, day = np.array([_year_month_day(text, order) for text in texts]).T
    if (is_short := (year < 100) & (month > 0)).any():
        # Two-digit years run on past the end of a century. The last is at most 2068, as POSIX has it.
        running = np.unwrap(year[is_short], period=100)
        year[is_short] = running + (2068 - running.max()) // 100 * 100
    months = 12 * (year - 1970) + month - 1
    first, following = np.array([months, months + 1], "datetime64[M]").astype("datetime64[D]").astype(int)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    days = first + day - 1
    is_monthly = len(np.unique(months[valid])) == valid.sum() > 1
    # Mid-month dates wander by a day or two, and the last day of any month counts as the 30th.
    is_monthly = is_monthly and np.ptp(np.where(days + 1 == following, 30, day)[valid]) <= 2
    return np.where(valid, days - days[valid.argmax()], np.nan), np.where(valid, months, np.nan), is_monthly


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    numbers = re.findall(r"\d+", text)
    if not numbers:
        return 0, 0, 0
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    year = int(numbers.pop(0 if year_first else -1))
    rest = [int(number) for number in numbers]
    if named := re.search(_MONTH, text):
        rest.insert(0, _MONTHS.index(named[0][:3]) + 1)
    elif "q" in text:
        rest = [3 * rest[0] - 2]
    elif order == "dmy" and not year_first:
        rest.reverse()
    return year, rest[0], rest[1] if len(rest) > 1 else 1
