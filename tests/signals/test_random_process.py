import numpy as np
import pytest

from toepexp import InputError, toeplitz_structure
from toepexp.signals.random_process import RandomArma


@pytest.mark.parametrize("is_complex", [False, True])
def test_each_draw_has_its_own_model_and_the_samples_follow_it(is_complex, rng):
    signal = RandomArma([0.8], [0.5, 0.9], complex=is_complex)
    first, second = (signal.draw(rng, 20_000, 5) for _ in range(2))
    assert np.abs(first.truth.noise.poles) == pytest.approx([0.8, 0.8])
    assert np.sort(np.abs(first.truth.noise.zeros)) == pytest.approx([0.5, 0.5, 0.9, 0.9])
    assert first.truth.noise.variance != second.truth.noise.variance
    assert not np.allclose(first.truth.noise.poles, second.truth.noise.poles)
    truth = first.truth.covariance(toeplitz_structure(5, is_complex))
    assert first.samples.T @ first.samples.conj() / 20_000 == pytest.approx(
        truth, abs=0.04 * truth[0, 0].real
    )


@pytest.mark.parametrize("radii", [[1.0], "wide", [[0.5]]])
def test_bad_radii_are_refused(radii):
    with pytest.raises(InputError, match=r"signal\.pole_radii"):
        RandomArma(radii)
