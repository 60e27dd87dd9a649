"""Monte Carlo estimates from independent trials, each with a standard error and a 95% interval."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from toepexp.arrays import Array

ALPHA = 0.05
Z = float(special.ndtri(1 - ALPHA / 2))
_BOUND_Z = float(special.ndtri(0.999))


class Interval(NamedTuple):
    """An estimate, its standard error and its 95% limits. Each is NaN if there are too few trials."""

    value: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan


def mean(values: Array) -> Interval:
    """The mean, with Student's interval lengthened on the side of the longer tail."""
    count = len(values)
    if count == 0:
        return Interval()
    centre = float(values.mean())
    if count == 1 or not math.isfinite(centre):
        return Interval(centre)
    deviations = values - centre
    largest = float(np.abs(deviations).max())
    if largest <= 1e-14 * abs(centre):  # all values are equal, up to rounding
        return Interval(centre, 0.0, centre, centre)
    deviations /= largest  # rescaled, so that the third powers neither underflow nor overflow
    squares = deviations * deviations
    spread = float(squares.sum())
    se = largest * math.sqrt(spread / (count * (count - 1)))
    skew = float(squares @ deviations) / spread**1.5
    student = float(special.stdtrit(count - 1, 1 - ALPHA / 2))
    longer = max(student, _hall_limit(abs(skew)) * student / Z)
    below, above = (student, longer) if skew > 0 else (longer, student)
    return Interval(centre, se, centre - below * se, centre + above * se)


def _hall_limit(skew: float) -> float:
    """The distance, in standard errors, from the mean to its limit on the side of the longer tail.

    This inverts Hall's (1992) transformation t + g t²/3 + g² t³/27 + g/6, which removes the skewness from
    Student's statistic t. Here g is `skew`, the sample's skewness divided by √trials.
    """
    return Z if skew < 1e-6 else 3 / skew * (1 - math.cbrt(1 - skew * (Z + skew / 6)))


def positive_mean(values: Array) -> Interval:
    """The mean of a quantity that cannot be negative. The lower limit is taken on a log scale."""
    plain = mean(values)
    if not plain.se > 0:
        return plain
    return plain._replace(low=plain.value * math.exp(plain.low / plain.value - 1))


def root_mean_square(values: Array) -> Interval:
    """The root of the mean square; the standard error is the delta method's."""
    square = positive_mean(values * values)
    root = math.sqrt(square.value)
    se = square.se / (2 * root) if root > 0 else square.se
    return Interval(root, se, math.sqrt(square.low), math.sqrt(square.high))


def efficiency(errors: Array, bounds: Array) -> Interval:
    """mean(bounds²) / mean(errors²): 1 on the Cramér-Rao bound, and above 1 only with bias or luck."""
    if len(errors) == 0:
        return Interval()
    squares, floors = errors * errors, bounds * bounds
    square, floor = float(squares.mean()), float(floors.mean())
    if not (0 < square < math.inf and 0 < floor < math.inf):
        return Interval()
    # Delta method: to first order, MSE/bound is the mean of these terms. We work with that ratio and not
    # its inverse because the squared errors have the long tail.
    excess = positive_mean(1 + squares / square - floors / floor)
    value = floor / square
    return Interval(value, value * excess.se, value / excess.high, value / max(excess.low, 1e-300))


def quantile(values: Array, level: float) -> Interval:
    """A quantile, with a distribution-free interval whose limits are order statistics.

    A limit is NaN when too few trials lie beyond the quantile: the median needs six trials. The
    standard error is the interval's length over that of a normal one with the same coverage.
    """
    count = len(values)
    if count == 0:
        return Interval()
    first, last, normal_length = _order_statistics(count, level)
    ordered = np.sort(values)
    position = level * (count - 1)
    left, right = float(ordered[math.floor(position)]), float(ordered[math.ceil(position)])
    value = left if left == right else left + (position % 1) * (right - left)
    low = float(ordered[first]) if first >= 0 else math.nan
    high = float(ordered[last]) if last < count else math.nan
    return Interval(value, (high - low) / normal_length, low, high)


@lru_cache(maxsize=4096)
def _order_statistics(count: int, level: float) -> tuple[int, int, float]:
    # The binomial distribution function of the number of trials below the quantile.
    below = special.bdtr(np.arange(count + 1), count, level)
    first, last = int(np.searchsorted(below, ALPHA / 2)) - 1, int(np.searchsorted(below, 1 - ALPHA / 2))
    missed = max(float((below[first] if first >= 0 else 0) + 1 - below[last]), 1e-12)
    return first, last, -2 * float(special.ndtri(missed / 2))


def rate(flags: Array) -> Interval:
    """The share of non-zero `flags`, with Wilson's interval.

    The standard error is half of Wilson's interval at one standard deviation. That is √(p(1 − p)/n)
    away from the ends, and stays positive at 0 and 1.
    """
    hits, count = int(np.count_nonzero(flags)), len(flags)
    if count == 0:
        return Interval()
    variance = hits * (count - hits) / count
    centre, half = (hits + Z**2 / 2) / (count + Z**2), Z * math.sqrt(variance + Z**2 / 4) / (count + Z**2)
    low, high = centre - half if hits else 0.0, centre + half if hits < count else 1.0
    return Interval(hits / count, math.sqrt(variance + 0.25) / (count + 1), low, high)


def is_below_bound(errors: Array, bounds: Array) -> bool:
    """Whether the mean square of `errors` is significantly under that of `bounds`.

    The test is one-sided at 0.1%, because an efficient estimator is tested in every scenario of a report.
    """
    scored = ~(np.isnan(errors) | np.isnan(bounds))
    errors, bounds = errors[scored], bounds[scored]
    if len(errors) < 10 or not errors.any():
        return len(errors) >= 10 and bool(bounds.any())
    found = efficiency(errors, bounds)
    ratio, upper_limit = 1 / found.value, 1 / found.low
    # The limit is moved out on a log scale, where the distribution of a mean square is nearly symmetric.
    return bool(ratio * (upper_limit / ratio) ** (_BOUND_Z / Z) < 1)


def rests_on_few_trials(values: Array) -> bool:
    """Whether three trials (fewer, below 150 trials) carry over half of the sum of squares.

    A root mean square is then set by rare outliers, of which the run has seen too few for its
    interval to be trusted.
    """
    few = min(3, len(values) // 50)
    if few == 0:
        return False
    squares = values * values
    return bool(np.partition(squares, -few)[-few:].sum() > squares.sum() / 2)
