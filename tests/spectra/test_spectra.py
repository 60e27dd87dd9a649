import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from toepexp.spectra import (
    FREQUENCY,
    LOWER,
    POWER,
    UPPER,
    Periodogram,
    capon_spectrum,
    music_frequencies,
    state_spectrum,
    toeplitz_spectrum,
)
from toepexp.structures import state_structure
from toepexp.structures.banks import pole_bank
from toepexp.structures.toeplitz import line_lags

both_fields = pytest.mark.parametrize("is_complex", [False, True])


def random_lags(rng, order, is_complex, noise=0.3):
    frequencies = rng.uniform(-0.5 if is_complex else 0, 0.5, order)
    lags = line_lags(frequencies, rng.exponential(size=order), order + 1, is_complex)
    lags[0] += noise
    return lags


def grid_maxima(density, is_complex, size=2**16):
    grid = np.arange(-size // 2, size // 2) / size
    values = density(grid if is_complex else np.abs(grid))
    found = grid[(values > np.roll(values, 1)) & (values > np.roll(values, -1))]
    return np.sort(found if is_complex else np.unique(np.abs(found)))


def assert_peaks_match_brute_force(spectrum, density, is_complex):
    peaks = spectrum.peaks
    np.testing.assert_allclose(np.sort(peaks[:, FREQUENCY]), grid_maxima(density, is_complex), atol=2**-16)
    assert (np.diff(peaks[:, POWER]) <= 0).all()
    nodes, weights = np.polynomial.legendre.leggauss(12)
    for peak in peaks:
        edges = np.linspace(peak[LOWER], peak[UPPER], 400)
        half = (edges[1] - edges[0]) / 2
        area = (
            half * density((edges[:-1, None] + half * (1 + nodes)).ravel()).reshape(-1, 12).sum(0) @ weights
        )
        assert peak[POWER] == pytest.approx(area * (1 if is_complex else 2), rel=1e-5)
        for edge in {peak[LOWER], peak[UPPER]} - {peak[FREQUENCY]}:
            assert density(edge + np.array([0, -1e-4, 1e-4])).argmin() == 0


@both_fields
def test_peaks_are_all_the_local_maxima_and_powers_are_integrals_between_minima(rng, is_complex):
    for order in rng.integers(1, 25, 25):
        lags = random_lags(rng, order, is_complex, noise=10 ** rng.uniform(0, 3))
        tail = scipy.linalg.solve_toeplitz(lags[:-1], -lags[1:])
        error = (lags[0] + tail @ lags[1:].conj()).real

        def density(f, tail=tail, error=error):
            return error * np.abs(scipy.signal.freqz(1, [1, *tail], worN=f, fs=1)[1]) ** 2

        spectrum = toeplitz_spectrum(lags, is_complex)
        np.testing.assert_allclose(spectrum.coefficients[1:], tail, atol=1e-10)
        np.testing.assert_allclose(spectrum.density(np.array([0.1, -0.3])), density([0.1, -0.3]), rtol=1e-9)
        assert_peaks_match_brute_force(spectrum, density, is_complex)


@both_fields
@pytest.mark.parametrize("n", [6, 11, 64, 400])
def test_a_singular_covariance_gives_back_its_lines(n, is_complex):
    frequencies, powers = np.array([-0.31 if is_complex else 0.31, 0.125]), np.array([2.0, 0.5])
    spectrum = toeplitz_spectrum(line_lags(frequencies, powers, n, is_complex), is_complex)
    assert spectrum.loading > 0
    np.testing.assert_allclose(spectrum.peaks[:2, FREQUENCY], frequencies, atol=1e-7)
    np.testing.assert_allclose(spectrum.peaks[:2, POWER], powers, rtol=5e-4)


@pytest.mark.parametrize(("sign", "frequency"), [(1, 0.0), (-1, 0.5)])
def test_a_real_spectrum_can_peak_at_either_end(sign, frequency):
    for correlation in (0.5, 1.0):
        peaks = toeplitz_spectrum(3.0 * (sign * correlation) ** np.arange(4), False).peaks
        np.testing.assert_allclose(peaks[0, :2], [frequency, 3.0], atol=1e-6)


def test_white_noise_has_no_peak():
    assert len(toeplitz_spectrum(np.array([2.0, 0, 0]), False).peaks) == 0
    assert len(Periodogram(np.array([2.0, 0, 0]), False).peaks) == 0


def test_a_repeated_pole_keeps_its_power():
    impulse = scipy.signal.lfilter([1], np.poly([0.7j] * 3 + [-0.7j] * 3), np.eye(1, 400)[0])
    lags = np.correlate(impulse, impulse, "full")[399:406]
    np.testing.assert_allclose(toeplitz_spectrum(lags, False).peaks[:, :2], [[0.25, lags[0]]], rtol=1e-8)


@both_fields
@pytest.mark.parametrize("length", [2, 11, 40])
def test_periodogram_peaks_match_the_fourier_sum(rng, length, is_complex):
    x = rng.normal(size=length) + (1j * rng.normal(size=length) if is_complex else 0)

    def density(f):
        return np.abs(np.polyval(x[::-1], np.exp(-2j * np.pi * np.asarray(f)))) ** 2 / length

    spectrum = Periodogram(np.correlate(x, x, "full")[length - 1 :] / length, is_complex)
    np.testing.assert_allclose(spectrum.density(np.array([0.123, -0.4])), density([0.123, -0.4]), rtol=1e-9)
    assert_peaks_match_brute_force(spectrum, density, is_complex)


@both_fields
def test_the_state_spectrum_reproduces_its_covariance(rng, is_complex):
    A = rng.normal(size=(5, 5)) + (1j * rng.normal(size=(5, 5)) if is_complex else 0)
    bank = state_structure(0.8 * A / np.abs(np.linalg.eigvals(A)).max(), rng.normal(size=5))
    covariance = bank.line_covariance(np.array([0.1, 0.3]), np.array([1.0, 2.0])) + 2 * bank.white
    spectrum = state_spectrum(covariance, bank)
    grid = np.arange(8192) / 8192
    response = bank.response(grid)[:, :, 0]
    moments = (response.T * spectrum.density(grid)) @ response.conj() / len(grid)
    np.testing.assert_allclose(moments, covariance, atol=1e-9 * np.abs(covariance).max())
    assert_peaks_match_brute_force(spectrum, spectrum.density, is_complex)


@both_fields
def test_a_shift_has_the_toeplitz_spectrum(rng, is_complex):
    lags = random_lags(rng, 6, is_complex)
    shift = state_structure(np.eye(7, k=-1, dtype=lags.dtype), np.eye(7)[0])
    newest_first = scipy.linalg.toeplitz(lags)[::-1, ::-1]
    expected = toeplitz_spectrum(lags, is_complex).peaks
    np.testing.assert_allclose(state_spectrum(newest_first, shift).peaks, expected, atol=1e-8)


def test_a_singular_state_covariance_gives_back_its_lines():
    bank = pole_bank(np.full(5, 0.88 * np.exp(1.325j)), True)
    frequencies, powers = np.array([1.35, 1.3]) / (2 * np.pi), np.array([4, 2.25])
    peaks = state_spectrum(bank.line_covariance(frequencies, powers), bank).peaks
    np.testing.assert_allclose(peaks[:2, FREQUENCY], frequencies, atol=1e-8)
    np.testing.assert_allclose(peaks[:2, POWER], powers, rtol=1e-4)


def random_covariance(rng, n, is_complex):
    x = rng.normal(size=(2 * n, n)) + (1j * rng.normal(size=(2 * n, n)) if is_complex else 0)
    return x.T @ x.conj() / len(x)


@both_fields
@pytest.mark.parametrize("n", [2, 7, 20])
def test_capons_spectrum_is_the_reciprocal_of_its_quadratic_form(rng, n, is_complex):
    covariance = random_covariance(rng, n, is_complex)

    def density(f):
        steering = np.exp(2j * np.pi * np.outer(np.arange(n), f))
        return n / np.sum(steering.conj() * np.linalg.solve(covariance, steering), axis=0).real

    spectrum = capon_spectrum(covariance, is_complex)
    frequencies, powers = spectrum.peaks[:, :2].T
    np.testing.assert_allclose(spectrum.density(np.array([0.1, -0.3])), density([0.1, -0.3]), rtol=1e-9)
    np.testing.assert_allclose(np.sort(frequencies), grid_maxima(density, is_complex, 2**13), atol=2**-13)
    sides = 1 if is_complex else np.where(np.isin(frequencies, [0, 0.5]), 1, 2)
    np.testing.assert_allclose(powers, sides * density(frequencies) / n, rtol=1e-9)


@both_fields
def test_root_music_picks_numpys_roots_nearest_the_circle(rng, is_complex):
    for n in rng.integers(7, 30, 20):
        vectors = np.linalg.eigh(random_covariance(rng, n, is_complex))[1]
        noise, signal = np.split(vectors, [-3 if is_complex else -6], axis=1)
        roots = np.roots([np.trace(noise @ noise.conj().T, lag) for lag in range(n - 1, -n, -1)])
        roots = roots[(np.abs(roots) < 1) & (is_complex | (roots.imag >= 0))]
        expected = np.angle(roots[np.argsort(-np.abs(roots))[:3]]) / (2 * np.pi)
        np.testing.assert_allclose(music_frequencies(signal, 3, is_complex), expected, atol=1e-9)


@both_fields
@pytest.mark.parametrize("n", [8, 64, 200])
def test_both_readouts_give_back_noiseless_lines(rng, n, is_complex):
    frequencies = np.array([-0.31 if is_complex else 0.05, 0.125, 0.4]) + rng.uniform(0, 0.01, 3)
    covariance = scipy.linalg.toeplitz(line_lags(frequencies, np.array([3, 2, 1]), n, is_complex))
    peaks = capon_spectrum(covariance, is_complex).peaks
    np.testing.assert_allclose(peaks[:3, :2].T, [frequencies, [3, 2, 1]], rtol=1e-3)
    subspace = np.linalg.eigh(covariance)[1][:, -3 if is_complex else -6 :]
    np.testing.assert_allclose(np.sort(music_frequencies(subspace, 3, is_complex)), frequencies, atol=1e-7)
