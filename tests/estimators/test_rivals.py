"""The classical estimators, and the options around them, against other libraries and closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import spectrum
from statsmodels.regression import linear_model

from toepexp import estimate, fit_covariance
from toepexp.structures.banks import pole_bank


@pytest.fixture(params=["real", "complex"])
def record(request, rng):
    noise = rng.normal(size=200) + (1j * rng.normal(size=200) if request.param == "complex" else 0)
    return scipy.signal.lfilter([1], [1, -1.2, 0.72], noise)


def test_burg_agrees_with_spectrum(record):
    coefficients, variance, _ = spectrum.arburg(record, 8)
    ours = estimate(record, "burg", ar_order=8, detrend=None)
    np.testing.assert_allclose(ours.ar_coefficients, [1, *coefficients], atol=1e-10)
    assert ours.innovation_variance == pytest.approx(variance)


def test_burg_and_yule_walker_agree_with_statsmodels(rng):
    x = rng.normal(size=60).cumsum() + 5
    np.testing.assert_allclose(
        -estimate(x, "burg", ar_order=5).ar_coefficients[1:], linear_model.burg(x, 5)[0]
    )
    coefficients, deviation = linear_model.yule_walker(x, 5, method="mle", result_object=False)
    ours = estimate(x, "yule_walker", ar_order=5)
    np.testing.assert_allclose(
        [*-ours.ar_coefficients[1:], ours.innovation_variance], [*coefficients, deviation**2]
    )


def test_burg_pools_its_sums_over_snapshots(rng):
    x = rng.normal(size=(5, 7))
    reflection = -2 * (x[:, 1:] * x[:, :-1]).sum() / (x[:, 1:] ** 2 + x[:, :-1] ** 2).sum()
    np.testing.assert_allclose(estimate(x, "burg", ar_order=1, detrend=None).ar_coefficients, [1, reflection])
    repeated = estimate([x[0], -x[0], x[0, ::-1]], "burg", detrend=None)
    np.testing.assert_allclose(repeated.covariance, estimate(x[0], "burg", detrend=None).covariance)


def test_yule_walker_agrees_with_spectrum(record):
    coefficients = spectrum.aryule(record, 6)[0]
    ours = estimate(record, "yule_walker", ar_order=6, detrend=None)
    np.testing.assert_allclose(ours.ar_coefficients[1:], coefficients, atol=1e-10)


@pytest.mark.parametrize(("length", "is_stable"), [(200, True), (13, False)])
def test_modified_covariance_has_the_shape_of_spectrums_and_the_sample_variance(record, length, is_stable):
    x = record[:length]
    predictor = np.array([1, *spectrum.modcovar(x, 8)[0]])
    assert (np.abs(np.roots(predictor)).max() < 1) == is_stable
    ours = estimate(x, "modified_covariance", ar_order=8, detrend=None)
    grid = np.linspace(0, 0.5, 50)
    ratio = ours.psd(grid) / np.abs(scipy.signal.freqz(1, predictor, worN=grid, fs=1)[1]) ** 2
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-6)
    assert ours.powers.sum() == pytest.approx(np.mean(np.abs(x) ** 2))


def test_the_periodogram_agrees_with_scipy(record):
    frequencies, density = scipy.signal.periodogram(record, fs=50, return_onesided=np.isrealobj(record))
    ours = estimate(record, "periodogram", fs=50).psd(frequencies)
    np.testing.assert_allclose(ours[1:-1], density[1:-1], rtol=1e-7)


@pytest.mark.parametrize("frequencies", [[0.31, 0.12], [-0.31, 0.12]])
@pytest.mark.parametrize("poles", [None, [0.6j, 0.5, 0.7 * np.exp(1j), -0.4, 0.1]])
def test_esprit_is_exact_on_the_true_covariance(frequencies, poles):
    is_complex = frequencies[0] < 0
    if poles is None:
        lags = np.exp(2j * np.pi * np.outer(np.arange(7), frequencies)) @ [2, 0.5]
        bank, truth = None, scipy.linalg.toeplitz(lags if is_complex else lags.real) + 0.3 * np.eye(7)
    else:
        bank = pole_bank(np.array(poles), is_complex)
        truth = bank.line_covariance(np.array(frequencies), np.array([2, 0.5])) + 0.3 * bank.white
    ours = estimate(truth, "esprit", covariance=True, lines=2, structure=bank)
    np.testing.assert_allclose([ours.frequencies, ours.powers], [frequencies, [2, 0.5]], atol=1e-9)
    np.testing.assert_allclose(ours.covariance, truth, atol=1e-9)


def test_forward_backward_averaging_adds_the_reversed_snapshots(record):
    x = record.reshape(-1, 8)
    both = np.vstack([x, x[:, ::-1].conj()])
    ours = estimate(x, "transport", detrend=None, forward_backward=True)
    np.testing.assert_allclose(ours.covariance, fit_covariance(both.T @ both.conj() / 50).matrix, atol=1e-6)


def test_a_window_cuts_each_snapshot_and_the_covariance_is_extended_back(record):
    x = record.reshape(-1, 10)
    pieces = np.vstack([x[:, first : first + 4] for first in range(7)])
    ours, short = estimate(x, "ml", detrend=None, window=4), estimate(pieces, "ml", detrend=None)
    np.testing.assert_allclose(ours.covariance[:4, :4], short.covariance, rtol=1e-6)
    np.testing.assert_allclose(ours.frequencies, short.frequencies, atol=1e-7)
    from_matrix = estimate(x.T @ x.conj() / len(x), "ml", covariance=True, window=4)
    np.testing.assert_allclose(from_matrix.covariance, ours.covariance, rtol=1e-6)
    # The maximum-entropy extension is the one whose inverse is banded.
    np.testing.assert_allclose(np.tril(np.linalg.inv(ours.covariance), -4), 0, atol=1e-9)
