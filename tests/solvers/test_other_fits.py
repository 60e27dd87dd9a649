"""kl, both log-deviations, frobenius, min_trace, nuclear and spice, on their native paths."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from certificates import scaled_condition
from covariances import STRUCTURES, jordan, lines_in_noise, random_bank, wishart

from toepexp.errors import InputError
from toepexp.geometry import distance
from toepexp.solvers import fit_covariance, numerical_rank
from toepexp.structures import state_structure, toeplitz_structure
from toepexp.structures.toeplitz import diagonal_sums

INVERTING = ["kl", "log_deviation", "log_deviation_linear"]
METHODS = [*INVERTING, "frobenius", "min_trace", "nuclear", "spice"]
CONVEX = [method for method in METHODS if method != "log_deviation"]
norm, inv = np.linalg.norm, np.linalg.inv


def objective(method, S, T):
    """The objective by its definition, and the size that errors in it are measured against."""
    n, trace = len(S), S.trace().real
    if method in ("frobenius", "nuclear", "min_trace"):
        return norm(S - T, "fro" if method == "frobenius" else "nuc"), trace
    if method == "spice" and numerical_rank(S) < n:
        return np.trace((S - T) @ np.linalg.solve(T, S - T)).real, trace
    ratios = scipy.linalg.eigvalsh(T, S)
    value = {
        "kl": lambda: 2 * distance(T, S, "kl"),
        "log_deviation": lambda: distance(T, S, "log_deviation"),
        "log_deviation_linear": lambda: norm(ratios - 1),
        "spice": lambda: np.trace((S - T) @ inv(T) @ (S - T) @ inv(S)).real,
    }[method]()
    return value, 1 + value


def assert_admissible(T, structure):
    assert norm(T - structure.project(T)) <= 1e-10 * norm(T)
    assert np.linalg.eigvalsh(T)[0] >= -1e-13 * norm(T)


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize("name", STRUCTURES)
def test_objectives_agree_with_cvxpy_and_with_their_definitions(rng, name, method):
    structure = STRUCTURES[name]
    for snapshots, snr_db in [(1, 17), (3, 0), (structure.n, -10), (structure.n, 20), (30, 40)]:
        if method in INVERTING and snapshots < structure.n:
            continue
        S = lines_in_noise(rng, structure, snapshots, snr_db)
        fit, reference = (fit_covariance(S, method, structure, solver) for solver in ("auto", "cvxpy"))
        value, size = objective(method, S, fit.matrix)
        assert fit.status == "ok" or (fit.status == "degenerate" and snapshots < structure.n)
        assert_admissible(fit.matrix, structure)
        assert fit.objective == pytest.approx(value, abs=1e-6 * size)
        assert fit.objective == pytest.approx(reference.objective, abs=1e-5 * size)


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize(("n", "is_complex"), [(20, False), (10, True)])
def test_larger_fits_agree_with_cvxpy(rng, method, n, is_complex):
    S = lines_in_noise(rng, toeplitz_structure(n, is_complex), n + 5, 15, (0.1, 0.13, 0.4))
    fit, reference = (fit_covariance(S, method, solver=solver) for solver in ("auto", "cvxpy"))
    value, size = objective(method, S, fit.matrix)
    assert fit.status == reference.status == "ok"
    assert value == pytest.approx(objective(method, S, reference.matrix)[0], abs=1e-5 * size)


@pytest.mark.parametrize("method", ["kl", "log_deviation", "spice"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_smooth_fits_are_stationary(rng, name, method):
    structure = STRUCTURES[name]
    S = lines_in_noise(rng, structure, structure.n + 1, 30)
    fit = fit_covariance(S, method, structure)
    ratios, V = scipy.linalg.eigh(fit.matrix, S)
    slopes = {"kl": ratios - 1, "log_deviation": np.log(ratios), "spice": ratios - 1 / ratios}[method]
    directions = V.conj().T @ structure.basis @ V / np.sqrt(np.outer(ratios, ratios))
    assert fit.objective == pytest.approx(objective(method, S, fit.matrix)[0], rel=1e-7)
    assert np.abs(np.einsum("kii,i->k", directions, slopes) / norm(directions, axis=(1, 2))).max() < 1e-5


def test_log_deviation_finds_the_minimum_that_a_direct_search_finds(rng):
    S = wishart(rng, 3, 4)

    def deviation(lags):
        ratios = scipy.linalg.eigvalsh(scipy.linalg.toeplitz(lags), S)
        return norm(np.log(ratios)) if ratios[0] > 0 else 1e9

    best = scipy.optimize.minimize(deviation, [1, 0, 0], method="Nelder-Mead", tol=1e-10)
    assert fit_covariance(S, "log_deviation").matrix[0] == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "level"),
    [
        ("kl", 8 / 5),
        ("log_deviation", 2),
        ("log_deviation_linear", 20 / 17),
        ("frobenius", 5 / 2),
        ("min_trace", 1),
        ("spice", 2),
    ],
)
def test_each_fit_to_a_diagonal_matrix_is_its_own_kind_of_mean(method, level):
    assert fit_covariance(np.diag([1.0, 4.0]), method).matrix == pytest.approx(level * np.eye(2), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_an_admissible_matrix_is_its_own_fit(rng, name, method):
    structure = STRUCTURES[name]
    S = structure.white + fit_covariance(lines_in_noise(rng, structure, 9, 10), "frobenius", structure).matrix
    fit = fit_covariance(S, method, structure)
    assert fit.status == "ok"
    assert norm(fit.matrix - S) < 1e-6 * norm(S)


@pytest.mark.parametrize("method", ["frobenius", "min_trace", "nuclear", "spice"])
def test_a_noiseless_complex_line_is_its_own_fit(method):
    line = np.exp(0.9j * np.arange(5))
    S = 3 * np.outer(line, line.conj())
    fit = fit_covariance(S, method)
    assert fit.status == "ok"
    assert fit.matrix == pytest.approx(S, abs=1e-4)


def test_min_trace_keeps_the_part_of_a_singular_matrix_that_is_toeplitz():
    """S has the range of one real line, so T is that line, at the weaker of its two quadratures' powers."""
    cosine, sine = np.cos(0.7 * np.arange(6)), np.sin(0.7 * np.arange(6))
    S = 5 * np.outer(cosine, cosine) + 2 * np.outer(sine, sine)
    for solver in ("auto", "cvxpy"):
        assert fit_covariance(S, "min_trace", solver=solver).matrix[0] == pytest.approx(2 * cosine, abs=1e-6)


