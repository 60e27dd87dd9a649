"""Estimators and readouts on sensor arrays."""

import numpy as np
import pytest
import scipy.optimize

from toepexp import estimate, fit_covariance
from toepexp.estimators.order import mdl_order
from toepexp.signals import Lines, Sources, draw_at
from toepexp.structures import sensor_structure

NESTED = sensor_structure([0, 1, 2, 3, 7, 11], True)
EIGHT = np.linspace(-55, 55, 8)
TOLD = [("root_music", {}), ("esprit", {}), ("stochastic_ml", {})] + [
    (fit, {"readout": "root_music"}) for fit in ("ml", "transport", "spice")
]


def steering(positions, frequencies):
    return np.exp(2j * np.pi * np.outer(positions, frequencies))


def sample_covariance(snapshots):
    return snapshots.T @ snapshots.conj() / snapshots.shape[0]


@pytest.mark.parametrize(("method", "settings"), TOLD)
@pytest.mark.parametrize(
    ("positions", "frequencies"),
    [
        (range(6), [-0.31, 0.02, 0.11]),
        ([7, 0, 1, 11, 2, 3], [-0.45, -0.3, -0.22, 0.01, 0.09, 0.2, 0.37]),
        ([0, 2, 3, 4, 6, 9], [-0.4, -0.1, 0.05, 0.3]),
        ([0, 1, 2, 3, 7, 11], [0.05, 0.16, 0.3, 0.42]),
    ],
    ids=["uniform", "more sources than sensors, unsorted", "a hole in the coarray", "real"],
)
def test_the_true_covariance_gives_back_asymmetric_lines(method, settings, positions, frequencies):
    A, powers = steering(positions, frequencies), np.linspace(2, 1, len(frequencies))
    truth = (A * powers) @ A.conj().T + 0.3 * np.eye(6)
    truth = truth if min(frequencies) < 0 else truth.real
    structure = sensor_structure(positions)
    found = estimate(truth, method, covariance=True, structure=structure, lines=len(powers), **settings)
    assert (found.status, found.has_lines) == ("ok", True)
    np.testing.assert_allclose(found.frequencies, frequencies, atol=1e-6)
    np.testing.assert_allclose([*found.powers, found.noise_variance], [*powers, 0.3], atol=1e-3)
    np.testing.assert_allclose(found.covariance, truth, atol=1e-2)


def angle_rmse(signal, structure, snapshots, trials, method, **settings):
    """The RMSE with its standard error, and the bound."""
    rng, squares = np.random.default_rng(13), []
    for _ in range(trials):
        draw = draw_at(signal, rng, snapshots, structure.span, structure.positions)
        x, angles = structure.snapshots(draw.samples), draw.truth.angles_deg
        found = estimate(x, method, detrend=None, structure=structure, lines=len(angles), **settings)
        squares.append(np.mean((np.sort(draw.truth.to_degrees(found.frequencies)) - angles) ** 2))
    rmse = np.sqrt(np.mean(squares))
    return rmse, np.std(squares) / (2 * rmse * np.sqrt(trials)), draw.angle_bound_deg


# The expected values and their standard errors come from doatools.py and cvxpy.
@pytest.mark.parametrize(
    ("angles", "positions", "snapshots", "method", "readout", "expected", "error"),
    [
        ([-20, 15], range(10), 100, "root_music", "maximum_entropy", 0.161, 0.002),
        (EIGHT, NESTED.positions, 500, "root_music", "maximum_entropy", 0.3356, 0.0014),
        (EIGHT, NESTED.positions, 500, "transport", "root_music", 0.305, 0.007),
    ],
)
def test_rmse_matches_the_reference(angles, positions, snapshots, method, readout, expected, error):
    structure = sensor_structure(positions, True)
    rmse, ours, _ = angle_rmse(Sources(angles), structure, snapshots, 250, method, readout=readout)
    assert abs(rmse - expected) < 2.5 * np.hypot(ours, error)


def test_stochastic_ml_reaches_the_bound_with_more_sources_than_sensors():
    rmse, _, bound = angle_rmse(Sources(EIGHT), NESTED, 500, 80, "stochastic_ml")
    assert 0.9 < rmse / bound < 1.1


@pytest.mark.parametrize("is_complex", [False, True])
def test_stochastic_ml_finds_the_minimum_that_scipy_finds_from_the_truth(rng, is_complex):
    signal = Lines([0.1, 0.17, 0.4], [1, 0.6, 0.8], snr_db=8, complex=is_complex, amplitude_model="gaussian")
    draw = signal.draw(rng, 15, 12)
    x = NESTED.snapshots(draw.samples)

    def cost(point):
        A = steering(NESTED.positions, point[:3])
        model = (A * point[3:6]) @ A.conj().T + point[6] * np.eye(6)
        model = model if is_complex else model.real
        return np.linalg.slogdet(model)[1] + np.linalg.solve(model, sample_covariance(x)).trace().real

    start = [*draw.truth.frequencies, *draw.truth.powers, signal.noise.variance]
    expected = scipy.optimize.minimize(cost, start, bounds=[(0, 0.5)] * 3 + [(0.01, 9)] * 4, tol=1e-13).x
    found = estimate(x, "stochastic_ml", detrend=None, structure=sensor_structure(NESTED.positions), lines=3)
    order = np.argsort(found.frequencies)
    ours = [*found.frequencies[order], *found.powers[order], found.noise_variance]
    np.testing.assert_allclose(ours, expected, atol=1e-4)


