"""The K strongest peaks assigned to the K true lines, and the peaks that are significant for each line."""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.spectra.peaks import FREQUENCY, LOWER, POWER, UPPER
from toepexp.spectra.rational import band_power, density

#: The gain, poles and zeros of the true noise spectrum.
NoiseShape = tuple[float, Array, Array]


class Assignment(NamedTuple):
    """What `assign_peaks` returns, in its order."""

    errors: Array  # for each line, estimated − true frequency
    biases: Array  # for each line, estimated / true power − 1
    rms_error: float
    mean_bias: float
    significant: Array  # for each peak, whether it is significant for its nearest line
    significant_count: int
    split: bool  # some line has two or more significant peaks
    resolved: bool  # every line has one


@kernel
def offset_from(frequency: float, line: float, is_complex: bool) -> float:
    """frequency − line. For a complex signal the axis is a circle, and this is the shorter way round it."""
    gap = frequency - line
    return gap - math.floor(gap + 0.5) if is_complex else gap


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
def assign(peaks: Array, lines: Array, is_complex: bool) -> Array:
    """For each line, the index of its peak or −1, so that the sum of squared distances is least.

    There must be no more peaks than lines. With a convex cost the best assignment keeps the order of the
    frequencies, so dynamic programming finds it. On a circle, each line is tried as the first.
    """
    by_peak, by_line = ascending_order(peaks), ascending_order(lines)
    owner, least = np.empty(len(lines), np.int64), math.inf
    cost = np.zeros((len(peaks) + 1, len(lines) + 1))
    for first in range(len(lines) if is_complex else 1):
        for i in range(1, len(peaks) + 1):
            cost[i, i - 1] = math.inf
            for j in range(i, len(lines) + 1):
                gap = offset_from(
                    peaks[by_peak[i - 1]], lines[by_line[(first + j - 1) % len(lines)]], is_complex
                )
                cost[i, j] = min(cost[i, j - 1], cost[i - 1, j - 1] + gap**2)
        if cost[-1, -1] < least:
            least, i = cost[-1, -1], len(peaks)
            for j in range(len(lines), 0, -1):
                taken = i > 0 and cost[i, j] < cost[i, j - 1]
                owner[by_line[(first + j - 1) % len(lines)]] = by_peak[i - 1] if taken else -1
                i -= taken
    return owner


@kernel
def _nearest(frequencies: Array, target: float, is_complex: bool) -> tuple[int, float]:
    """The index of the nearest of `frequencies` to `target`, and its offset from it."""
    index, offset = -1, math.inf
    for candidate in range(len(frequencies)):
        gap = offset_from(frequencies[candidate], target, is_complex)
        if abs(gap) < abs(offset):
            index, offset = candidate, gap
    return index, offset


@kernel
def _strongest(table: Array, count: int, poles: Array, zeros: Array) -> Array:
    """The rows of the `count` peaks whose power is largest relative to the noise density under them."""
    if len(poles) + len(zeros) == 0:
        return table[:count]
    weakness = np.empty(len(table))
    for row in range(len(table)):
        weakness[row] = -table[row, POWER] / (density(1.0, poles, zeros, table[row, FREQUENCY]) + 1e-300)
    return table[ascending_order(weakness)[:count]]


@kernel
def _line_errors(strongest: Array, lines: Array, powers: Array, is_complex: bool) -> tuple[Array, Array]:
    """Each line's frequency error and relative power error, from a table of at most one peak a line."""
    found = strongest[:, FREQUENCY].copy()
    owner = assign(found, lines, is_complex)
    errors, biases = np.empty(len(lines)), np.full(len(lines), -1.0)
    for line in range(len(lines)):
        if owner[line] >= 0:
            errors[line] = offset_from(found[owner[line]], lines[line], is_complex)
            biases[line] += strongest[owner[line], POWER] / powers[line]
        elif len(found):
            errors[line] = _nearest(found, lines[line], is_complex)[1]
        else:
            # With no peak at all, the error is the largest there can be.
            errors[line] = 0.5 if is_complex else 0.5 - lines[line] if lines[line] < 0.25 else -lines[line]
    return errors, biases


@kernel
def stands_out(peak: Array, noise: NoiseShape, ratio: float, is_complex: bool) -> bool:
    """Whether a row of a peak table has `ratio` times the true noise power between its minima."""
    gain, poles, zeros = noise
    beneath = band_power(gain, poles, zeros, peak[LOWER], peak[UPPER])
    return peak[POWER] >= ratio * beneath * (1 if is_complex else 2)


@kernel
def assign_peaks(
    table: Array, lines: Array, powers: Array, noise: NoiseShape, rules: tuple[float, ...], is_complex: bool
) -> tuple:
    """The fields of an `Assignment`, from a peak table that is strongest first and at least one line.

    Numba takes and returns plain tuples faster than named ones, so `rules` is a plain tuple too.
    """
    band, min_line_fraction, min_noise_ratio = rules[:3]
    strongest = _strongest(table, len(lines), noise[1], noise[2])
    errors, biases = _line_errors(strongest, lines, powers, is_complex)

    significant, peaks_of_line = np.zeros(len(table), np.bool_), np.zeros(len(lines), np.int64)
    for row in range(len(table)):
        line, offset = _nearest(lines, table[row, FREQUENCY], is_complex)
        if abs(offset) <= band and table[row, POWER] >= min_line_fraction * powers[line]:
            significant[row] = stands_out(table[row], noise, min_noise_ratio, is_complex)
            peaks_of_line[line] += significant[row]

    mean_square = mean_bias = 0.0
    count, split, resolved = 0, False, True
    for line in range(len(lines)):
        mean_square += errors[line] ** 2 / len(lines)
        mean_bias += biases[line] / len(lines)
        count += peaks_of_line[line]
        split, resolved = split or peaks_of_line[line] > 1, resolved and peaks_of_line[line] > 0
    return errors, biases, math.sqrt(mean_square), mean_bias, significant, count, split, resolved
