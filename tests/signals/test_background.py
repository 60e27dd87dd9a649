import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from scenarios import trials

from toepexp import InputError

TARGET = {"_target_": "toepexp.recordings.background.Background"}


@pytest.fixture
def recording(tmp_path, rng):
    samples = 100 + 7 * scipy.signal.lfilter([1], [1, -0.8], rng.normal(size=20_000))
    np.save(tmp_path / "noise.npy", samples)
    return samples, {**TARGET, "file": str(tmp_path / "noise.npy")}


def test_a_draw_is_the_line_plus_a_scaled_stretch_of_the_recording(recording):
    samples, signal = recording
    draw = trials(signal={**signal, "phases_deg": [0], "snr_db": 10}).draw(0)
    rest = (draw.samples[0] - np.cos(np.pi / 4 * np.arange(11))) / np.sqrt(
        0.05
    ) * samples.std() + samples.mean()
    assert np.abs(np.lib.stride_tricks.sliding_window_view(samples, 11) - rest).max(axis=1).min() < 1e-9
    assert draw.bound is None


def test_the_true_covariance_is_that_of_the_recording(recording):
    scenario = trials(signal={**recording[1], "snr_db": 0}, snapshots=30_000)
    samples, truth, _ = scenario.draw(0)
    expected = scipy.linalg.toeplitz(np.cos(np.pi / 4 * np.arange(11)) + 0.8 ** np.arange(11)) / 2
    np.testing.assert_allclose(truth.covariance(scenario.structure), expected, atol=0.02)
    np.testing.assert_allclose(samples.T @ samples / len(samples), expected, atol=0.04)


def test_a_missing_short_or_constant_recording_is_refused(recording, tmp_path):
    np.save(tmp_path / "flat.npy", np.ones(100))
    for file, params, cause in [
        (None, {}, "signal.file"),
        ("absent.csv", {}, "not a file"),
        (str(tmp_path / "flat.npy"), {}, "constant"),
        (recording[1]["file"], {"record_length": 30_000}, "needs 30000 in a row"),
    ]:
        with pytest.raises(InputError, match=cause):
            trials(signal={**TARGET, "file": file}, **params)
