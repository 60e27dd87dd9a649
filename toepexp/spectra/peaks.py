"""The table of peaks, built from the maxima and minima of a spectrum or from a list of lines."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel

#: The columns of a table of peaks. LOWER ≤ FREQUENCY ≤ UPPER always holds, so LOWER or UPPER lies beyond
#: ±0.5 when a peak of a complex signal wraps round the end of the band.
FREQUENCY, POWER, LOWER, UPPER = range(4)


@kernel
def bracket_maxima(turns: Array, first_is_maximum: bool, is_complex: bool) -> Array:
    """A table that holds each maximum with its two neighbouring minima. The caller fills in POWER.

    `turns` are the ascending frequencies of the maxima and minima, which alternate. For a real signal they
    start at 0 and end at 0.5. For a complex one they lie in [−0.5, 0.5], and the last is next to the first.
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
    """Sort the rows in place, strongest first. Insertion sort is fastest for the usual few peaks."""
    for row in range(1, len(table)):
        while row > 0 and table[row, POWER] > table[row - 1, POWER]:
            for column in range(4):
                table[row, column], table[row - 1, column] = table[row - 1, column], table[row, column]
            row -= 1


def line_table(frequencies: Array, powers: Array, width: float) -> Array:
    """The table of peaks for pure lines. A line has no minima, so LOWER and UPPER are `width` apart."""
    table = np.empty((len(frequencies), 4))
    _fill_lines(table, frequencies, powers, width)
    return table


@kernel
def _fill_lines(table: Array, frequencies: Array, powers: Array, width: float) -> None:
    for row in range(len(table)):
        table[row, FREQUENCY], table[row, POWER] = frequencies[row], powers[row]
        table[row, LOWER], table[row, UPPER] = frequencies[row] - width / 2, frequencies[row] + width / 2
    sort_by_power(table)
