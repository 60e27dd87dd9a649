"""`signal=sources` and the Cramér-Rao bounds on angles."""

import pickle

import numpy as np
import pytest

from toepexp import InputError, state_structure, toeplitz_structure
from toepexp.signals import Draw, Sources, angle_bound, draw_at
from toepexp.structures import sensor_structure

NESTED = np.array([0, 1, 2, 3, 7, 11])


def steering(positions, angles_deg, spacing=0.5):
    return np.exp(2j * np.pi * spacing * np.outer(positions, np.sin(np.radians(angles_deg))))


# These come from doatools.py, with the uncorrelated ones corrected by finite differences.
@pytest.mark.parametrize(
    ("positions", "angles", "snapshots", "model", "expected"),
    [
        (range(10), [-20, 15], 100, "stochastic", [0.162253, 0.157847]),
        (range(10), [-20, 15], 100, "uncorrelated", [0.161899, 0.157502]),
        (range(10), [-20, 15], 100, "deterministic", [0.154702, 0.150501]),
        (NESTED, np.linspace(-55, 55, 8), 500, "uncorrelated", [0.258123, 0.213546, 0.192027, 0.166796]),
    ],
)
def test_the_bounds_match_the_reference_values(positions, angles, snapshots, model, expected):
    bounds = angle_bound(positions, angles, np.eye(len(angles)), 1.0, snapshots, model)
    np.testing.assert_allclose(bounds[: len(expected)], expected, atol=6e-7)


def slopes(function, point):
    return np.array([(function(point + e) - function(point - e)) / 2e-6 for e in 1e-6 * np.eye(len(point))])


@pytest.mark.parametrize("model", ["stochastic", "uncorrelated"])
def test_an_asymmetric_bound_is_that_of_a_numerical_fisher_matrix(model):
    # With a complex correlation on an asymmetric array, a wrong sign or transpose changes the bound.
    def sources(point):
        cross = complex(*point[5:]) if model == "stochastic" else 0
        return np.array([[point[2], cross], [np.conj(cross), point[3]]])

    def covariance(point):
        A = steering([0, 1, 4, 9], point[:2], 0.4)
        return A @ sources(point) @ A.conj().T + point[4] * np.eye(4)

    point = np.array([-8, 3, 2, 0.5, 0.7, 0.3, 0.8][: 7 if model == "stochastic" else 5], float)
    whitened = np.linalg.inv(covariance(point)) @ slopes(covariance, point)
    fisher = 40 * np.einsum("iab,jba->ij", whitened, whitened).real
    bounds = angle_bound([0, 1, 4, 9], point[:2], sources(point), 0.7, 40, model, spacing=0.4)
    np.testing.assert_allclose(bounds, np.sqrt(np.linalg.inv(fisher).diagonal()[:2]), rtol=1e-6)


def test_a_trials_deterministic_bound_is_that_of_its_own_waveforms():
    settings = {"angles_deg": [-8, 3], "powers_db": [0, -5], "correlation": 0.5}
    draw = draw_at(Sources(**settings, bound="deterministic"), np.random.default_rng(1), 3, 12, NESTED)
    clean = Sources(**settings, snr_db=None).draw(np.random.default_rng(1), 3, 12).samples
    waveforms = np.linalg.lstsq(steering(range(12), [-8, 3]), clean.T)[0]

    def mean(point):
        return (steering(NESTED, point[:2]) @ point[2:].view(complex).reshape(2, 3)).ravel()

    derivatives = slopes(mean, np.concatenate([[-8, 3], waveforms.ravel().view(float)]))
    variances = np.linalg.inv(2 * (derivatives.conj() @ derivatives.T).real).diagonal()[:2]
    assert draw.angle_bound_deg == pytest.approx(np.sqrt(variances.mean()), rel=1e-6)


@pytest.mark.parametrize(
    ("correlation", "model"), [(0, "uncorrelated"), (0.6, "stochastic"), (1, "stochastic")]
)
def test_a_draw_has_the_bound_that_fits_its_model(rng, correlation, model):
    signal = Sources([-30, 5], powers_db=[0, -6], snr_db=3, correlation=correlation)
    draw, sizes = draw_at(signal, rng, 50, 12, NESTED), np.array([1, 10**-0.3])
    sources = np.outer(sizes, sizes) * [[1, correlation], [correlation, 1]]
    expected = angle_bound(NESTED, [-30, 5], sources, 10**-0.3, 50, model)
    assert draw.angle_bound_deg == pytest.approx(np.sqrt(np.mean(expected**2)))
    in_cycles = np.radians(expected) * 0.5 * np.cos(np.radians([-30, 5]))
    assert draw.bound == pytest.approx(np.sqrt(np.mean(in_cycles**2)))
    assert model in draw.bound_note


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"angles_deg": np.linspace(-55, 55, 8), "correlation": 0.1}, "fewer sources than sensors"),
        ({"angles_deg": np.linspace(-55, 55, 12)}, "11 distinct non-zero lags"),
        ({"gain_error": 0.1}, "calibrated"),
        ({"snr_db": None}, "no noise"),
        ({"angles_deg": []}, "no sources"),
        ({"angles_deg": [10, 10 + 1e-9]}, "too close"),
    ],
)
def test_a_missing_bound_comes_with_its_reason(rng, settings, cause):
    draw = draw_at(Sources(**settings), rng, 50, 12, NESTED)
    assert (draw.bound, draw.angle_bound_deg) == (None, None)
    assert cause in draw.bound_note


