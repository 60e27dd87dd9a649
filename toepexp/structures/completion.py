"""Filling in the missing lags of a Toeplitz covariance by maximum entropy.

The rule: of all positive semidefinite completions, take the one with the largest determinant. If they are all
singular, take the limit of that completion as added white noise goes to zero.

The method minimises t/μ − log det (T + tI) over the missing lags and the added noise t, for falling μ. Each
minimiser is the maximum-entropy completion of T + tI. It stops at t = 0, or when t can fall no further.
T is written as a sum of atoms on a Fourier grid, so that a Newton step takes n³ operations.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from toepexp.arrays import Array
from toepexp.structures.toeplitz import toeplitz_matrix, toeplitz_structure

# The smallest μ, relative to the variance. The least eigenvalue is then within nμ of the largest possible.
_SMALLEST_MU = 1e-15
_REDUCTION = 10.0
# Squared Newton decrements: below the first μ is reduced, and below the second the completion is final.
_CENTRED, _CONVERGED = 0.5, 1e-14
_MOST_STEPS = 500


def maximum_entropy_completion(lags: Array, missing: Array) -> Array:
    """The Hermitian Toeplitz matrix with the first column `lags`, in which the `missing` lags are chosen.

    If no completion is positive semidefinite, it is the one whose least eigenvalue is the largest.
    """
    n, variance = len(lags), lags[0].real
    if not len(missing) or variance <= 0:
        return toeplitz_matrix(lags)
    # The unknowns are the real and any imaginary parts of the missing lags, and last t.
    units = np.eye(n)
    directions = np.vstack([units[missing], *[1j * units[missing]] * np.iscomplexobj(lags), units[0]])
    columns = _atom_weights(directions).T
    W = toeplitz_structure(n, True).white_atoms.blocks[0]
    values, vectors = np.linalg.eigh(W * _atom_weights(lags / variance) @ W.T)
    x = np.zeros(len(directions))
    x[-1] = mu = 1 + max(-float(values[0]), 0.0)
    change = vectors / np.sqrt(values + x[-1])
    for _ in range(_MOST_STEPS):
        # The atoms are kept in coordinates where T + tI is the identity, which keeps small eigenvalues exact.
        W = change.T @ W
        overlaps, free = W.T @ W, columns if x[-1] else columns[:, :-1]
        factor, traces = _cholesky(free.T @ overlaps**2 @ free), overlaps.diagonal() @ free
        while True:
            slopes = traces.copy()
            slopes[-1] -= 1 / mu if x[-1] else 0
            step = dpotrs(factor, slopes)[0]
            if not (x[-1] and mu > _SMALLEST_MU and step @ slopes < _CENTRED):
                break
            mu /= _REDUCTION
        if step @ slopes < (_CENTRED if x[-1] else _CONVERGED):
            break
        values, vectors = np.linalg.eigh(W * (free @ step) @ W.T)
        step = step if x[-1] else np.append(step, 0)
        length = _line_minimum(values, step[-1] / mu)
        if x[-1] + length * step[-1] < 0:
            # No noise is needed. Stop at t = 0, and hold it there.
            length = -x[-1] / step[-1]
            x[-1] = step[-1] = 0
        x += length * step
        change = vectors / np.sqrt(1 + length * values)
    return toeplitz_matrix(lags + variance * (x[:-1] @ directions[:-1]))


def _atom_weights(lags: Array) -> Array:
    """The weights of the 2n − 1 complex Toeplitz atoms whose sum has these lags, for each row."""
    return np.fft.hfft(lags, 2 * lags.shape[-1] - 1, norm="forward")


def _cholesky(hessian: Array) -> Array:
    """The upper Cholesky factor, after raising the diagonal above its rounding error.

    Where T is nearly singular, this holds still the lags that hardly affect its least eigenvalues.
    """
    shift = 1e-15 * len(hessian)
    while True:
        factor, failed = dpotrf(hessian + np.diag(shift * hessian.diagonal()))
        if not failed or shift > 1:
            return factor
        shift *= 10


def _line_minimum(values: Array, slope: float) -> float:
    """Nearly the s that minimises s · slope − Σ log(1 + s · values), by damped Newton steps."""
    length = 0.0
    for _ in range(30):
        ratios = values / (1 + length * values)
        step = (ratios.sum() - slope) / (ratios @ ratios)
        shrinkage = -min((step * ratios).min(), 0)
        length += step / (1 + shrinkage) if shrinkage > 0.1 else step
        if step**2 * (ratios @ ratios) < 0.01:
            break
    return length