@pytest.mark.parametrize("method", ["root_music", "esprit"])
def test_spatial_smoothing_separates_coherent_sources(rng, method):
    draw = Sources([-10, 8], correlation=1, snr_db=None).draw(rng, 20, 10)
    assert "rank 2" in estimate(draw.samples, method, lines=2, detrend=None).message
    found = estimate(draw.samples, method, lines=2, detrend=None, window=7)
    np.testing.assert_allclose(np.sort(found.frequencies), draw.truth.frequencies, atol=1e-7)


@pytest.mark.parametrize(
    ("method", "settings", "positions", "lines", "cause"),
    [
        ("root_music", {}, range(6), 6, "at most 5 lines from a covariance of size 6"),
        ("esprit", {}, [0, 1, 2, 6, 9, 20], 10, "consecutive lags, can identify at most 9"),
        ("transport", {"readout": "root_music"}, [0, 2, 3, 4, 6, 9], 9, "at most 8 lines"),
        ("stochastic_ml", {}, NESTED.positions, 12, "at most 11 lines"),
        ("burg", {}, NESTED.positions, 1, "not positions with holes"),
        ("ml", {"window": 4}, NESTED.positions, 1, "not positions with holes"),
    ],
)
def test_a_method_that_does_not_apply_says_why(rng, method, settings, positions, lines, cause):
    x = rng.normal(size=(30, 12)).view(complex)
    found = estimate(x, method, structure=sensor_structure(positions), lines=lines, **settings)
    assert (found.status, found.covariance) == ("undefined", None)
    assert cause in found.message


def test_a_readout_changes_the_peaks_and_not_the_covariance(rng):
    x = NESTED.snapshots(Sources([-30, 10], snr_db=10).draw(rng, 50, 12).samples)
    fit = fit_covariance(sample_covariance(x), "transport", NESTED)
    capon = estimate(x, "transport", detrend=None, structure=NESTED, readout="capon")
    np.testing.assert_allclose(capon.covariance, fit.matrix, atol=1e-9)
    grid = np.linspace(-0.5, 0.5, 11)
    A = steering(range(12), grid)
    inverse = np.linalg.inv(fit.completed + capon.spectrum.loading * fit.matrix[0, 0] * np.eye(12))
    np.testing.assert_allclose(capon.psd(grid), 12 / np.sum(A.conj() * (inverse @ A), 0).real, rtol=1e-4)
    assert not capon.has_lines


def test_a_plug_ins_own_matrix_is_read_where_it_need_not_be_toeplitz(rng):
    x = Sources([-30, 10], correlation=0.8).draw(rng, 50, 8).samples
    ours = estimate(x, sample_covariance, detrend=None, lines=2, readout="root_music")
    np.testing.assert_allclose(ours.frequencies, estimate(x, "root_music", detrend=None, lines=2).frequencies)
    smoothed = estimate(x, sample_covariance, detrend=None, window=5, readout="capon")
    A, short = steering(range(5), [0.1]), np.mean([sample_covariance(x[:, k : k + 5]) for k in range(4)], 0)
    assert smoothed.psd(0.1) == pytest.approx(5 / np.vdot(A, np.linalg.solve(short, A)).real)
    np.testing.assert_allclose(smoothed.covariance, smoothed.structure.project(smoothed.covariance))


def test_a_plug_in_may_return_the_covariance_of_the_whole_aperture(rng):
    structure, frequencies = sensor_structure([0, 1, 5], True), [0.3, -0.2, 0.1]
    A = steering(range(6), frequencies)
    whole = (A * [3, 2, 1]) @ A.conj().T + np.eye(6)
    x = rng.normal(size=(5, 6)).view(complex)
    found = estimate(x, lambda _: whole, structure=structure, lines=3, readout="root_music")
    np.testing.assert_allclose(found.frequencies, frequencies, atol=1e-7)
    np.testing.assert_allclose(found.covariance, whole[np.ix_([0, 1, 5], [0, 1, 5])])


def test_a_matrix_with_no_semidefinite_completion_is_outside_the_structure(rng):
    # The matrix is positive definite, but r[1] = 0.9 forces r[2] to be at least 0.62.
    matrix = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1.0]])
    found = estimate(rng.normal(size=(5, 3)), lambda _: matrix, structure=sensor_structure([0, 1, 3]))
    assert "outside the structure" in found.message
    np.testing.assert_array_equal(found.covariance, matrix)
    assert np.linalg.eigvalsh(found.completed)[0] > -1e-7


def test_mdl_is_the_criterion_of_wax_and_kailath(rng):
    orders = set()
    for _ in range(100):
        values = np.sort(np.exp(rng.normal(size=7) * rng.uniform(0.1, 0.7)))[::-1]
        lengths = [
            -60 * (7 - k) * np.log(np.prod(values[k:]) ** (1 / (7 - k)) / values[k:].mean())
            + k * (14 - k) * np.log(60) / 2
            for k in range(7)
        ]
        assert mdl_order(rng.permutation(values), 60) == np.argmin(lengths)
        orders.add(np.argmin(lengths))
    assert len(orders) > 3


@pytest.mark.parametrize("method", ["root_music", "esprit"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("frequencies", [[], [0.2], [0.07, 0.2, 0.4]])
@pytest.mark.parametrize(("snapshots", "snr_db"), [(100, 5), (9, 30), (9, None)])
def test_mdl_finds_the_number_of_lines(rng, method, is_complex, frequencies, snapshots, snr_db):
    x = Lines(frequencies, snr_db=snr_db, complex=is_complex).draw(rng, snapshots, 24).samples
    found = estimate(x, method, detrend=None, order="mdl")
    np.testing.assert_allclose(np.sort(found.frequencies), frequencies, atol=0.003)
