"""Differences between two estimators on the same trials, their tests, and Holm's correction."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from toepexp.arrays import Array
from toepexp.report.statistics import intervals
from toepexp.report.statistics.intervals import ALPHA, Interval, Z

#: Two scores that agree to this relative precision count as equal, since they differ by rounding only.
_TIE = 1e-9


class Difference(NamedTuple):
    """The two values, the 95% limits of a − b, and the two-sided p-value of "equally good"."""

    a: float = math.nan
    b: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan


def means(a: Array, b: Array) -> Difference:
    """Means, by the paired t-test."""
    gaps = _differences(a, b)
    return _difference(float(a.mean()), float(b.mean()), intervals.mean(gaps), _t_test(gaps))


def root_mean_squares(a: Array, b: Array) -> Difference:
    """Root mean squares: the paired t-test on the squares, and the delta method's interval."""
    squares = a * a, b * b
    first, second = (math.sqrt(square.mean()) for square in squares)
    # Delta method: to first order, each root mean square is the mean of these terms.
    linear = [
        (square / root + root) / 2 if 0 < root < math.inf else square
        for square, root in zip(squares, (first, second), strict=True)
    ]
    return _difference(first, second, intervals.mean(_differences(*linear)), _t_test(_differences(*squares)))


def rates(a: Array, b: Array) -> Difference:
    """Shares of non-zero values: McNemar's exact test, and Bonett and Price's (2012) interval."""
    a, b = a != 0, b != 0
    only_a, only_b = _discordant(a, b)
    count = len(a) + 2
    up, down = (only_a + 1) / count, (only_b + 1) / count
    se = math.sqrt((up + down - (up - down) ** 2) / count)
    gap = (only_a - only_b) / len(a)
    limits = Interval(gap, se, max(min(up - down - Z * se, gap), -1), min(max(up - down + Z * se, gap), 1))
    return _difference(float(a.mean()), float(b.mean()), limits, _mcnemar(only_a, only_b))


def quantiles(a: Array, b: Array, level: float) -> Difference:
    """Quantiles: McNemar's exact test on whether each score lies above that quantile of both samples.

    Outliers do not weaken this test. For the interval, the correlation of the two sample quantiles is that
    of the indicators "a is above its quantile" and "b is above its quantile".
    """
    first, second = intervals.quantile(a, level), intervals.quantile(b, level)
    discordant = (sum(_discordant(a > first.value, b > second.value)) + 1) / (len(a) + 2)
    correlation = 1 - discordant / (2 * level * (1 - level))
    se = math.sqrt(max(first.se**2 + second.se**2 - 2 * correlation * first.se * second.se, 0.0))
    gap = first.value - second.value
    untied = _differences(a, b) != 0
    pooled = intervals.quantile(np.concatenate([a, b]), level).value
    p = _mcnemar(*_discordant(untied & (a > pooled), untied & (b > pooled)))
    return _difference(first.value, second.value, Interval(gap, se, gap - Z * se, gap + Z * se), p)


def nearer_zero(test: Callable[[Array, Array], Difference], a: Array, b: Array) -> Difference:
    """The `test` of a signed statistic, such as a bias, of which the value nearer zero is better.

    |A| = |B| when A = B or A = −B, so the test has to reject both. The interval is for A − B.
    """
    signed = test(a, b)
    return signed._replace(p=float(np.maximum(signed.p, test(a, -b).p)))


def holm(p_values: Array) -> Array:
    """Holm's step-down adjusted p-values. A NaN stays NaN and does not count as a test."""
    family = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:family]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(family, 0, -1)), 1)
    return adjusted


def _difference(a: float, b: float, gap: Interval, p: float) -> Difference:
    # With heavy tails the tests keep their level, but the intervals may be too short. So when the test finds
    # no difference, the interval is extended to include zero.
    if p > ALPHA and not math.isnan(gap.low):
        return Difference(a, b, min(gap.low, 0.0), max(gap.high, 0.0), p)
    return Difference(a, b, gap.low, gap.high, p)


def _differences(a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore"):  # two infinite scores have no difference
        gaps = a - b
    gaps[np.abs(gaps) < _TIE * np.abs(a)] = 0
    return gaps


def _t_test(gaps: Array) -> float:
    """The two-sided p-value of a one-sample t-test, but at least 2^(1 − m) for m non-zero differences.

    That floor is the smallest p-value of a sign test. Without it, three equal differences would give p = 0.
    """
    count, largest = len(gaps), float(np.abs(gaps).max())
    if count < 2 or not math.isfinite(largest):
        return math.nan
    if largest == 0:
        return 1.0
    scaled = gaps / largest
    se = float(scaled.std(ddof=1)) / math.sqrt(count)
    p = 2 * float(special.stdtr(count - 1, -abs(scaled.mean()) / se)) if se > 0 else 0.0
    return max(p, 0.5 ** (int(np.count_nonzero(gaps)) - 1))


def _discordant(a: Array, b: Array) -> tuple[int, int]:
    return int(np.count_nonzero(a & ~b)), int(np.count_nonzero(b & ~a))


def _mcnemar(only_a: int, only_b: int) -> float:
    return min(1.0, 2 * float(special.bdtr(min(only_a, only_b), only_a + only_b, 0.5)))
