import numpy as np
import pytest
from scenarios import trials
from scipy import stats
from statsmodels.tsa.arima_process import arma_acf

from toepexp import InputError
from toepexp.signals import Lines, Noise

COLOUR = {"ar": [-1.2, 0.72], "ma": [0.5]}
SIGNALS = [
    {"frequencies": [0.1, 0.3], "amplitudes": [1, 2], "snr_db": 3},
    {"frequencies": [-0.2, 0.05], "complex": True, "snr_db": 0, "noise": COLOUR},
    {"frequencies": [-0.2], "complex": True, "snr_db": 0, "noise": {"real": True}},
    {"centre": 0.2, "separation": 0.05, "count": 3, "amplitude_model": "gaussian", "snr_db": 0},
    {"complex": True, "amplitude_model": "gaussian", "snr_db": -3, "noise": {"dof": 8}},
    {"frequency_range": [0.1, 0.4], "count": 2, "snr_db": -3, "noise": {"dof": 8, **COLOUR}},
    {"_target_": "toepexp.signals.Arma", "variance": 3, **COLOUR},
]
BANKS = [
    {"kind": "toeplitz"},
    {"kind": "jordan", "radius": 0.5, "frequency": 0.15, "transient": 1e-6},
    {"kind": "matrices", "A": np.diag([0.5, -0.3, 0.1, 0.6]).tolist(), "B": [[1, 0], [1, 1], [0, 1], [1, 2]]},
]


@pytest.mark.parametrize("structure", BANKS, ids=lambda it: it["kind"])
@pytest.mark.parametrize("signal", SIGNALS)
def test_large_samples_converge_to_the_true_covariance(signal, structure):
    sizes = (
        {"snapshots": 40_000} if structure["kind"] == "toeplitz" else {"snapshots": 8000, "record_length": 50}
    )
    scenario = trials([], signal, n=4, structure=structure, **sizes)
    draw = scenario.draw(0)
    states = scenario.structure.snapshots(draw.samples)
    truth = draw.truth.covariance(scenario.structure)
    assert np.linalg.norm(states.T @ states.conj() / len(states) - truth) < 0.035 * np.linalg.norm(truth)


def test_arma_lags_agree_with_statsmodels():
    expected = 2 * arma_acf([1, -1.2, 0.72], [1, 0.5, 0.1, 0.3], 9)
    np.testing.assert_allclose(Noise(2, [-1.2, 0.72], [0.5, 0.1, 0.3]).lags(9), expected)


def test_heavy_tailed_noise_is_students_t(rng):
    samples = Noise(1, dof=3).draw(rng, 1, 20_000, False)[0]
    assert stats.kstest(samples * np.sqrt(3), stats.t(3).cdf).pvalue > 0.01


def test_given_phases_are_those_of_a_cosine_at_time_zero(rng):
    draw = Lines([0.1, 0.2], [2, 3], [30, -90], snr_db=None).draw(rng, 2, 5)
    t = np.arange(5)
    np.testing.assert_allclose(
        draw.samples[1], 2 * np.cos(0.2 * np.pi * t + np.pi / 6) + 3 * np.sin(0.4 * np.pi * t)
    )
    assert draw.truth.powers.tolist() == [2, 4.5]


def test_snr_is_that_of_the_strongest_line():
    assert Lines([0.1, 0.2], [1, 2], snr_db=10).noise.variance == pytest.approx(0.2)
    assert Lines([0.1, 0.2], [1, 2], snr_db=10, complex=True).noise.variance == pytest.approx(0.4)


def test_random_lines_keep_their_range_and_separation(rng):
    signal = Lines(frequency_range=[0.1, 0.4], count=3, separation=0.1)
    drawn = np.array([signal.draw(rng, 1, 4).truth.frequencies for _ in range(300)])
    assert 0.1 <= drawn.min() < 0.105
    assert 0.395 < drawn.max() <= 0.4
    assert 0.1 <= np.diff(drawn).min() < 0.105


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        ({"frequencies": [0.6]}, r"signal.frequencies=0.6 .* \[0, 0.5\]"),
        ({"frequencies": [0.5]}, r"\(0, 0.5\) for a real signal"),
        ({"frequencies": [0.1, 0.1]}, "two lines at one frequency"),
        ({"frequencies": [0.2], "centre": 0.1}, "signal.centre and signal.frequencies are set"),
        ({"separation": 0.01}, "need signal.centre"),
        ({"frequency_range": [0.1, 0.2], "count": 3, "separation": 0.1}, "wider than"),
        ({"amplitudes": [1, 2]}, "2 values for 1 lines"),
        ({"amplitudes": [0]}, "signal.amplitudes"),
        ({"snr_db": "high"}, "signal.snr_db"),
        ({"snr": 3}, "Did you mean 'signal.snr_db'"),
        ({"noise": {"ar": [-1.0]}}, "unstable"),
        ({"noise": {"dof": 2}}, "signal.noise.dof"),
        ({"amplitude_model": "gaussian", "phases_deg": [0]}, "amplitude_model=fixed"),
    ],
)
def test_an_impossible_signal_names_its_key(signal, cause):
    with pytest.raises(InputError, match=cause):
        trials(signal=signal)


def test_no_lines_is_noise_of_unit_variance(rng):
    draw = Lines([], snr_db=20, complex=True).draw(rng, 100, 100)
    assert (draw.truth.noise.variance, draw.truth.snr_db, draw.bound) == (1, None, None)
    assert np.mean(np.abs(draw.samples) ** 2) == pytest.approx(1, rel=0.04)


def test_complex_lines_are_uniform_and_separated_on_the_whole_circle(rng):
    signal = Lines(frequency_range=[-0.5, 0.5], count=4, separation=0.22, complex=True)
    drawn = np.array([signal.placement.draw(rng) for _ in range(2000)])
    gaps = np.diff(drawn, append=drawn[:, :1] + 1)
    assert gaps.min() >= 0.22
    assert np.abs(drawn).max() <= 0.5
    one_of_each = drawn[np.arange(2000), rng.integers(4, size=2000)]
    assert stats.kstest(one_of_each, stats.uniform(-0.5, 1).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("reference", "power"), [("strongest", np.max), ("weakest", np.min), ("total", np.sum)]
)
def test_random_powers_keep_the_stated_snr_and_are_those_of_the_samples(rng, reference, power):
    settings = {"complex": True, "power_range_db": 20, "snr_reference": reference, "snr_db": 150}
    signal, spreads = Lines([0.125, 0.25, -0.375], **settings), []
    for _ in range(100):
        samples, truth, _ = signal.draw(rng, 1, 8)
        assert power(truth.powers) / truth.noise.variance == pytest.approx(1e15)
        np.testing.assert_allclose(
            np.abs(np.fft.fft(samples[0])[[1, 2, -3]] / 8) ** 2, truth.powers, rtol=1e-5
        )
        spreads.append(np.ptp(10 * np.log10(truth.powers)))
    assert 17 < max(spreads) <= 20
