"""The transport fit against cvxpy, closed forms and an independent duality gap."""

import numpy as np
import pytest
import scipy.linalg
from certificates import inadmissibility, transport_gap, transport_objective
from covariances import STRUCTURES, jordan, lines_in_noise, wishart
from numpy.testing import assert_allclose

from toepexp.solvers import fit_covariance
from toepexp.structures import toeplitz_structure


def assert_optimal(S, structure):
    fit, power = fit_covariance(S, "transport", structure), S.trace().real
    assert fit.status == "ok"
    assert inadmissibility(fit.matrix, structure) < 1e-13
    assert fit.objective == pytest.approx(transport_objective(fit.matrix, S), abs=1e-7 * power)
    assert transport_gap(fit.matrix, S, structure, 1e-6) <= 1e-6
    return fit


@pytest.mark.parametrize(
    "structure", [*map(toeplitz_structure, (2, 3, 11, 24)), *STRUCTURES.values()], ids=repr
)
def test_objectives_agree_with_cvxpy(rng, structure):
    n = structure.n
    for snapshots, snr_db, scale in [
        (1, 37, 1),
        (3, -10, 1e-18),
        (3, np.inf, 1e18),
        (n // 2 + 1, 3, 1),
        (n, 17, 1),
    ]:
        S = scale * lines_in_noise(rng, structure, snapshots, snr_db)
        reference = fit_covariance(S, "transport", structure, "cvxpy").objective
        assert assert_optimal(S, structure).objective == pytest.approx(reference, abs=1e-6 * S.trace().real)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [-10, 20, 60, 120, np.inf])
def test_every_rank_is_solved(rng, is_complex, snr_db):
    structure = toeplitz_structure(9, is_complex)
    for snapshots in range(1, 11):
        T = assert_optimal(lines_in_noise(rng, structure, snapshots, snr_db, (0.13, 0.2)), structure).matrix
        assert np.array_equal(T, scipy.linalg.toeplitz(T[:, 0]))


@pytest.mark.parametrize(("n", "snapshots"), [(70, 140), (140, 3), (140, 100), (140, 280)])
def test_large_problems_are_solved_without_the_basis(rng, n, snapshots):
    structure = toeplitz_structure(n)
    assert_optimal(lines_in_noise(rng, structure, snapshots, 10), structure)
    assert "basis" not in vars(structure)


@pytest.mark.parametrize("snapshots", [1, 3, 30])
def test_an_ill_conditioned_bank_is_fitted_to_data_that_it_did_not_make(rng, snapshots):
    structure = jordan(7, 0.85)
    assert np.linalg.cond(structure.white) > 1e9
    assert_optimal(wishart(rng, 7, snapshots), structure)


def test_a_diagonal_pair_of_variances_gets_the_mean_of_their_roots():
    assert_allclose(fit_covariance(np.diag([1.0, 9.0])).matrix, 4 * np.eye(2), atol=1e-8)


def test_the_noise_floor_is_fitted_at_100_db(rng):
    S = lines_in_noise(rng, toeplitz_structure(8, True), 2000, 100)
    assert_allclose(np.linalg.eigvalsh(fit_covariance(S).matrix)[:-1], 1e-10, rtol=0.1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [2, 11, 64])
def test_one_snapshot_puts_all_power_at_the_periodogram_peak(rng, n, is_complex):
    for _ in range(10):
        x = rng.standard_normal(n) + (1j * rng.standard_normal(n) if is_complex else 0)
        periodogram = np.abs(np.fft.fft(x, 2**17)) ** 2
        lags = periodogram.max() / n**2 * np.exp(2j * np.pi * periodogram.argmax() / 2**17 * np.arange(n))
        T = fit_covariance(np.outer(x, x.conj())).matrix
        assert_allclose(T[:, 0], lags if is_complex else lags.real, atol=n * 3e-5 * lags[0].real)


@pytest.mark.parametrize("excess", [1e-9, -1e-9])
def test_one_snapshot_picks_the_higher_of_two_nearly_equal_lobes(excess):
    t = np.arange(16)
    x = (1 + excess) * np.exp(0.93j * t) + np.exp(-2.11j * t)
    assert np.angle(fit_covariance(np.outer(x, x.conj())).matrix[1, 0]) == pytest.approx(
        0.93 if excess > 0 else -2.11, abs=0.05
    )


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_constant_or_alternating_snapshot_is_its_own_fit(sign):
    x = sign ** np.arange(7)
    assert_allclose(fit_covariance(np.outer(x, x)).matrix, np.outer(x, x), atol=1e-14)


def test_an_impulse_whose_periodogram_is_flat_keeps_one_nth_of_its_power():
    assert assert_optimal(np.diag([0, 0, 1.0, 0, 0]), toeplitz_structure(5)).objective == pytest.approx(0.8)
