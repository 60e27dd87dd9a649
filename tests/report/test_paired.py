"""Paired tests against other libraries, and their levels and coverage by simulation."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.multitest import multipletests

from toepexp.report.statistics import paired

REPEATS = 1000
BIASES, MEDIANS = partial(paired.nearer_zero, paired.means), partial(paired.quantiles, level=0.5)
P90S = partial(paired.quantiles, level=0.9)


def correlated(rng, count=300):
    """Two standard normal samples with correlation 0.64."""
    return 0.8 * rng.normal(size=count) + 0.6 * rng.normal(size=(2, count))


def test_means_and_squares_get_scipys_paired_t_test(rng):
    a, b = np.abs(correlated(rng)) * [[1.1], [1]]
    assert paired.means(a, b).p == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert paired.root_mean_squares(a, b).p == pytest.approx(stats.ttest_rel(a**2, b**2).pvalue)


@pytest.mark.parametrize(("only_a", "only_b"), [(0, 0), (5, 0), (3, 12), (40, 40), (90, 130)])
def test_rates_get_mcnemars_exact_test(only_a, only_b):
    counts = [20, only_a, only_b, 30]
    a, b = np.repeat([1.0, 1, 0, 0], counts), np.repeat([1.0, 0, 1, 0], counts)
    found = paired.rates(a, b)
    assert found.p == pytest.approx(mcnemar(np.reshape(counts, (2, 2)), exact=True).pvalue)
    assert found.low < (only_a - only_b) / sum(counts) < found.high


def test_holm_agrees_with_statsmodels_and_ignores_absent_tests(rng):
    p_values = rng.random(40) ** 4
    adjusted = paired.holm(np.insert(p_values, 7, np.nan))
    assert np.delete(adjusted, 7) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert np.isnan(adjusted[7])


def with_outliers(rng):
    return np.where(rng.random((2, 300)) < 0.007, rng.uniform(0, 300, (2, 300)), np.abs(correlated(rng)))


EQUALS = {
    "means": (paired.means, lambda rng: np.exp(correlated(rng))),
    "rmse": (paired.root_mean_squares, lambda rng: np.abs(correlated(rng))),
    "rmse with outliers": (paired.root_mean_squares, with_outliers),
    "rmse of four trials": (paired.root_mean_squares, lambda rng: np.abs(correlated(rng, 4))),
    "medians with outliers": (MEDIANS, with_outliers),
    "90th percentiles": (P90S, with_outliers),
    "rare events": (paired.rates, lambda rng: 1.0 * (correlated(rng) > 1.8)),
    "opposite biases": (BIASES, lambda rng: correlated(rng) + np.array([[0.5], [-0.5]])),
}


@pytest.mark.parametrize("case", EQUALS)
def test_equal_estimators_are_called_different_no_more_often_than_the_level(rng, case):
    compare, draw = EQUALS[case]
    alarms = sum(compare(*draw(rng)).p <= 0.05 for _ in range(REPEATS))
    assert stats.binomtest(alarms, REPEATS, 0.05, alternative="greater").pvalue > 0.01


UNEQUALS = {
    "means": (paired.means, lambda x: np.exp(x) * [[2], [1]], math.exp(0.5)),
    "rmse": (paired.root_mean_squares, lambda x: np.abs(x) * [[1.5], [1]], 0.5),
    "far apart rmse": (paired.root_mean_squares, lambda x: np.abs(x) * [[30], [1]], 29),
    "medians": (MEDIANS, lambda x: np.exp(x) * [[2], [1]], 1),
    "90th percentiles": (P90S, lambda x: x + np.array([[0.7], [0]]), 0.7),
    "rates": (paired.rates, lambda x: 1.0 * (x > [[0], [1]]), 0.5 - stats.norm.sf(1)),
    "biases": (BIASES, lambda x: x + np.array([[-0.5], [0.1]]), -0.6),
}


@pytest.mark.parametrize("case", UNEQUALS)
def test_true_differences_are_found_and_covered_about_95_percent_of_the_time(rng, case):
    compare, transform, truth = UNEQUALS[case]
    found = [compare(*transform(correlated(rng))) for _ in range(REPEATS)]
    assert 0.93 <= np.mean([each.low <= truth <= each.high for each in found]) <= 0.98
    assert np.mean([each.p < 0.05 for each in found]) > 0.9


@pytest.mark.parametrize("compare", [paired.means, paired.root_mean_squares, MEDIANS, BIASES])
def test_rounding_is_not_a_difference(rng, compare):
    values = rng.lognormal(size=500)
    assert compare(values, values * (1 + 1e-13)).p == 1


def test_opposite_medians_are_equally_near_zero():
    values = np.linspace(0, 2, 101)
    assert MEDIANS(values, -values).p < 1e-9
    assert paired.nearer_zero(MEDIANS, values, -values).p == 1


def test_a_constant_difference_is_no_surer_than_a_sign_test():
    assert paired.means(np.full(3, 2.0), np.ones(3)).p == stats.binomtest(3, 3).pvalue


def test_one_trial_or_an_infinite_score_gives_no_test():
    assert np.isnan(paired.root_mean_squares(np.ones(1), np.zeros(1))[2:]).all()
    assert np.isnan(paired.means(np.array([1, np.inf]), np.ones(2))[2:]).all()
    assert paired.rates(np.ones(1), np.zeros(1)).p == 1
