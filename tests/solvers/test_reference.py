"""The cvxpy statements, against closed forms."""

import numpy as np
import pytest
from covariances import STRUCTURES, lines_in_noise, wishart

from toepexp.errors import InputError
from toepexp.solvers import fit_covariance
from toepexp.structures import toeplitz_structure


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_one_complex_snapshot_gives_the_periodogram_peak_at_any_scale(scale):
    x = np.array([1.0, 2.0, 3.0, 1.0]) * np.exp(0.7j * np.arange(4))
    fit = fit_covariance(scale * np.outer(x, x.conj()), solver="cvxpy")
    assert fit.status == "ok"
    assert fit.objective / scale == pytest.approx(15 - 7**2 / 4, abs=1e-6)
    assert fit.matrix[:, 0] / scale == pytest.approx((7 / 4) ** 2 * np.exp(0.7j * np.arange(4)), abs=1e-3)


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_result_does_not_depend_on_what_was_solved_before(rng, name):
    structure = STRUCTURES[name]
    S, other = (lines_in_noise(rng, structure, 2, snr_db) for snr_db in (10, 60))
    first, _, again = (fit_covariance(M, "transport", structure, "cvxpy") for M in (S, other, S))
    assert first.iterations == again.iterations > 0
    assert np.array_equal(first.matrix, again.matrix)


def test_running_out_of_iterations_is_reported(rng):
    fit = fit_covariance(wishart(rng, 4, 9), solver="cvxpy", max_iterations=2)
    assert (fit.status, fit.iterations) == ("not_converged", 2)
    assert "MaxIterations" in fit.message


def test_a_problem_that_is_not_convex_is_refused():
    with pytest.raises(InputError, match="ml is not convex"):
        fit_covariance(np.eye(3), "ml", solver="cvxpy")


def test_a_problem_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="n=200 is too large for transport on cvxpy"):
        fit_covariance(np.eye(200), structure=toeplitz_structure(200), solver="cvxpy")


@pytest.mark.parametrize("method", ["kl", "log_deviation_linear", "spice"])
def test_cvxpy_is_right_on_a_thin_cone_or_says_that_it_is_not(rng, method):
    statuses = {}
    for noise in (1e-2, 1e-5, 1e-9):
        for _ in range(4):
            x = np.cos(rng.uniform(0, 3) * np.arange(5) + 1)
            S = np.outer(x, x) + noise * wishart(rng, 5, 10)
            reference, fit = (fit_covariance(S, method, solver=solver) for solver in ("cvxpy", "auto"))
            statuses.setdefault(noise, []).append(reference.status)
            assert fit.status == "ok"
            if reference.status == "ok":
                assert reference.objective == pytest.approx(fit.objective, rel=1e-3)
    assert statuses[1e-2] == ["ok"] * 4
    assert {*statuses[1e-5], *statuses[1e-9]} <= {"ok", "not_converged"}
