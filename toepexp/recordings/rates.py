"""Choosing the sampling rate when a file offers more than one."""

import math

from toepexp.errors import InputError
from toepexp.recordings.recording import Recording
from toepexp.recordings.table import Rate, Table
from toepexp.recordings.times import SECONDS, UNKNOWN_UNIT


def choose_rate(table: Table, measured: Rate | None) -> Rate:
    """Choose between the rate `measured` from a column of times and those that the file states.

    The column has one time for every row, so it is the better evidence. Among stated rates, a name such as
    "fs" is better than one such as "rate". A note lists the rates that lost, and a tie is refused.
    """
    stated = [rate for rate in table.rates if not rate.is_vague] or table.rates
    if measured and measured.unit == UNKNOWN_UNIT and stated:
        # A stated rate gives bare numbers their unit. Numbers that rise by one may only count the rows.
        readings = (Rate(measured.fs / seconds, "s", measured.source) for seconds in SECONDS.values())
        agreeing = (reading for reading in readings if any(_agree(reading, rate) for rate in stated))
        measured = None if measured.fs == 1 else next(agreeing, measured)
    if measured and measured.unit == UNKNOWN_UNIT and table.time_unit:
        measured = measured._replace(unit=table.time_unit)
    if measured is None and not all(_agree(stated[0], rate) for rate in stated):
        raise InputError(f"The rate may be {' or '.join(map(str, stated))}. Give the right one with --fs.")
    chosen = measured or next(iter(stated), Rate(Recording.fs, Recording.time_unit, Recording.fs_source))
    others = [str(rate) for rate in table.rates if not _agree(chosen, rate)]
    if others or chosen.is_vague:
        doubt = f"not {' or '.join(others)}" if others else "whose name leaves doubt"
        table.notes.append(f"The rate was taken as {chosen}, {doubt}. --fs says otherwise.")
    return chosen


def _agree(first: Rate, second: Rate) -> bool:
    """Whether two rates are equal but for the rounding of a header's few digits."""
    return math.isclose(*(rate.fs / SECONDS.get(rate.unit, 1) for rate in (first, second)), rel_tol=0.005)
