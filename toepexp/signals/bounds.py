"""Cramér-Rao bounds on the frequencies of lines in Gaussian noise whose spectral shape is known.

A bound is returned as the root of the mean variance over the lines, in cycles per sample, so that it can be
compared with `peak_error`. The Fisher matrices are exact for the record's length, not asymptotic (Stoica and
Nehorai, IEEE Trans. ASSP 38, 1990).
"""

import math

import numpy as np
import scipy.linalg

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.signals.noise import Noise
from toepexp.signals.truth import Truth
from toepexp.structures.toeplitz import line_lags, toeplitz_matrix

#: The stochastic bound forms matrices of the record's size, and is left out for longer ones.
MAX_STOCHASTIC_LENGTH = 1024


def whiten(columns: Array, noise: Noise) -> Array:
    """L⁻¹ `columns`, where LL' is the covariance of that many samples of `noise`.

    Filtering by the autoregressive part leaves a banded covariance, so the work is linear in the length.
    """
    if noise.is_white:
        return columns / math.sqrt(noise.variance)
    length, width = len(columns), max(len(noise.denominator), len(noise.numerator))
    filtered = columns.copy()
    for delay, weight in enumerate(noise.denominator[1:length], 1):
        filtered[delay:] += weight * columns[:-delay]
    size = 2 * width + 1
    shaping = np.tril(toeplitz_matrix(np.pad(noise.denominator, (0, size - len(noise.denominator)))))
    corner = shaping @ toeplitz_matrix(noise.lags(size)) @ shaping.T
    column = np.minimum(np.arange(length), width)
    bands = corner[column + np.arange(min(width, length))[:, None], column]
    factor = scipy.linalg.cholesky_banded(bands, lower=True)
    return scipy.linalg.solve_banded((len(factor) - 1, 0), factor, filtered)


def frequency_information(waves: Array, noise: Noise, is_complex: bool) -> Array | None:
    """The part of the deterministic Fisher matrix that does not depend on amplitudes and phases.

    `waves` comes from `waveforms`. The result Q has shape (lines, 2, lines, 2), and is None when there are
    too few samples to identify the lines. Let w[k] hold the real and imaginary parts of line k's amplitude in
    one snapshot. That snapshot adds w[k]' Q[k, :, l, :] w[l] to entry (k, l) of the Fisher matrix of the
    frequencies, with its own amplitudes eliminated as nuisance parameters.
    """
    lines, _, length = waves.shape
    if length * (2 if is_complex else 1) <= 2 * lines:
        return None
    # With e = e^(iωt), the derivative of (e, ie) in f is 2πt (ie, −e). The origin of t does not change the
    # bound, and the middle of the record is the best conditioned.
    slopes = waves[:, ::-1] * [[1], [-1]] * (2 * np.pi * (np.arange(length) - length / 2))
    columns = whiten(np.concatenate([waves, slopes]).reshape(-1, length).T, noise)
    if is_complex:
        columns = np.vstack([columns.real, columns.imag]) * math.sqrt(2)
    rest = np.asarray(np.linalg.qr(columns, mode="r"))[2 * lines :, 2 * lines :]
    return (rest.T @ rest).reshape(lines, 2, lines, 2)


@kernel
def _root_mean_variance(fisher: Array, lines: int) -> float:
    """The root mean of the first `lines` diagonal entries of the inverse of `fisher`, or inf if singular.

    `fisher` is overwritten by its inverse, by Gauss-Jordan elimination.
    """
    size = len(fisher)
    diagonal = np.empty(size)
    for index in range(size):
        diagonal[index] = fisher[index, index]
    for pivot in range(size):
        if not fisher[pivot, pivot] > 1e-12 * diagonal[pivot]:
            return math.inf
        inverse, fisher[pivot, pivot] = 1 / fisher[pivot, pivot], 1.0
        for column in range(size):
            fisher[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                weight, fisher[row, pivot] = fisher[row, pivot], 0.0
                for column in range(size):
                    fisher[row, column] -= weight * fisher[pivot, column]
    total = 0.0
    for line in range(lines):
        total += fisher[line, line]
    return math.sqrt(total / lines)


@kernel
def deterministic_bound(information: Array, weights: Array) -> float:
    """The bound when the (snapshots, lines, 2) amplitudes `weights` are unknown constants."""
    lines = len(information)
    fisher = np.zeros((lines, lines))
    for weight in weights:
        for first in range(lines):
            for second in range(lines):
                for a in range(2):
                    for b in range(2):
                        fisher[first, second] += (
                            weight[first, a] * information[first, a, second, b] * weight[second, b]
                        )
    return _root_mean_variance(fisher, lines)


def stochastic_bound(truth: Truth, snapshots: int, length: int, is_complex: bool) -> float | None:
    """The Slepian-Bangs bound for uncorrelated Gaussian lines, with powers and noise variance unknown."""
    if length > MAX_STOCHASTIC_LENGTH:
        return None
    lines = len(truth.frequencies)
    turns = 2 * np.pi * np.arange(length)
    phasors = line_lags(truth.frequencies, np.diag(truth.powers), length, True).T
    derivatives = np.vstack([1j * turns * phasors, phasors, truth.noise.lags(length)])
    matrices = np.array([toeplitz_matrix(lags) for lags in (derivatives if is_complex else derivatives.real)])
    values, vectors = np.linalg.eigh(matrices[lines:].sum(axis=0))
    if values[0] < 1e-12 * values[-1]:
        return None
    whitener = vectors / np.sqrt(values)
    whitened = (whitener.conj().T @ matrices @ whitener).reshape(len(matrices), -1)
    fisher = (whitened @ whitened.conj().T).real * (snapshots if is_complex else snapshots / 2)
    bound = _root_mean_variance(np.ascontiguousarray(fisher), lines)
    return bound if bound < math.inf else None
