"""Filling in the missing lags of a Toeplitz covariance by maximum entropy.

The rule: of all positive semidefinite completions, take the one with the largest determinant. If they are all
singular, take the limit of that completion as added white noise goes to zero.

The method minimises t/μ − log det (T + tI) over the missing lags and the added noise t, for falling μ. Each
minimiser is the maximum-entropy completion of T + tI. It stops at t = 0, or when t can fall no further.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.structures.toeplitz import lag_basis, toeplitz_matrix

# The smallest μ, relative to the variance. The least eigenvalue is then within nμ of the largest possible.
_SMALLEST_WEIGHT = 1e-15
_REDUCTION = 10.0
# Squared Newton decrements: below the first μ is reduced, and below the second the completion is final.
_CENTRED, _CONVERGED = 0.5, 1e-16
_MOST_STEPS = 500


def maximum_entropy_completion(lags: Array, missing: Array) -> Array:
    """The Hermitian Toeplitz matrix with the first column `lags`, in which the `missing` lags are chosen.

    If no completion is positive semidefinite, it is the one whose least eigenvalue is the largest.
    """
    T, variance = toeplitz_matrix(lags), lags[0].real
    if not len(missing) or variance <= 0:
        return T
    n = len(T)
    directions = np.concatenate([lag_basis(n, missing, lags.dtype.kind == "c"), np.eye(n)[None]])
    values, vectors = np.linalg.eigh(T / variance)
    # x holds the weights of `directions`, so its last entry is t.
    x = np.zeros(len(directions))
    x[-1] = weight = 1 + max(-float(values[0]), 0.0)
    # Throughout, `basis` is in coordinates where T + tI is the identity, and column k of `weights` is the
    # change in x that basis[k] stands for. This keeps each step accurate when T is nearly singular.
    basis, weights, change = directions, np.eye(len(x)), vectors / np.sqrt(values + x[-1])
    for _ in range(_MOST_STEPS):
        basis, weights = _orthonormal(change.conj().T @ basis @ change, weights)
        traces = basis.trace(axis1=1, axis2=2).real
        step = traces - weights[-1] / weight
        while x[-1] and weight > _SMALLEST_WEIGHT and step @ step < _CENTRED:
            weight /= _REDUCTION
            step = traces - weights[-1] / weight
        if step @ step < _CONVERGED:
            break
        values, vectors = np.linalg.eigh(np.tensordot(step, basis, 1))
        move = weights @ step
        length = _line_minimum(values, move[-1] / weight)
        if x[-1] + length * move[-1] < 0:
            # No noise is needed. Stop at t = 0 and hold it there: only the last of `basis` changes t.
            length, basis, weights = -x[-1] / move[-1], basis[:-1], weights[:, :-1]
            x[-1] = move[-1] = 0
        x += length * move
        change = vectors / np.sqrt(1 + length * values)
    return T + variance * np.tensordot(x[:-1], directions[:-1], 1)


def _orthonormal(basis: Array, weights: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the same Hermitian matrices, each a combination of those up to it."""
    hermitian = np.ascontiguousarray(basis + basis.conj().swapaxes(1, 2)) / 2
    Q, R = np.linalg.qr(hermitian.reshape(len(basis), -1).view(float).T)
    return np.ascontiguousarray(Q.T).view(basis.dtype).reshape(basis.shape), weights @ np.linalg.inv(R)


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
