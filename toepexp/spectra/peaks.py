"""From the turning points of any spectrum to its table of peaks."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel

#: Columns of a table of peaks. LOWER and UPPER bracket FREQUENCY, so they may pass ±0.5 for a complex signal.
FREQUENCY, POWER, LOWER, UPPER = range(4)


@kernel
def bracket_maxima(turns: Array, first_is_maximum: bool, is_complex: bool) -> Array:
    """A table of peaks with the powers left to fill in.

    `turns` are the frequencies of maxima and minima, ascending and so alternating. For a real signal they
    start at 0 and end at 0.5; for a complex one they lie in [−0.5, 0.5] and wrap round.
    """
    count = len(turns)
    first = 0 if first_is_maximum else 1
    table = np.empty(((count - first + 1) // 2, 4))
    for row in range(len(table)):
        at = first + 2 * row
        table[row, FREQUENCY] = turns[at]
        table[row, LOWER] = turns[at - 1] if at > 0 else turns[count - 1] - 1 if is_complex else 0.0
        table[row, UPPER] = turns[at + 1] if at < count - 1 else turns[0] + 1 if is_complex else 0.5
    return table


@kernel
def sort_by_power(table: Array) -> None:
    """Put the strongest peak first, in place. An insertion sort: rational spectra have few peaks."""
    for row in range(1, len(table)):
        while row > 0 and table[row, POWER] > table[row - 1, POWER]:
            for column in range(4):
                table[row, column], table[row - 1, column] = table[row - 1, column], table[row, column]
            row -= 1


def line_table(frequencies: Array, powers: Array, width: float) -> Array:
    """The table of peaks for pure lines. A line has no minima, so it is given a cell of this `width`."""
    table = np.empty((len(frequencies), 4))
    _fill_lines(table, frequencies, powers, width)
    return table


@kernel
def _fill_lines(table: Array, frequencies: Array, powers: Array, width: float) -> None:
    for row in range(len(table)):
        table[row, FREQUENCY], table[row, POWER] = frequencies[row], powers[row]
        table[row, LOWER], table[row, UPPER] = frequencies[row] - width / 2, frequencies[row] + width / 2
    sort_by_power(table)
