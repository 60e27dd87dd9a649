import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_acf

from toepexp.signals import Lines, draw_at

FREQUENCIES, AMPLITUDES, PHASES = np.array([0.11, 0.19]), np.array([1.0, 0.7]), np.array([0.3, 2.0])
NOISES = [{}, {"ar": [-0.9, 0.5]}, {"ma": [0.5, 0.2, 0.3]}, {"ar": [0.6], "ma": [-0.4]}]
every_sampling = pytest.mark.parametrize(
    "times", [np.arange(14), np.array([0, 1, 4, 5, 6, 9, 11, 12, 13])], ids=["complete", "missing samples"]
)


def noise_shape(noise, times):
    lags = arma_acf([1, *noise.get("ar", [])], [1, *noise.get("ma", [])], 14)
    return lags[np.abs(times[:, None] - times)]


def derivatives(function, point):
    return np.array(
        [(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("noise", NOISES)
@every_sampling
def test_the_deterministic_bound_is_that_of_a_numerical_fisher_matrix(noise, is_complex, times):
    signal = Lines(FREQUENCIES, AMPLITUDES, snr_db=10, complex=is_complex, noise=noise)
    phases = 2 * np.pi * np.random.default_rng(5).random((3, 2))
    bound = draw_at(signal, np.random.default_rng(5), 3, 14, times).bound

    def mean(point):
        amplitudes, angles = point[2:].reshape(2, 3, 2, 1)
        lines = (amplitudes * np.exp(1j * (2 * np.pi * point[:2, None] * times + angles))).sum(axis=1).ravel()
        return lines if is_complex else lines.real

    slopes = derivatives(mean, np.concatenate([FREQUENCIES, np.tile(AMPLITUDES, 3), phases.ravel()]))
    precision = np.kron(np.eye(3), np.linalg.inv(signal.noise.variance * noise_shape(noise, times)))
    fisher = (slopes.conj() @ precision @ slopes.T).real * (2 if is_complex else 1)
    assert bound == pytest.approx(np.sqrt(np.diag(np.linalg.inv(fisher))[:2].mean()), rel=1e-6)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("noise", NOISES[:2])
@every_sampling
def test_the_stochastic_bound_is_that_of_a_numerical_fisher_matrix(rng, noise, is_complex, times):
    signal = Lines(
        FREQUENCIES, AMPLITUDES, snr_db=5, complex=is_complex, noise=noise, amplitude_model="gaussian"
    )

    def covariance(point):
        lines = np.exp(2j * np.pi * (times[:, None] - times)[:, :, None] * point[:2]) @ point[2:4]
        return (lines if is_complex else lines.real) + point[4] * noise_shape(noise, times)

    truth = np.array([*FREQUENCIES, *signal.powers, signal.noise.variance])

    def expected_cost(point):
        model = covariance(point)
        cost = np.linalg.slogdet(model)[1] + np.linalg.solve(model, covariance(truth)).trace().real
        return 7 * cost * (1 if is_complex else 0.5)

    steps = 2e-5 * np.eye(5)
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    fisher = [
        [
            sum(sign * expected_cost(truth + a * one + b * two) for a, b, sign in corners) / 16e-10
            for one in steps
        ]
        for two in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(fisher))[:2].mean())
    assert draw_at(signal, rng, 7, 14, times).bound == pytest.approx(expected, rel=1e-4)


def test_one_complex_line_has_the_bound_of_rife_and_boorstyn(rng):
    bound = Lines([-0.3], snr_db=20, complex=True).draw(rng, 1, 11).bound
    assert bound == pytest.approx(np.sqrt(6 / (100 * 11 * (11**2 - 1))) / (2 * np.pi))


@pytest.mark.parametrize(
    ("settings", "length", "cause"),
    [
        ({"snr_db": None}, 11, "no noise"),
        ({"noise": {"dof": 5}}, 11, "not known to be Gaussian"),
        ({"complex": True, "noise": {"real": True}}, 11, "imaginary part"),
        ({}, 2, "singular"),
    ],
)
def test_there_is_no_bound_where_the_gaussian_model_gives_none(rng, settings, length, cause):
    draw = Lines(**settings).draw(rng, 1, length)
    assert (draw.bound, cause in draw.bound_note) == (None, True)
