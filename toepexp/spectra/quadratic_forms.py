"""Capon's spectrum and root-MUSIC. Both read a covariance through a quadratic form a(f)* Q a(f).

a(f) is the steering vector of consecutive samples, and Q is positive semidefinite. The form is then a
non-negative trigonometric polynomial, so its roots come in pairs z and 1 / conj(z).
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel_with
from toepexp.spectra.peaks import FREQUENCY, POWER
from toepexp.spectra.prediction import squared
from toepexp.spectra.rational import densities
from toepexp.spectra.spectrum import RationalSpectrum
from toepexp.spectra.turning_points import bracketed_maxima

# Capon's method adds this much white noise, as a share of the variance, to a singular covariance.
_LOADING = 1e-8
# Roots nearer together than this belong to one line.
_SAME_ROOT = 1e-6
_NO_ZEROS = np.empty(0, complex)


@kernel_with(fastmath={"contract"})
def _form_roots(form: Array) -> Array:
    """One root of each pair, the one in the unit disc, of Σ form[i, j] z^(j − i). Roots at 0 are left out.

    This is the Aberth-Ehrlich iteration. Only the roots in the disc move, and their mirror images follow.
    """
    n = len(form)
    sums = np.zeros(2 * n - 1, np.complex128)
    for row in range(n):
        for column in range(n):
            sums[n - 1 + row - column] += form[row, column]
    count = n - 1
    while count > 0 and abs(sums[n - 1 - count]) < 1e-15 * abs(sums[n - 1]):
        count -= 1
    coefficients, sizes = sums[n - 1 - count : n + count], np.abs(sums[n - 1 - count : n + count])
    roots, settled = np.empty(count, np.complex128), np.zeros(count, np.bool_)
    for index in range(count):
        angle = (2 * math.pi * index + 2) / count
        roots[index] = (1 - 1 / (count + 1)) * complex(math.cos(angle), math.sin(angle))
    for sweep in range(500):
        if settled.all():
            return roots
        for index in range(count):
            if settled[index]:
                continue
            root, value, slope, size, repulsion = roots[index], 0j, 0j, 0.0, 0j
            modulus = math.sqrt(squared(root))
            for power in range(len(coefficients)):
                slope = slope * root + value
                value = value * root + coefficients[power]
                size = size * modulus + sizes[power]
            for other in range(count):
                gap, mirrored = root - roots[other], root * roots[other].conjugate() - 1
                repulsion += gap.conjugate() * (1 / (squared(gap) + 1e-300))
                repulsion += (roots[other] * mirrored).conjugate() * (1 / (squared(mirrored) + 1e-300))
            # A root is found when the value is within rounding of zero. At a double root on the circle,
            # rounding may have made the form negative, so the allowance grows slowly, to 5e-13 at most.
            settled[index] = math.sqrt(squared(value)) < 1e-15 * size * max(1, sweep - 30)
            divisor = slope - value * repulsion
            step = value * divisor.conjugate() * (1 / (squared(divisor) + 1e-300))
            if not settled[index] or squared(step) < 1e-16:
                root -= step
            roots[index] = root if squared(root) <= 1 else root * (1 / squared(root))
    raise ArithmeticError("The roots of the Capon or MUSIC polynomial did not converge.")


def capon_spectrum(covariance: Array, is_complex: bool) -> RationalSpectrum:
    """Capon's minimum-variance (MVDR) spectrum, ``n / (a(f)* R⁻¹ a(f))``, with its peaks.

    The factor n makes it equal to the density of white noise. Its integral is not the variance, so a peak's
    power is Capon's own estimate, ``1 / (a* R⁻¹ a)`` at the peak, and twice that for a real sinusoid.

    Parameters
    ----------
    covariance : ndarray, shape (n, n)
        The covariance R of consecutive samples. It need not be Toeplitz. A singular one is loaded.
    is_complex : bool
        Whether the process is complex.

    Returns
    -------
    RationalSpectrum

    Examples
    --------
    A line of power 1 at 0.25, in noise of variance 0.4, has the height 1 + 0.4 / n.

    >>> line = 1j ** np.arange(4)
    >>> capon_spectrum(np.outer(line, line.conj()) + 0.4 * np.eye(4), True).peaks[0, :2].round(6).tolist()
    [0.25, 1.1]
    """
    values, vectors = np.linalg.eigh(covariance)
    level, n = values.mean(), len(values)
    loading = _LOADING if values[0] < _LOADING * level else 0.0
    inverse = (vectors / (np.maximum(values, 0) + loading * level)) @ vectors.conj().T
    poles = _form_roots(inverse.astype(complex))
    # The mean of the form over all frequencies is tr R⁻¹, and n + 1 even points give that mean exactly.
    grid = np.arange(n + 1) / (n + 1)
    gain = n / inverse.trace().real * float(np.mean(1 / densities(1.0, poles, _NO_ZEROS, grid)))
    peaks = bracketed_maxima(poles, _NO_ZEROS, is_complex)
    frequencies = peaks[:, FREQUENCY].copy()
    peaks[:, POWER] = densities(gain / n, poles, _NO_ZEROS, frequencies)
    if not is_complex:
        peaks[2 * frequencies % 1 != 0, POWER] *= 2
    return RationalSpectrum(gain, poles, _NO_ZEROS, peaks[np.argsort(-peaks[:, POWER])], None, loading)


def signal_subspace(covariance: Array, lines: int, is_complex: bool, method: str) -> Array | str:
    """The eigenvectors that span so many lines, or the reason why `method` cannot have them."""
    n, dimension = len(covariance), lines if is_complex else 2 * lines
    if dimension >= n:
        most = n - 1 if is_complex else (n - 1) // 2
        return f"{method} can identify at most {most} lines from a covariance of size {n}, not {lines}."
    values, vectors = np.linalg.eigh(covariance)
    # A coarray's matrix may be indefinite. Its square, which is meant, orders the eigenvalues by magnitude.
    largest = np.argsort(np.abs(values), kind="stable")[n - dimension :]
    if dimension and abs(values[largest[0]]) <= n * np.finfo(float).eps * values[-1]:
        return f"{method} needs a covariance of rank {dimension} here. With few snapshots, set window."
    return vectors[:, largest]


def music_frequencies(subspace: Array, lines: int, is_complex: bool) -> Array:
    """Root-MUSIC (Barabell 1983): the frequencies of the noise polynomial's roots nearest the unit circle.

    Parameters
    ----------
    subspace : ndarray, shape (n, dimension)
        Orthonormal columns that span the signal. A complex line takes one dimension, and a real line two.
    lines : int
        The number of frequencies to return. There are fewer only if the polynomial has fewer roots.
    is_complex : bool
        Whether the process is complex.

    Returns
    -------
    ndarray, shape (lines,)
        In cycles per sample.

    Examples
    --------
    >>> music_frequencies(np.exp(-2j * np.pi * 0.2 * np.arange(4))[:, None] / 2, 1, True).round(6).tolist()
    [-0.2]
    """
    projector = np.eye(len(subspace), dtype=complex) - subspace @ subspace.conj().T
    roots = _form_roots(projector)
    if not is_complex:
        # A real line has a root and its conjugate, and a root on the real axis stands alone.
        roots = roots[roots.imag > -_SAME_ROOT]
    angles = np.angle(roots[np.argsort(-np.abs(roots))[:lines]]) / (2 * np.pi)
    return angles if is_complex else np.abs(angles)
