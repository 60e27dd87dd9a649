"""The false-alarm probability of a line: the chance that noise alone gives such a peak anywhere in the band.

It starts from the line's F statistic, and guards in two ways against a wrong model of coloured noise. The
statistic is reduced by what the noise model could explain in the line's place, and it is measured against
the residual's own level near the line where that is clearly above the model.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined.joint import refine_frequencies, refit_noise
from toepexp.estimators.refined.regression import Regression

#: From this many samples on, checks that matter only in short records are left out to save time.
LONG = 2048


def line_tests(fit: Regression, coloured: bool, enough: float = 1.0) -> tuple[Array, Array]:
    """Each line's false-alarm probability, and the factor by which the noise near it exceeds the model.

    If the first, cheap test already puts a probability above `enough`, the costly ones are left out.
    """
    excess, levels = local_levels(fit.frequencies, fit) if coloured else np.ones((2, fit.lines))
    statistics, length = fit.f_statistics.copy(), fit.sampling.length
    # A line with a close neighbour is tested again after the others have moved to replace it. A doubtful one
    # is tested again after the noise has been refitted without it.
    close = fit.sampling.have_neighbour(fit.frequencies, 1) & (length < 10 * LONG)
    doubtful = (statistics < 50 * levels) & (np.abs(fit.frequencies) < 100 * fit.sampling.bin)
    doubtful = (doubtful | (length <= LONG)) & coloured
    for line in np.argsort(statistics / levels):
        if false_alarm_of((statistics / levels).min(), fit) > enough:
            break
        if close[line] or doubtful[line]:
            without = fit.changed(np.delete(fit.frequencies, line))
            if close[line]:
                without = refine_frequencies(without).fit
                after_moving = (without.rss - fit.rss) / (2 * fit.count * fit.variance)
                statistics[line] = min(statistics[line], after_moving)
            if doubtful[line] and (without := refit_noise(without)).noise.parameters:
                rise = fit.log_likelihood - without.log_likelihood
                # This and `levels` both allow for a wrong noise model, so only the stricter one counts.
                equivalent = _equivalent_statistic(rise, statistics[line], fit)
                statistics[line] = min(statistics[line], levels[line] * equivalent)
    return false_alarm_of(statistics / levels, fit), excess


def false_alarm_of(statistics: Array | float, fit: Regression) -> Array:
    """The false-alarm probabilities of these F statistics, by Rice's formula as in Baluev (2008)."""
    from scipy.special import fdtrc

    # At a fixed frequency the noise has one more degree of freedom than `variance` was divided by.
    freedom = fit.degrees_of_freedom + 1
    heights = fit.count * np.maximum(statistics, 1e-9) * freedom / (freedom - 1)
    at_one_frequency = fdtrc(2 * fit.count, freedom, heights / fit.count)
    # The expected number of times that the periodogram rises through this height.
    rate = at_one_frequency * np.maximum(heights - fit.count + 1, 1) / np.sqrt(heights)
    crossings = rate * fit.sampling.independent_frequencies
    return at_one_frequency - (1 - at_one_frequency) * np.expm1(-crossings)


def critical_statistic(false_alarm: float, fit: Regression) -> float:
    """The F statistic that has this false-alarm probability."""
    statistics = 1 + np.geomspace(1e-3, 1e9, 200)
    probabilities = np.maximum(false_alarm_of(statistics, fit), 1e-300)
    return float(np.interp(-math.log(false_alarm), -np.log(probabilities), statistics))


def log_ratio(statistic: float, fit: Regression) -> float:
    """The rise in `log_likelihood` that a line with this F statistic brings in noise of a fixed shape."""
    half = (fit.degrees_of_freedom + 1) / (2 * fit.count)
    return fit.count * ((half + 1) * math.log((half + statistic) / (half + 1)) - math.log(statistic))


def _equivalent_statistic(rise: float, statistic: float, fit: Regression) -> float:
    """The F statistic whose `log_ratio` is `rise`, but no more than `statistic`."""
    from scipy.optimize import brentq

    if statistic <= 1 or rise >= log_ratio(statistic, fit):
        return statistic
    if not rise > 0:
        return 1.0
    return math.exp(brentq(lambda it: log_ratio(math.exp(it), fit) - rise, 0, math.log(statistic)))


def gamma_median(count: int) -> float:
    """About the median of a periodogram of noise that has mean 1 and is averaged over `count` records."""
    return 1 - 0.31 / count


def local_levels(frequencies: Array, fit: Regression) -> tuple[Array, Array]:
    """The factor by which the noise exceeds its model at each frequency: a best guess, and one for tests.

    An AR model of finite order is flat at the lowest frequencies, where 1/f noise or a drift still rises. So
    the level is the median of the `whitened_periodogram` at up to 16 bins on each side, if that is clearly
    above 1. A peak of only a few cycles has neighbours mainly above it. Those are scaled as if the noise
    were Brownian, and a test uses their median even if it is not clearly above 1.
    """
    sampling = fit.sampling
    cycles = np.maximum(np.abs(frequencies) / sampling.bin, 0.5)[:, None]
    bins = cycles + np.r_[-16:0, 1:17]
    around = bins * sampling.bin * np.where(frequencies < 0, -1, 1)[:, None]
    used = (bins > np.maximum(cycles / 3, 1 + fit.degree / 2)) & (np.abs(around) < sampling.band)
    used &= sampling.clearances(around, fit.frequencies) > 0.95
    used &= (bins < 3 * cycles) | (used.cumsum(axis=1) <= 8)
    heights = np.interp(around, *fit.whitened_periodogram) / gamma_median(fit.count)
    is_clear = _medians(heights, used) > 1 + 3.5 / np.sqrt(fit.count * np.maximum(used.sum(axis=1), 1))
    levels = np.maximum(_medians(heights * (bins / cycles) ** 2, used), 1.0)
    is_slow = (cycles[:, 0] < 8) & (sampling.length >= 64)
    return np.where(is_clear, levels, 1.0), np.where(is_clear | is_slow, levels, 1.0)


def subspace_misfit(fit: Regression) -> float:
    """How badly many records disagree with "these lines in this noise", on the scale of `periodogram.misfit`.

    It is the likelihood-ratio test of the fit against any covariance matrix. That needs far more records than
    samples, as an array's snapshots are. With fewer, it is 0.
    """
    length, rank = fit.sampling.length, fit.width * fit.lines
    if fit.count < 4 * length or rank >= length:
        return 0.0
    records = fit.fixed[:, -fit.count :] - (fit.fixed[:, : -fit.count] @ fit.trend)[:, None]
    smallest = np.linalg.svd(records, compute_uv=False)[rank:] ** 2 + fit.rounding
    rest = length - rank
    statistic = fit.components * (fit.count - length) * float(np.log(fit.rss / rest / smallest).sum())
    freedom = max(fit.components * rest * (rank + (rest - 1) / 2) + rest - 1 - fit.lines, 1)
    return (statistic - freedom) / (4 * math.sqrt(2 * freedom))


def _medians(values: Array, used: Array) -> Array:
    """The median of the `used` values in each row, or 0 if there are none."""
    ordered, number = np.sort(np.where(used, values, np.inf), axis=1), used.sum(axis=1)
    rows = np.arange(len(values))
    return np.where(number > 0, (ordered[rows, (number - 1) // 2] + ordered[rows, number // 2]) / 2, 0.0)
