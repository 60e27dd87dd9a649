"""The false-alarm probability of a line: the chance that noise alone gives such a peak anywhere in the band.

It starts from the line's F statistic, and guards in two ways against a wrong model of coloured noise. The
statistic is reduced by what the noise model could explain in the line's place, and it is measured against
the residual's own level near the line where that is clearly above the model.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined.joint import log_likelihood, refine_frequencies, refit_noise
from toepexp.estimators.refined.regression import Regression
from toepexp.estimators.refined.sampling import Periodogram

#: From this many samples on, checks that matter only in short records are left out to save time.
LONG = 2048


def line_tests(fit: Regression, coloured: bool, enough: float = 1.0) -> tuple[Array, Array]:
    """Each line's false-alarm probability, and the factor by which the noise near it exceeds the model.

    If the first, cheap test already puts a probability above `enough`, the costly ones are left out.
    """
    levels = local_levels(fit.frequencies, whitened_periodogram(fit), fit) if coloured else np.ones(fit.lines)
    statistics, length = fit.f_statistics.copy(), fit.sampling.length
    close = (fit.sampling.distances(fit.frequencies, fit.frequencies) < 1).sum(axis=1) > 1
    doubtful = (statistics < 50 * levels) & (np.abs(fit.frequencies) < 100 * fit.sampling.bin)
    close, doubtful = close & (length < 10 * LONG), (doubtful | (length <= LONG)) & coloured
    for line in np.argsort(statistics / levels):
        if false_alarm_of((statistics / levels).min(), fit) > enough:
            break
        if close[line] or doubtful[line]:
            without = fit.changed(np.delete(fit.frequencies, line))
            if close[line]:
                without = refine_frequencies(without).fit
                statistics[line] = min(
                    statistics[line], (without.rss - fit.rss) / (2 * fit.count * fit.variance)
                )
            if doubtful[line]:
                gain = log_likelihood(refit_noise(without)) - log_likelihood(without)
                # The two guards doubt the same thing, so only the stricter one counts.
                statistics[line] = min(
                    statistics[line], levels[line] * discounted(statistics[line], gain, fit)
                )
    return false_alarm_of(statistics / levels, fit), levels


def false_alarm_of(statistics: Array | float, fit: Regression) -> Array:
    """The false-alarm probabilities of these F statistics, by Rice's formula as in Baluev (2008)."""
    from scipy.special import fdtrc

    heights = fit.count * np.maximum(statistics, 1e-9)
    at_one_frequency = fdtrc(2 * fit.count, fit.degrees_of_freedom + 1, heights / fit.count)
    # The expected number of times that the periodogram rises through this height.
    crossings = (
        at_one_frequency * fit.sampling.looks * np.maximum(heights - fit.count + 1, 1) / np.sqrt(heights)
    )
    return at_one_frequency - (1 - at_one_frequency) * np.expm1(-crossings)


def critical_statistic(false_alarm: float, fit: Regression) -> float:
    """The F statistic that has this false-alarm probability."""
    statistics = 1 + np.geomspace(1e-3, 1e9, 200)
    probabilities = np.maximum(false_alarm_of(statistics, fit), 1e-300)
    return float(np.interp(-math.log(false_alarm), -np.log(probabilities), statistics))


def discounted(statistic: float, gain: float, fit: Regression) -> float:
    """The F statistic whose log-likelihood ratio is lower by `gain`.

    The ratio is that of a line with random Gaussian amplitudes, which can be compared with an AR resonance.
    """
    from scipy.optimize import brentq

    half = (fit.degrees_of_freedom + 1) / (2 * fit.count)

    def log_ratio(log_statistic: float) -> float:
        return fit.count * (
            (half + 1) * math.log((half + math.exp(log_statistic)) / (half + 1)) - log_statistic
        )

    if gain <= 0 or statistic <= 1:
        return statistic
    wanted = log_ratio(math.log(statistic)) - gain
    return (
        math.exp(brentq(lambda it: log_ratio(it) - wanted, 0, math.log(statistic))) if wanted > 1e-9 else 1.0
    )


def whitened_periodogram(fit: Regression) -> Periodogram:
    """The periodogram of the whitened residual, with mean 1 if the noise is as modelled.

    A height is about the F statistic that one more line would have there.
    """
    gains = fit.noise.gains
    frequencies, heights = fit.sampling.periodogram(fit.whitened.T * gains)
    return Periodogram(frequencies, heights / (fit.components * fit.variance * (gains @ gains)))


def local_levels(frequencies: Array, periodogram: Periodogram, fit: Regression) -> Array:
    """The level of the `whitened_periodogram` around each frequency where it is clearly above 1; else 1.

    An AR model of finite order is flat at the lowest frequencies, where 1/f noise or a drift still rises.
    The level is the median of up to 16 bins on each side, within a factor of 3 in frequency.
    """
    sampling = fit.sampling
    cycles = np.maximum(np.abs(frequencies) / sampling.bin, 0.5)[:, None]
    offsets = np.concatenate([np.arange(-16, 0), np.arange(1, 17)])
    bins = cycles + offsets
    around = bins * sampling.bin * np.where(frequencies < 0, -1, 1)[:, None]
    used = (bins > np.maximum(cycles / 3, 0.5 + fit.degree / 2)) & (
        bins < np.maximum(3 * cycles, cycles + 6.5)
    )
    used &= (np.abs(around) < sampling.band) & (sampling.distances(around, fit.frequencies) > 0.7).all(
        axis=-1
    )
    heights = np.interp(around, *periodogram)
    # The median of a gamma variable of mean 1 is about 1 − 0.31 / shape, and these are its sampling errors.
    heights, number = heights / (1 - 0.31 / fit.count), used.sum(axis=1)
    clear = _medians(heights, used) > 1 + 3.5 / np.sqrt(fit.count * np.maximum(number, 1))
    # The lowest lines have neighbours above them only, so those are scaled as if the noise were Brownian.
    return np.where(clear, np.maximum(_medians(heights * (bins / cycles) ** 2, used), 1.0), 1.0)


def _medians(values: Array, used: Array) -> Array:
    """The median of the `used` values in each row, or 0 if there are none."""
    ordered, number = np.sort(np.where(used, values, np.inf), axis=1), used.sum(axis=1)
    rows = np.arange(len(values))
    return np.where(number > 0, (ordered[rows, (number - 1) // 2] + ordered[rows, number // 2]) / 2, 0.0)
