"""The transport fit against cvxpy, closed forms and an independent duality gap."""

import numpy as np
import pytest
import scipy.linalg
from certificates import inadmissibility, transport_gap, transport_objective
from covariances import STRUCTURES, jordan, lines_in_noise, wishart
from numpy.testing import assert_allclose

from toepexp.estimators import ESTIMATORS, Observations
from toepexp.geometry.covariance import range_factor
from toepexp.solvers import fit_covariance
from toepexp.solvers.transport.fit import fit_dense, lags_of
from toepexp.solvers.transport.low_rank import fit_lines
from toepexp.structures import sensor_structure, toeplitz_structure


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


@pytest.mark.parametrize(("n", "snapshots"), [(70, 140), (140, 3), (140, 12), (140, 100), (140, 280)])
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


def dense_objective(S, structure):
    _, distance, gap, _ = fit_dense(range_factor(S), structure, 100, 1e-8)
    assert gap <= 1e-8
    return distance


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [-20, 10, 60, 110, np.inf])
def test_the_low_rank_solver_certifies_the_dense_solvers_objective(rng, is_complex, snr_db):
    structure = toeplitz_structure(24, is_complex)
    for snapshots, frequencies in [(2, (0.0, 0.31)), (3, (0.2, 0.21)), (6, (0.004, 0.13, 0.5))]:
        S = 1e-30 * lines_in_noise(rng, structure, snapshots, snr_db, frequencies)
        lines, power = fit_lines(range_factor(S), 300, 1e-8), S.trace().real
        assert lines.gap <= 1e-8
        assert lines.distance == pytest.approx(dense_objective(S, structure), abs=2e-8 * power)
        T = scipy.linalg.toeplitz(lags_of(lines, structure))
        assert transport_objective(T, S) == pytest.approx(lines.distance, abs=1e-7 * power)


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_the_low_rank_gap_bounds_the_error_of_an_unfinished_fit(rng, steps):
    structure = toeplitz_structure(50, True)
    S = lines_in_noise(rng, structure, 6, -10)
    excess = fit_lines(range_factor(S), steps, 1e-8).distance - dense_objective(S, structure)
    assert 1e-8 < excess / S.trace().real <= fit_lines(range_factor(S), steps, 1e-8).gap
    assert fit_covariance(S, max_iterations=steps).status == "not_converged"


def test_a_low_rank_fit_on_sensors_has_the_objective_of_the_dense_solver(rng):
    structure = sensor_structure("random", True, n=12, span=60, seed=1)
    S = wishart(rng, 12, 4, True)
    fit = fit_covariance(S, "transport", structure)
    assert fit.status == "ok"
    assert fit.objective == pytest.approx(dense_objective(S, structure), abs=2e-8 * S.trace().real)


def test_two_impulses_whose_gain_is_flat_are_fitted_by_white_noise_alone():
    # X*TX is a block of T with r[0] on its diagonal, so the objective is n r + 2 − 4√r at best.
    S = np.diag(np.r_[1.0, np.zeros(198), 1.0])
    assert fit_covariance(S).objective == pytest.approx(2 - 4 / 200, abs=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
def test_one_long_snapshot_puts_its_line_at_the_periodogram_peak(rng, is_complex):
    x = rng.standard_normal(300) + (1j * rng.standard_normal(300) if is_complex else 0)
    periodogram = np.abs(np.fft.fft(x, 2**19)) ** 2
    lag = periodogram.max() / 300**2 * np.exp(2j * np.pi * periodogram.argmax() / 2**19)
    T = fit_covariance(np.outer(x, x.conj())).matrix
    assert_allclose(T[:2, 0], [abs(lag), lag if is_complex else lag.real], atol=2e-5 * abs(lag))


@pytest.mark.parametrize("is_complex", [False, True])
def test_long_snapshots_give_the_fit_and_the_peaks_of_their_covariance(rng, is_complex):
    n, phases = 1024, rng.random((4, 1, 2))
    x = np.exp(2j * np.pi * (np.outer(np.arange(n), [0.1, 0.37]) + phases)) @ [1, 0.5]
    x = (x if is_complex else x.real) + 0.3 * rng.standard_normal((4, n))
    structure, transport = toeplitz_structure(n, is_complex), ESTIMATORS["transport"].with_defaults
    data = Observations(x, structure, n - 1)
    fast = transport(data)
    assert data._covariance is None
    usual = transport(Observations(None, structure, n - 1, covariance=data.covariance))
    assert_allclose(fast.covariance[0], usual.covariance[0], atol=1e-7)
    assert_allclose(fast.frequencies[:2], usual.frequencies[:2], atol=1e-7)
    assert_allclose(fast.powers[:2], usual.powers[:2], rtol=1e-3)
    assert fast.psd(fast.frequencies[0]) > 1e6 * fast.psd(0.25)
