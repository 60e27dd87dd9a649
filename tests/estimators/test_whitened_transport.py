"""`whitened_transport` against the Cramér-Rao bound, known powers and known covariances."""

import numpy as np
import pytest
import scipy.linalg
from certificates import inadmissibility
from covariances import STRUCTURES, gaussian, lines_in_noise
from numpy.testing import assert_allclose

from toepexp.errors import InputError
from toepexp.estimators import Observations, estimate
from toepexp.estimators.whitened_transport import whitened_transport
from toepexp.structures import sensor_structure, toeplitz_structure


def fitted(S, structure, **settings):
    return whitened_transport(Observations(None, structure, structure.span - 1, covariance=S), **settings)


@pytest.mark.parametrize(("snapshots", "snr_db"), [(1, 20), (1, 50), (3, 50), (30, 35)])
def test_a_real_line_is_found_near_the_bound_with_its_power(rng, snapshots, snr_db):
    n, deviation, errors, powers = 11, 10 ** (-snr_db / 20), [], []
    for frequency in rng.uniform(0.15, 0.35, 60):
        x = np.sqrt(2) * np.cos(2 * np.pi * (frequency * np.arange(n) + rng.random((snapshots, 1))))
        found = estimate(
            x + deviation * rng.standard_normal(x.shape), "whitened_transport", n=n, detrend=None
        )
        errors.append(found.frequencies[0] - frequency)
        powers.append(found.powers[0])
    # Rife and Boorstyn's bound, for a real line of unit power. 60 trials leave 9% of Monte Carlo error.
    bound = deviation * np.sqrt(12 / (snapshots * n * (n**2 - 1))) / (2 * np.pi)
    assert np.sqrt(np.mean(np.square(errors))) < 1.45 * bound
    assert np.mean(powers) == pytest.approx(1, abs=0.03)
    assert_allclose(powers, 1, atol=5 * deviation)


def test_a_peak_of_the_noise_beside_a_line_does_not_change_its_power():
    # A line of amplitude 1 at 50 dB. In a late round, transport prefers the noise right beside it.
    x = np.array([-17999, 47081, 91655, 96622, 59564, -3590, -64642, -98170, -89057, -40914, 24492]) / 1e5
    assert estimate(x, "whitened_transport", n=11, detrend=None).powers[0] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("is_complex", [False, True])
def test_one_noiseless_snapshot_gives_both_its_lines(is_complex):
    x = np.exp(2j * np.pi * np.outer(np.arange(16), [0.11, 0.32]) + [1j, 2j]) @ [2, 1]
    found = estimate(x if is_complex else np.sqrt(2) * x.real, "whitened_transport", n=16, detrend=None)
    assert_allclose(found.frequencies[:2], [0.11, 0.32], atol=1e-3 / 16)
    assert_allclose(found.powers[:2], [4, 1], rtol=1e-3)


@pytest.mark.parametrize("structure", [toeplitz_structure(8), sensor_structure([0, 1, 4, 9], True)], ids=repr)
def test_the_covariance_of_a_broad_spectrum_is_its_own_estimate(structure):
    S = structure.restrict(scipy.linalg.toeplitz(0.8 ** np.arange(structure.span)))
    assert_allclose(fitted(S, structure).covariance, S, atol=2e-3)


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("snapshots", [2, 40])
def test_every_structure_gets_an_admissible_estimate_that_scales_with_the_data(rng, name, snapshots):
    structure = STRUCTURES[name]
    S = lines_in_noise(rng, structure, snapshots, 25)
    found = fitted(S, structure)
    assert found.status == "ok"
    assert inadmissibility(found.covariance, structure) < 1e-10
    assert_allclose(fitted(2.0**-80 * S, structure).covariance, 2.0**-80 * found.covariance, rtol=1e-9)


def test_a_nested_array_finds_more_sources_than_it_has_sensors(rng):
    structure, frequencies = sensor_structure("nested", True, n=6), np.linspace(-0.42, 0.35, 8)
    x = structure.response(frequencies)[:, :, 0].T @ gaussian(rng, (8, 2000), True)
    x += 0.3 * gaussian(rng, x.shape, True)
    found = fitted(x @ x.conj().T / 2000, structure)
    assert_allclose(np.sort(found.frequencies[:8]), frequencies, atol=4e-3)


def test_a_search_that_is_cut_short_says_so(rng):
    structure = toeplitz_structure(11)
    found = fitted(lines_in_noise(rng, structure, 1, 50), structure, max_iterations=2)
    assert (found.status, found.iterations) == ("not_converged", 2)
    assert "still rising" in found.message


def test_a_bad_setting_or_size_is_refused_by_name():
    with pytest.raises(InputError, match="n=300"):
        fitted(np.eye(300), toeplitz_structure(300))
    with pytest.raises(InputError, match="tolerance=-1"):
        fitted(np.eye(3), toeplitz_structure(3), tolerance=-1)
