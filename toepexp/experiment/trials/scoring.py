"""The scores of one estimate against the truth. docs/results.md defines them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_number, unknown
from toepexp.linalg.compiled import kernel
from toepexp.signals import Noise
from toepexp.spectra import Spectrum
from toepexp.spectra.peaks import FREQUENCY, LOWER, POWER, UPPER
from toepexp.spectra.rational import band_power, density

#: Columns of `score_peaks`' row of scores.
PEAK_ERROR, POWER_BIAS, SPLIT, RESOLVED, SIGNIFICANT = range(5)

_LOG_GRID = (np.arange(1024) + 0.5) / 1024 - 0.5


class Rules(NamedTuple):
    """What makes a peak a line's own."""

    band: float
    min_line_fraction: float = 0.01
    min_noise_ratio: float = 3.0

    @classmethod
    def configured(cls, settings: Mapping[str, Any], band: float) -> "Rules":
        """From the `scoring` section. `band` is the half-width to use unless it sets one."""
        for key in settings.keys() - set(cls._fields):
            raise unknown("key", f"scoring.{key}", (f"scoring.{name}" for name in cls._fields))
        given = {key: check_number(f"scoring.{key}", it, 0) for key, it in settings.items() if it is not None}
        return cls(**{"band": band, **given})


@kernel
def _offset(frequency: float, line: float, is_complex: bool) -> float:
    """frequency − line, the short way round for a complex signal."""
    gap = frequency - line
    return gap - math.floor(gap + 0.5) if is_complex else gap


@kernel
def _ascending(values: Array) -> Array:
    """A stable argsort, by insertion."""
    order = np.arange(len(values))
    for last in range(1, len(values)):
        while last > 0 and values[order[last]] < values[order[last - 1]]:
            order[last], order[last - 1] = order[last - 1], order[last]
            last -= 1
    return order


@kernel
def assign(peaks: Array, lines: Array, is_complex: bool) -> Array:
    """For each line the index of its peak, or −1, at least total squared distance. No more peaks than lines.

    With a convex cost the best assignment keeps the order of the frequencies, so it is a dynamic
    programme, tried from every first line when the axis is a circle.
    """
    by_peak, by_line = _ascending(peaks), _ascending(lines)
    owner, least = np.empty(len(lines), np.int64), math.inf
    cost = np.zeros((len(peaks) + 1, len(lines) + 1))
    for first in range(len(lines) if is_complex else 1):
        for i in range(1, len(peaks) + 1):
            cost[i, i - 1] = math.inf
            for j in range(i, len(lines) + 1):
                gap = _offset(peaks[by_peak[i - 1]], lines[by_line[(first + j - 1) % len(lines)]], is_complex)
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
        gap = _offset(frequencies[candidate], target, is_complex)
        if abs(gap) < abs(offset):
            index, offset = candidate, gap
    return index, offset


@kernel
def _strongest(table: Array, count: int, poles: Array, zeros: Array) -> Array:
    """The rows of the `count` peaks with most power over the noise density at their frequency."""
    chosen = np.arange(min(count, len(table)))
    if len(poles) + len(zeros):
        strength = np.empty(len(table))
        for row in range(len(table)):
            strength[row] = table[row, POWER] / (density(1.0, poles, zeros, table[row, FREQUENCY]) + 1e-300)
        for place in range(len(chosen)):
            for row in range(len(table)):
                if strength[row] > strength[chosen[place]]:
                    chosen[place] = row
            strength[chosen[place]] = -1
    return chosen


@kernel
def score_peaks(
    table: Array,
    lines: Array,
    powers: Array,
    noise: tuple[float, Array, Array],
    rules: tuple[float, float, float],
    is_complex: bool,
) -> Array:
    """One array: five scores, the lines' errors, their power biases, and 1 for each significant peak.

    `table` is strongest first, and `noise` is the gain, poles and zeros of the true noise spectrum.
    """
    (gain, poles, zeros), (band, min_line_fraction, min_noise_ratio) = noise, rules
    count = len(lines)
    result = np.zeros(5 + 2 * count + len(table))
    errors, biases, significant = result[5:], result[5 + count :], result[5 + 2 * count :]

    chosen = _strongest(table, count, poles, zeros)
    found = np.empty(len(chosen))
    for place in range(len(chosen)):
        found[place] = table[chosen[place], FREQUENCY]
    owner = assign(found, lines, is_complex)
    for line in range(count):
        biases[line] = -1
        if owner[line] >= 0:
            errors[line] = _offset(found[owner[line]], lines[line], is_complex)
            biases[line] += table[chosen[owner[line]], POWER] / powers[line]
        elif len(found):
            errors[line] = _nearest(found, lines[line], is_complex)[1]
        else:
            # With no peak at all, the error is the largest there can be.
            errors[line] = 0.5 if is_complex else 0.5 - lines[line] if lines[line] < 0.25 else -lines[line]
        result[PEAK_ERROR] += errors[line] ** 2 / count
        result[POWER_BIAS] += biases[line] / count
    result[PEAK_ERROR] = math.sqrt(result[PEAK_ERROR])

    own = np.zeros(count, np.int64)
    for row in range(len(table)):
        line, offset = _nearest(lines, table[row, FREQUENCY], is_complex)
        if abs(offset) <= band and table[row, POWER] >= min_line_fraction * powers[line]:
            beneath = band_power(gain, poles, zeros, table[row, LOWER], table[row, UPPER])
            if table[row, POWER] >= min_noise_ratio * beneath * (1 if is_complex else 2):
                significant[row] = 1
                own[line] += 1
    result[RESOLVED] = 1
    for line in range(count):
        result[SIGNIFICANT] += own[line]
        result[SPLIT] = max(result[SPLIT], own[line] > 1)
        result[RESOLVED] = min(result[RESOLVED], own[line] > 0)
    return result


@kernel
def relative_error(estimate: Array, truth: Array) -> float:
    """‖estimate − truth‖ / ‖truth‖ in the Frobenius norm."""
    error = size = 0.0
    for row in range(len(truth)):
        for column in range(len(truth)):
            gap, entry = estimate[row, column] - truth[row, column], truth[row, column]
            error += (gap * gap.conjugate()).real
            size += (entry * entry.conjugate()).real
    return math.sqrt(error / size)


def log_spectral_error(spectrum: Spectrum, noise: Noise, is_complex: bool) -> float:
    """The root mean square of 10 log10(estimated / true density), on an even grid of 1,024 to a period."""
    grid = _LOG_GRID if is_complex else _LOG_GRID[len(_LOG_GRID) // 2 :]
    # A periodogram can touch zero; −300 dB keeps such a point finite.
    ratios = np.maximum(spectrum.density(grid) / noise.density(grid), 1e-30)
    return 10 * math.sqrt(np.mean(np.log10(ratios) ** 2))
