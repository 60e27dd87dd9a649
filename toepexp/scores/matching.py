"""The best one-to-one matching of estimated frequencies with true ones, on a line or on a circle."""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrap
from toepexp.linalg.compiled import kernel


@kernel
def offset_from(frequency: float, line: float, on_circle: bool) -> float:
    """frequency − line. On the circle of a complex signal's frequencies, this is the shorter way round."""
    return wrap(frequency - line) if on_circle else frequency - line


@kernel
def nearest(frequencies: Array, target: float, on_circle: bool) -> tuple[int, float]:
    """The index of the nearest of `frequencies` to `target`, and its offset from it; (−1, inf) if none."""
    index, offset = -1, math.inf
    for candidate in range(len(frequencies)):
        gap = offset_from(frequencies[candidate], target, on_circle)
        if abs(gap) < abs(offset):
            index, offset = candidate, gap
    return index, offset


@kernel
def ascending_order(values: Array) -> Array:
    """A stable argsort. Insertion suits a few values, and compiles far sooner than `np.argsort`."""
    order = np.arange(len(values))
    for last in range(1, len(values)):
        while last > 0 and values[order[last]] < values[order[last - 1]]:
            order[last], order[last - 1] = order[last - 1], order[last]
            last -= 1
    return order


@kernel
def match(peaks: Array, lines: Array, peak_cost: float, line_cost: float, on_circle: bool) -> Array:
    """For each line, the index of its peak or −1, in the matching of least cost.

    A pair costs its squared distance, and a peak or a line that is left over costs `peak_cost` or
    `line_cost`. Since the square is convex, the best matching keeps the order of the frequencies, so dynamic
    programming finds it, as for an edit distance. On a circle, each line is tried as the first.
    """
    by_peak, by_line = ascending_order(peaks), ascending_order(lines)
    partner, least = np.empty(len(lines), np.int64), math.inf
    # cost[i, j] is the least cost for the first i peaks and the first j lines.
    cost = np.zeros((len(peaks) + 1, len(lines) + 1))
    for i in range(len(peaks)):
        cost[i + 1, 0] = cost[i, 0] + peak_cost
    for j in range(len(lines)):
        cost[0, j + 1] = cost[0, j] + line_cost
    for first in range(len(lines) if on_circle else 1):
        for j in range(len(lines)):
            line = lines[by_line[(first + j) % len(lines)]]
            for i in range(len(peaks)):
                paired = cost[i, j] + offset_from(peaks[by_peak[i]], line, on_circle) ** 2
                cost[i + 1, j + 1] = min(paired, cost[i + 1, j] + line_cost, cost[i, j + 1] + peak_cost)
        if cost[-1, -1] < least:
            least, i, j = cost[-1, -1], len(peaks), len(lines)
            while j > 0:
                index = by_line[(first + j - 1) % len(lines)]
                if cost[i, j] == cost[i, j - 1] + line_cost:
                    partner[index], j = -1, j - 1
                elif cost[i, j] == cost[i - 1, j] + peak_cost:
                    i -= 1
                else:
                    partner[index], i, j = by_peak[i - 1], i - 1, j - 1
    return partner