def test_singular_spice_gives_a_real_line_the_root_of_its_power():
    """With T = p cos(ω(i − j)), the criterion is ‖x‖²/p + np, less a constant."""
    x = np.cos(np.pi / 4 * np.arange(8))
    assert fit_covariance(np.outer(x, x), "spice").matrix[0] == pytest.approx(np.sqrt(0.5) * x, abs=1e-3)


@pytest.mark.parametrize("solver", ["auto", "cvxpy"])
@pytest.mark.parametrize(("method", "snapshots"), [("min_trace", 1), ("min_trace", 3), ("nuclear", 1)])
def test_a_zero_fit_is_degenerate(rng, method, snapshots, solver):
    S = wishart(rng, 8, snapshots)
    fit = fit_covariance(S, method, solver=solver)
    assert (fit.status, fit.objective) == ("degenerate", S.trace())
    assert "T = 0" in fit.message
    assert not fit.matrix.any()


@pytest.mark.parametrize("method", INVERTING)
def test_singular_data_is_undefined_unless_it_is_loaded(rng, method):
    S = wishart(rng, 5, 2)
    refused, loaded = fit_covariance(S, method), fit_covariance(S, method, loading=0.01)
    assert (refused.status, refused.matrix) == ("undefined", None)
    assert "rank 2 of 5" in refused.message
    assert loaded.status == "ok"
    assert "loading=0.01" in loaded.message
    assert loaded.matrix == pytest.approx(fit_covariance(S + 0.002 * S.trace() * np.eye(5), method).matrix)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e9, 1e200])
