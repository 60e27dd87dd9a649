"""The rivals against other people's code, published formulas and cvxpy."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import yaml
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acovf

import toepexp
from toepexp.estimators.frequencies import real_lines
from toepexp.estimators.rivals.exponentials import Samples, row_energies
from toepexp.estimators.rivals.iterative_adaptive import grid_amplitudes

ANSWERS = yaml.safe_load(Path(__file__).with_name("published_answers.yaml").read_text(encoding="utf-8"))
LINE_METHODS = ["nomp", "valse", "ast", "iaa", "matrix_pencil"]


def records_of(case):
    return np.array(ANSWERS[case]["real"]) + 1j * np.array(ANSWERS[case]["imaginary"])


def estimate(records, method, lines=None, noise_variance=None, **settings):
    """The estimate, with each method told what it asks for."""
    told = {"nomp": "noise_variance", "ast": "noise_variance", "matrix_pencil": "lines"}.get(method)
    if told and settings.get("order") != "mdl":
        settings[told] = lines if told == "lines" else noise_variance
    return toepexp.estimate(records, method, n=records.shape[-1], detrend=None, **settings)


def complex_noise(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


# The authors' VALSE and AST stop at loose tolerances, and MP_fb truncates both matrices of the pencil.
@pytest.mark.parametrize(
    ("method", "tolerance"), [("nomp", 1e-8), ("valse", 2e-5), ("ast", 2e-5), ("matrix_pencil", 2e-4)]
)
def test_the_frequencies_are_those_of_the_published_code(method, tolerance):
    cases = [name for name, case in ANSWERS.items() if method in case]
    assert len(cases) >= 2
    for name in cases:
        expected = ANSWERS[name][method]
        found = estimate(records_of(name), method, len(expected), ANSWERS[name]["noise_variance"])
        assert np.sort(found.frequencies) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("case", ["two lines", "three lines"])
def test_iaas_powers_are_those_of_the_published_code(case):
    records = records_of(case)
    samples = Samples.of(records, np.arange(records.shape[1]))
    powers = row_energies(grid_amplitudes(samples, 2 * samples.span, 15)) * samples.power
    assert powers == pytest.approx(ANSWERS[case]["iaa_powers"], rel=1e-5)


def test_ast_finds_the_lines_of_the_semidefinite_program_for_several_snapshots():
    from scipy.stats import gamma

    Y, variance = records_of("three snapshots").T, ANSWERS["three snapshots"]["noise_variance"]
    n, m = Y.shape
    threshold = np.sqrt(variance * gamma.isf(1 / (4 * np.pi * n * np.log(n)), m))
    Z = cp.Variable((n + m, n + m), hermitian=True)
    cost = cp.sum_squares(cp.abs(Y - Z[:n, n:])) + threshold * cp.real(cp.trace(Z))
    cp.Problem(cp.Minimize(cost), [Z >> 0, Z[: n - 1, : n - 1] == Z[1:n, 1:n]]).solve(cp.SCS, eps=1e-9)
    values, vectors = np.linalg.eigh(Z.value[:n, :n])
    lines = vectors[:, values > 1e-4 * values[-1]]
    expected = np.angle(np.linalg.eigvals(np.linalg.pinv(lines[:-1]) @ lines[1:])) / (2 * np.pi)
    found = estimate(Y.T, "ast", noise_variance=variance).frequencies
    assert np.sort(found) == pytest.approx(np.sort(expected), abs=2e-5)


def test_the_pencils_variance_follows_hua_and_sarkars_formula(rng):
    n, pencil, variance = 30, 10, 1e-3
    records = np.exp(2j * np.pi * 0.2 * np.arange(n)) + variance**0.5 * complex_noise(rng, 600, n)
    errors = [2 * np.pi * (estimate(record, "matrix_pencil", 1).frequencies[0] - 0.2) for record in records]
    assert np.mean(np.square(errors)) == pytest.approx(variance / ((n - pencil) ** 2 * pencil), rel=0.15)


@pytest.mark.parametrize("snapshots", [1, 40])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("method", "settings"), [*((it, {}) for it in LINE_METHODS), ("matrix_pencil", {"order": "mdl"})]
)
def test_clear_lines_are_the_strongest_found_with_their_powers(method, settings, is_complex, snapshots, rng):
    frequencies, amplitudes = np.array([0.11, 0.32]), np.array([2.0, 1.0])
    phases = 2 * np.pi * (np.outer(np.arange(24), frequencies) + rng.random((snapshots, 1, 2)))
    records = np.exp(1j * phases) @ amplitudes + 0.1 * complex_noise(rng, snapshots, 24)
    records, share = (records, 1) if is_complex else (records.real, 0.5)
    found = estimate(records, method, 2, 0.01 * share, **settings)
    assert found.frequencies[:2] == pytest.approx(frequencies, abs=3e-3)
    assert found.powers[:2] == pytest.approx(share * amplitudes**2, rel=0.2)
    assert found.powers[2:].sum() < 0.02


@pytest.mark.parametrize("method", ["nomp", "valse", "ast", "iaa"])
def test_samples_with_gaps_are_used_where_they_lie(method, rng):
    positions = np.array([0, 1, 2, 3, 7, 11])
    sources = complex_noise(rng, 200, 2) @ np.exp(2j * np.pi * np.outer([-0.31, 0.12], positions))
    structure = toepexp.sensor_structure(positions, is_complex=True)
    found = estimate(sources + 0.3 * complex_noise(rng, 200, 6), method, 2, 0.09, structure=structure)
    assert np.sort(found.frequencies[:2]) == pytest.approx([-0.31, 0.12], abs=3e-3)


@pytest.mark.parametrize("times", [[0, 1, 2, 2, 3, 4], [0, 1, 2, 3, 4, 5.5]], ids=["repeated", "fractional"])
def test_samples_at_other_times_are_refused(times, rng):
    found = estimate(rng.normal(size=6), "iaa", times=times)
    assert (found.status, "distinct whole positions" in found.message) == ("undefined", True)


@pytest.mark.parametrize("snapshots", [1, 5])
def test_nomp_keeps_its_false_alarm_rate(snapshots, rng):
    noise = complex_noise(rng, 400, snapshots, 16)
    alarms = [len(estimate(it, "nomp", noise_variance=1.0, false_alarm=0.2).frequencies) > 0 for it in noise]
    assert np.mean(alarms) == pytest.approx(0.2, abs=0.06)


def test_mirrored_exponentials_become_one_real_line_and_others_stay():
    found = real_lines(np.array([0.1, -0.102, 0.3, -0.4, 0.105]), bin_width=0.02)
    assert np.sort(found) == pytest.approx([0.101, 0.105, 0.3, 0.4])


def test_shrinkage_is_scikit_learns():
    snapshots = np.array([[1, 2, 0], [-1, 1, 3], [2, 2, -1], [0, -3, 1], [4, 3, 1], [-2, -3, -1.0]])
    # sklearn.covariance.ledoit_wolf(snapshots, assume_centered=True), version 1.9.1
    expected = [[4.25231141, 1.969829, 0.08564474], [1.969829, 5.1087588, 0.34257896]]
    assert estimate(snapshots, "shrinkage").covariance[:2] == pytest.approx(np.array(expected), rel=1e-7)
    assert estimate(snapshots, "sample_covariance").covariance == pytest.approx(snapshots.T @ snapshots / 6)


@pytest.mark.parametrize(
    ("taper", "weights"),
    [("none", [1] * 6), ("band", [1, 1, 1, 0, 0, 0]), ("trapezoid", [1, 1, 1, 0.5, 0, 0])],
)
def test_diagonal_averages_are_the_unbiased_autocovariances_of_statsmodels(taper, weights, rng):
    snapshots = rng.normal(size=(30, 6))
    lags = np.mean([acovf(row, adjusted=True, demean=False) for row in snapshots], axis=0)
    found = estimate(snapshots, "diagonal_average", taper=taper, bandwidth=2)
    assert found.covariance == pytest.approx(toeplitz(lags * weights))


def test_the_bandwidth_rule_finds_the_order_of_a_moving_average(rng):
    snapshots = lfilter([1, 0.9, 0.6], 1, rng.normal(size=(400, 20)))[:, 4:]
    first_column = estimate(snapshots, "diagonal_average", taper="band").covariance[:, 0]
    assert first_column[:3] == pytest.approx([2.17, 1.44, 0.6], abs=0.15) and not first_column[3:].any()


def test_reversed_copies_do_not_widen_the_band(rng):
    for snapshots in rng.normal(size=(30, 5, 8)).cumsum(axis=2):
        both = estimate(snapshots, "diagonal_average", forward_backward=True)
        assert both.covariance == pytest.approx(estimate(snapshots, "diagonal_average").covariance)


@pytest.mark.parametrize("error", [0, 3e-21, 1e-15, 1e-7])
@pytest.mark.parametrize("edge", [0.0, 0.5])
def test_a_real_line_found_within_rounding_of_an_edge_has_its_whole_power(rng, edge, error):
    x = 3 * np.cos(2 * np.pi * edge * np.arange(20)) + 1e-3 * rng.normal(size=20)
    found = toepexp.estimate(x, lambda _: [abs(edge - error)], n=5, detrend=None)
    assert found.powers == pytest.approx([9], rel=1e-3)
