"""The maximum-likelihood fit against closed forms, a general optimiser and the stationarity condition."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from certificates import inadmissibility, likelihood_objective, stationarity
from covariances import STRUCTURES, gaussian, jordan, lines_in_noise, wishart
from numpy.testing import assert_allclose, assert_array_equal

from toepexp.solvers import fit_covariance
from toepexp.structures import state_structure, toeplitz_structure


def loaded(S):
    return S + 1e-3 * S.trace().real / len(S) * np.eye(len(S))


def assert_local_minimum(fit, S, structure):
    gradient, curvature, rounding = stationarity(fit.matrix, S, structure)
    assert fit.status == "ok"
    assert inadmissibility(fit.matrix, structure) < 1e-12
    assert max(gradient, -curvature) < min(1e-6 + rounding, 0.05)
    assert fit.objective == pytest.approx(likelihood_objective(fit.matrix, S), abs=1e-9 + rounding)


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("snr_db", [-10, 17, 60, 90])
def test_full_rank_fits_are_local_minima(rng, name, snr_db):
    S = lines_in_noise(rng, STRUCTURES[name], 30, snr_db)
    assert_local_minimum(fit_covariance(S, "ml", STRUCTURES[name]), S, STRUCTURES[name])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [-10, 37, np.inf])
def test_a_singular_covariance_is_loaded_openly(rng, is_complex, snr_db):
    structure = toeplitz_structure(11, is_complex)
    for snapshots in range(1, 11):
        S = lines_in_noise(rng, structure, snapshots, snr_db)
        fit = fit_covariance(S, "ml")
        assert_local_minimum(fit, loaded(S), structure)
        assert "loading=0.001" in fit.message


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snapshots", [3, 70, 200])
def test_large_fits_are_local_minima_from_either_start(rng, is_complex, snapshots):
    structure = toeplitz_structure(65, is_complex)
    S = lines_in_noise(rng, structure, snapshots, 17)
    assert_local_minimum(fit_covariance(S, "ml"), S if snapshots > 65 else loaded(S), structure)


@pytest.mark.parametrize("pole", [0.9, 0.9j])
def test_a_large_toeplitz_covariance_is_its_own_start(pole):
    S = scipy.linalg.toeplitz(pole ** np.arange(65))
    fit = fit_covariance(S, "ml")
    # Every descent takes one scoring step before it looks at the Hessian.
    assert (fit.status, fit.iterations) == ("ok", 1)
    assert_allclose(fit.matrix, S, atol=1e-9)


def test_a_full_rank_covariance_is_not_loaded(rng):
    S = wishart(rng, 5, 5)
    fit = fit_covariance(S, "ml", loading=0.5)
    assert_array_equal(fit.matrix, fit_covariance(S, "ml", loading=0).matrix)
    assert fit.message == ""


@pytest.mark.parametrize("loading", [0, 1e-30])
def test_a_singular_covariance_without_enough_loading_is_undefined(rng, loading):
    fit = fit_covariance(wishart(rng, 5, 2), "ml", loading=loading)
    assert (fit.status, fit.matrix) == ("undefined", None)
    assert "rank 2 of 5" in fit.message


def test_two_by_two_is_the_mean_of_the_diagonal():
    assert_allclose(fit_covariance([[1, 0.5], [0.5, 3]], "ml").matrix, [[2, 0.5], [0.5, 2]], atol=1e-7)


def test_the_noise_floor_is_fitted_at_120_db(rng):
    fit = fit_covariance(lines_in_noise(rng, toeplitz_structure(11), 2000, 120), "ml")
    assert fit.status == "ok"
    assert "rounding limits" in fit.message
    assert_allclose(np.linalg.eigvalsh(fit.matrix)[:-2], 1e-12, rtol=0.15)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [60, 95])
def test_large_fits_with_strong_lines_are_local_minima(rng, is_complex, snr_db):
    structure = toeplitz_structure(66, is_complex)
    S = lines_in_noise(rng, structure, 200, snr_db, (0.11, 0.3))
    assert_local_minimum(fit_covariance(S, "ml"), S, structure)


def test_a_start_on_a_saddle_does_not_stay_there():
    # White noise is stationary for any diagonal S, and is where the descent starts.
    S, structure = np.diag([0.01, 0.01, 4.96, 0.01, 0.01]), toeplitz_structure(5)
    gradient, curvature, _ = stationarity(np.eye(5), S, structure)
    assert gradient < 1e-12 and curvature < -0.1
    assert_local_minimum(fit_covariance(S, "ml"), S, structure)


@pytest.mark.parametrize(("n", "snapshots", "is_complex"), [(70, 140, True), (260, 2, False)])
def test_large_fits_meet_the_stationarity_condition_without_the_basis(rng, n, snapshots, is_complex):
    structure = toeplitz_structure(n, is_complex)
    S = lines_in_noise(rng, structure, snapshots, 30)
    fit = fit_covariance(S, "ml")
    inverse = np.linalg.inv(fit.matrix)
    residual = structure.project(inverse - inverse @ (S if snapshots >= n else loaded(S)) @ inverse)
    assert fit.status == "ok"
    assert np.linalg.norm(residual) < 1e-7 * np.linalg.norm(inverse)
    assert "basis" not in vars(structure)


@pytest.mark.parametrize("snapshots", [2, 20])
def test_the_fit_does_not_depend_on_the_coordinates_of_the_state(rng, snapshots):
    bank = STRUCTURES["two inputs"]
    P = np.logspace(-2, 2, bank.n)[:, None] * gaussian(rng, (bank.n, bank.n), False)
    moved = state_structure(P @ bank.A @ np.linalg.inv(P), P @ bank.B)
    S = lines_in_noise(rng, bank, snapshots, 40)
    T = np.linalg.solve(P, np.linalg.solve(P, fit_covariance(P @ S @ P.T, "ml", moved).matrix).T)
    assert_allclose(T, fit_covariance(S, "ml", bank).matrix, atol=1e-5 * np.abs(T).max())


def test_an_ill_conditioned_bank_is_fitted_to_data_that_it_did_not_make(rng):
    structure = jordan(8, 0.85)
    assert np.linalg.cond(structure.white) > 1e11
    for _ in range(10):
        S = lines_in_noise(rng, toeplitz_structure(8), 50, 60, (0.3,))
        assert_local_minimum(fit_covariance(S, "ml", structure), S, structure)


def test_a_general_optimiser_from_many_starts_seldom_finds_a_better_minimum(rng):
    n, beaten = 6, 0
    grid = np.cos(np.linspace(0, np.pi, 40)[:, None, None] * np.subtract.outer(np.arange(n), np.arange(n)))

    def objective(roots, S):
        """T is any positive sum of lines on the grid, so every start is admissible."""
        inverse = np.linalg.inv(np.tensordot(roots**2, grid, 1) + 1e-9 * np.eye(n))
        slope = 2 * roots * np.tensordot(grid, inverse - inverse @ S @ inverse)
        return np.vdot(inverse, S) - np.linalg.slogdet(inverse)[1], slope

    for _ in range(20):
        S = lines_in_noise(rng, toeplitz_structure(n), 1, 3)
        searches = [
            scipy.optimize.minimize(objective, rng.random(40) ** 4, loaded(S), "L-BFGS-B", jac=True)
            for _ in range(6)
        ]
        beaten += min(search.fun for search in searches) < fit_covariance(S, "ml").objective - 1e-3
    assert beaten <= 1