def test_fits_scale_with_the_data(rng, method, scale):
    for snapshots in (3, 9):
        S = lines_in_noise(rng, toeplitz_structure(5), snapshots, 10)
        plain, scaled = fit_covariance(S, method), fit_covariance(scale * S, method)
        assert scaled.status == plain.status
        assert plain.status == "ok" or snapshots == 3
        if plain.matrix is not None:
            assert scaled.matrix / scale == pytest.approx(plain.matrix, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_shift_gives_the_toeplitz_answer(rng, method):
    S = wishart(rng, 5, 6, True)
    shifted = fit_covariance(S, method, state_structure(np.eye(5, k=-1), np.eye(5)[0]))
    assert shifted.matrix == pytest.approx(fit_covariance(S, method).matrix, abs=1e-6)


@pytest.mark.parametrize("method", [*INVERTING, "min_trace", "spice"])
def test_the_noise_floor_is_fitted_120_db_below_a_line(method):
    lags = np.cos(0.8 * np.arange(7))
    fit = fit_covariance(scipy.linalg.toeplitz(lags) + 1e-12 * np.eye(7), method)
    assert np.linalg.eigvalsh(fit.matrix)[:5] == pytest.approx(1e-12, rel=0.01, abs=0)


def test_every_fit_converges_across_ranks_structures_and_snr(rng):
    """A line of fixed phase is the hard case: at high SNR no admissible T is anywhere near S."""
    structures = [*STRUCTURES.values(), toeplitz_structure(11), jordan(6, 0.85), random_bank(rng, 6, 3, True)]
    for structure in structures * 12:
        snapshots, snr_db = rng.integers(1, 2 * structure.n), rng.uniform(-10, 120)
        line = lines_in_noise(rng, structure, rng.choice([1, snapshots]), np.inf, rng.uniform(0, 0.5, 1))
        S = line + lines_in_noise(rng, structure, snapshots, snr_db, [])
        # Rounding moves the least eigenvalue of such an S by 0.1%, and the optimum can lie 1,000 times lower.
        beyond_rounding = numerical_rank(S) == len(S) and scaled_condition(S) > 1e13
        for method in METHODS:
            fit = fit_covariance(S, method, structure)
            if beyond_rounding and fit.status == "not_converged":
                assert "rounding limits" in fit.message
                continue
            expected = {"ok"}
            if numerical_rank(S) < len(S) and method in INVERTING:
                expected = {"undefined"}
            elif method == "nuclear" or (method == "min_trace" and numerical_rank(S) < len(S)):
                expected.add("degenerate")
            assert fit.status in expected, (method, structure, snapshots, snr_db)
            if fit.status == "ok":
                assert_admissible(fit.matrix, structure)


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_iterations_is_reported(method):
    # The unconstrained least-squares fits to this matrix are indefinite, so no method has a shortcut.
    S = lines_in_noise(np.random.default_rng(1), toeplitz_structure(6), 6, 30)
    fit = fit_covariance(S, method, max_iterations=2)
    assert (fit.status, fit.iterations) == ("not_converged", 2)
    assert "after 2 iterations" in fit.message


@pytest.mark.parametrize("method", sorted({*METHODS} - {"kl", "spice"}))
def test_a_problem_too_large_for_memory_is_refused(method):
    x = np.cos(0.8 * np.arange(400) + 1)
    with pytest.raises(InputError, match=f"n=400 is too large for {method}.*Lower n to about"):
        fit_covariance(np.outer(x, x) + 1e-6 * np.eye(400), method)


@pytest.mark.parametrize("method", ["kl", "spice"])
def test_a_large_fit_is_stationary(rng, method):
    """At the optimum, the gradient sums to zero along every diagonal."""
    S = lines_in_noise(rng, toeplitz_structure(340), 700, 10)
    fit = fit_covariance(S, method)
    pull = inv(fit.matrix) if method == "kl" else inv(fit.matrix) @ S @ inv(fit.matrix)
    assert (fit.status, fit.iterations < 15) == ("ok", True)
    assert diagonal_sums(pull) == pytest.approx(diagonal_sums(inv(S)), abs=1e-6 * inv(S).trace())


@pytest.mark.parametrize(("n", "is_complex"), [(40, False), (20, True)])
def test_spice_on_one_snapshot_agrees_with_the_conic_solver_in_few_steps(rng, n, is_complex):
    """A delay line has Toeplitz covariances too, but as a filter bank it takes the other solver."""
    S = lines_in_noise(rng, toeplitz_structure(n, is_complex), 1, 15, (0.1, 0.3))
    fit, conic = (
        fit_covariance(S, "spice", it) for it in (None, state_structure(np.eye(n, k=1), np.eye(n)[-1]))
    )
    assert (fit.status, conic.status, fit.iterations < 20) == ("ok", "ok", True)
    assert fit.objective == pytest.approx(conic.objective, rel=1e-8)


def test_a_fit_too_ill_conditioned_for_the_fast_solver_and_too_large_for_the_other_says_so():
    fit = fit_covariance(scipy.linalg.toeplitz(np.cos(0.8 * np.arange(400))) + 1e-9 * np.eye(400), "kl")
    assert fit.status == "not_converged"
    assert "n=400 is too large for kl" in fit.message