def test_a_source_at_a_positive_angle_advances_in_phase_along_the_array(rng):
    draw = Sources([30], snr_db=None).draw(rng, 2, 4)
    np.testing.assert_allclose(draw.samples[:, 1:] / draw.samples[:, :-1], 1j)
    np.testing.assert_allclose(draw.truth.to_degrees([0.25, -0.25, 0.7]), [30, -30, 90])


TWO_INPUTS = state_structure(np.diag([0.2, -0.1, 0.1j]), [[1, 0], [1, 1], [0, 2]])


@pytest.mark.parametrize(
    "structure", [sensor_structure([4, 0, 1, 6], True), toeplitz_structure(5, True), TWO_INPUTS]
)
@pytest.mark.parametrize("settings", [{}, {"correlation": 0.7}, {"correlation": 1}, {"phase_error_deg": 20}])
def test_large_samples_converge_to_the_true_covariance(rng, structure, settings):
    draw = Sources([-40, 10, 25], powers_db=[0, -3, 2], snr_db=5, **settings).draw(rng, 20_000, 7)
    x, truth = structure.snapshots(draw.samples), draw.truth.covariance(structure)
    assert np.linalg.norm(x.T @ x.conj() / len(x) - truth) < 0.025 * np.linalg.norm(truth)


def test_calibration_errors_have_the_stated_spread(rng):
    samples = Sources([0], snr_db=None, gain_error=0.1, phase_error_deg=5).draw(rng, 2, 4000).samples
    errors = samples[0] / samples[0].mean()
    assert (np.abs(errors).std(), np.degrees(np.angle(errors)).std()) == pytest.approx((0.1, 5), rel=0.05)
    np.testing.assert_allclose(samples[1] / samples[1].mean(), errors)


def test_random_angles_keep_their_range_and_separation(rng):
    spread = Sources(angle_range_deg=[-60, 40], count=3, separation_deg=20, snr_db=None)
    angles = np.array([spread.draw(rng, 1, 4).truth.angles_deg for _ in range(300)])
    assert (angles.min(), angles.max(), np.diff(angles).min()) == pytest.approx((-59.5, 39.5, 20.5), abs=0.5)
    pair = Sources(centre_range_deg=[0, 10], separation_deg=4, snr_db=None)
    angles = np.array([pair.draw(rng, 1, 4).truth.angles_deg for _ in range(300)])
    np.testing.assert_allclose(np.diff(angles), 4)
    assert (angles.min(), angles.max()) == pytest.approx((-1.9, 11.9), abs=0.1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"angles_deg": [95]}, r"signal.angles_deg=95 .* \[-90, 90\]"),
        ({"angles_deg": [90]}, r"must lie in \(-90, 90\)"),
        ({"centre_deg": 85, "separation_deg": 20}, r"sources at \[75.0, 95.0\]"),
        ({"angles_deg": [5, 5]}, "two sources at one angle"),
        ({"angles_deg": [30], "spacing": 1}, "at 30° is ambiguous: one at -30°.* at most 0.666"),
        ({"angle_range_deg": [-60, 0], "spacing": 0.6}, "at -60° is ambiguous"),
        ({"correlation": 1.2}, "signal.correlation"),
        ({"correlation": 0.5, "bound": "uncorrelated"}, "needs signal.correlation=0"),
    ],
)
def test_impossible_sources_name_the_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        Sources(**settings)


def test_positions_with_a_common_factor_are_ambiguous(rng):
    with pytest.raises(InputError, match="multiple of 2"):
        draw_at(Sources(), rng, 1, 7, np.array([0, 2, 6]))


def test_a_model_that_ignores_the_positions_loses_its_bound(rng):
    class Whole:
        def draw(self, rng, snapshots, length):
            return Sources().draw(rng, snapshots, length)

    assert draw_at(Whole(), rng, 5, 12, np.arange(12)).bound > 0
    draw = draw_at(Whole(), rng, 5, 12, NESTED)
    assert (draw.bound, draw.angle_bound_deg, "takes no `positions`" in draw.bound_note) == (None, None, True)


def test_a_draw_unpacks_into_three_and_keeps_its_other_fields(rng):
    draw = Sources().draw(rng, 1, 4)
    samples, truth, bound = draw
    assert Draw(samples, truth, bound).bound_note == ""
    for twin in (draw._replace(samples=-samples), pickle.loads(pickle.dumps(draw))):
        assert (twin.bound, twin.bound_note, twin.angle_bound_deg) == (
            bound,
            draw.bound_note,
            draw.angle_bound_deg,
        )
