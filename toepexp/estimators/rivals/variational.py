"""Variational line spectral estimation (VALSE).

The model has one candidate line for each position in the record. A candidate is present with some prior
probability, and then has Gaussian amplitudes. Its frequency has a von Mises posterior, so the expected
exponential, called its atom here, decays along the record as fast as the frequency is uncertain.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrapped
from toepexp.estimators.rivals.exponentials import Samples, Solution, row_energies

# The posterior's mode is sought on a grid of this many points to a Fourier bin, then by Newton's method.
_OVERSAMPLING = 16
# The noise variance stays above this share of the power, where double precision can still tell it.
_LEAST_NOISE = 1e-12


class _Model(NamedTuple):
    noise_variance: float
    amplitude_variance: float
    #: The prior probability that a candidate is present.
    presence: float


def infer_lines(samples: Samples, max_iterations: int, tolerance: float) -> Solution:
    """Update the support, the model and the frequencies in turn, until the fitted signal settles."""
    Y, snapshots, candidates = samples.values, samples.snapshots, samples.span
    model = _first_model(samples)
    atoms, frequencies = _first_atoms(samples, model), np.zeros(candidates)
    fitted = np.zeros_like(Y)
    for iteration in range(1, max_iterations + 1):
        present = _choose_support(atoms, samples, model)
        if not len(present):
            return Solution(np.empty(0), iteration)
        active = atoms[:, present]
        amplitudes, covariance = _posterior(active, Y, model)
        moments = amplitudes @ amplitudes.conj().T + snapshots * covariance
        correlations = Y @ amplitudes.conj().T
        error = np.vdot(Y, Y) - 2 * np.vdot(active, correlations) + np.vdot(_gram(active), moments)
        model = _Model(
            max(error.real / (len(Y) * snapshots), _LEAST_NOISE),
            moments.trace().real / (len(present) * snapshots),
            min(len(present), candidates - 1) / candidates,
        )
        np.fill_diagonal(moments, 0)
        for place, line in enumerate(present):
            evidence = 2 * (correlations[:, place] - active @ moments[:, place]) / model.noise_variance
            frequencies[line], active[:, place] = _von_mises(samples, evidence, samples.positions)
        atoms[:, present] = active
        before, fitted = fitted, active @ amplitudes
        if np.linalg.norm(fitted - before) < tolerance * np.linalg.norm(before):
            return Solution(_distinct(frequencies[present], samples.span), iteration)
    return Solution(_distinct(frequencies[present], samples.span), max_iterations, False)


def _distinct(frequencies: Array, span: int) -> Array:
    """`frequencies` without those that repeat an earlier one within a twentieth of a bin.

    With many snapshots, two candidates that share a line have the same evidence as one of twice the power.
    """
    near = np.abs(wrapped(np.subtract.outer(frequencies, frequencies))) * span < 0.05
    return frequencies[~np.tril(near, -1).any(axis=1)]


def _lag_sums(samples: Samples, columns: Array) -> Array:
    """Σ x[t + k] conj(x[t]) over all columns x, for k = 0 … span − 1."""
    return np.fft.ifft(row_energies(samples.transform(columns, 2 * samples.span)))[: samples.span]


def _first_model(samples: Samples) -> _Model:
    """The authors' start: half of the candidates, and noise from the lowest quarter of the eigenvalues."""
    from scipy.linalg import toeplitz

    lags = _lag_sums(samples, samples.values) / (samples.span * samples.snapshots)
    noise = float(np.linalg.eigvalsh(toeplitz(lags))[: max(samples.span // 4, 1)].mean())
    lines = samples.span // 2
    return _Model(max(noise, _LEAST_NOISE), max(1 - noise, _LEAST_NOISE) / lines, lines / samples.span)


def _first_atoms(samples: Samples, model: _Model) -> Array:
    """Each candidate starts at the peak of the periodogram of what the earlier ones leave."""
    Y, lags = samples.values, np.arange(samples.span)
    ridge = model.noise_variance / model.amplitude_variance
    scale = 2 / (model.noise_variance * (len(Y) + ridge))
    # This matrix takes the records to their residual. Each candidate changes it by a term of rank 1.
    atoms, to_residual = np.empty((len(Y), samples.span), complex), np.eye(len(Y), dtype=complex)
    for line in range(samples.span):
        atom = atoms[:, line] = _von_mises(samples, scale * _lag_sums(samples, to_residual @ Y), lags)[1]
        left = to_residual @ atom
        to_residual -= np.outer(left / (len(Y) + ridge + np.vdot(atom, left - atom).real), left.conj())
    return atoms


def _von_mises(samples: Samples, evidence: Array, lags: Array) -> tuple[float, Array]:
    """The mode and the atom of the density exp(Re Σ evidence[k] exp(−iω lags[k])).

    The density is replaced by the von Mises one with the same mode and the same curvature there.
    """
    from scipy.special import ive

    filled = np.zeros(_OVERSAMPLING * samples.span, complex)
    filled[lags] = evidence
    angle = 2 * np.pi * np.fft.fft(filled).real.argmax() / len(filled)
    for _ in range(2):
        terms = lags * evidence * np.exp(-1j * angle * lags)
        curvature = max(lags @ terms.real, 1e-3)
        angle += terms.sum().imag / curvature
    concentration, positions = _concentration(0.5 / curvature), samples.positions
    if concentration > 1e6:  # The Bessel functions fail for large arguments, where the density is Gaussian.
        decay = np.exp(-(positions**2) / (2 * concentration))
    else:
        decay = ive(positions, concentration) / ive(0, concentration)
    return angle / (2 * np.pi), decay * np.exp(1j * angle * positions)


def _concentration(half_variance: float) -> float:
    """κ with I₁(κ) / I₀(κ) = exp(−half_variance), by the approximation in Mardia and Jupp (2000)."""
    length, shortfall = np.exp(-half_variance), -np.expm1(-half_variance)
    if length < 0.53:
        return 2 * length + length**3 + 5 * length**5 / 6
    if length < 0.85:
        return -0.4 + 1.39 * length + 0.43 / shortfall
    return 1 / (length * shortfall * (3 - length))


def _gram(atoms: Array) -> Array:
    """The expected Gram matrix of the exponentials. Each has full energy, though its atom has less."""
    gram = atoms.conj().T @ atoms
    np.fill_diagonal(gram, len(atoms))
    return gram


def _posterior(atoms: Array, Y: Array, model: _Model) -> tuple[Array, Array]:
    """The mean (lines, columns) and the covariance (lines, lines) of the amplitudes."""
    ridge = model.noise_variance / model.amplitude_variance
    inverse = np.linalg.inv(_gram(atoms) + ridge * np.eye(atoms.shape[1]))
    return inverse @ (atoms.conj().T @ Y), model.noise_variance * inverse


def _choose_support(atoms: Array, samples: Samples, model: _Model) -> Array:
    """The candidates that are present: from none, add or remove the one that most raises the evidence.

    The sweep operator keeps, for every candidate, the variance and the mean of its amplitudes given the
    present ones, so each change costs one update of rank 1.
    """
    count, candidates = atoms.shape
    precision = _gram(atoms) / model.noise_variance + np.eye(candidates) / model.amplitude_variance
    table = np.hstack([precision, atoms.conj().T @ samples.values / model.noise_variance])
    odds = np.log(model.presence / (1 - model.presence))
    odds -= samples.snapshots * np.log(model.amplitude_variance)
    signs = np.ones(candidates)  # −1 for a candidate that is present
    for _ in range(candidates**2):
        pivots = np.abs(table.diagonal().real)
        gains = signs * (row_energies(table[:, candidates:]) / pivots + odds)
        gains -= samples.snapshots * np.log(pivots)
        if (signs < 0).sum() >= count - 1:
            gains[signs > 0] = 0
        line = gains.argmax()
        if gains[line] <= 0:
            break
        pivot = table[line, line].real
        row, column = table[line] / pivot, table[:, line].copy()
        table -= np.outer(column, row)
        table[line], table[:, line] = signs[line] * row, signs[line] * column / pivot
        table[line, line] = -1 / pivot
        signs[line] *= -1
    return np.flatnonzero(signs < 0)
