"""The structured covariance of greatest Gaussian likelihood."""

import numpy as np

from toepexp.arrays import Array
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.structures import Structure

DEFAULT_LOADING = 1e-3


def _value(S: Array, T: Array) -> float:
    values = np.linalg.eigvalsh(T)
    return np.log(values).sum() + np.linalg.solve(T, S).trace().real if values[0] > 0 else np.inf


def fit_ml(
    S: Array,
    structure: Structure,
    loading: float = DEFAULT_LOADING,
    max_iterations: int = 500,
    tolerance: float = 1e-6,
) -> Fit:
    loaded, message = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, message)
    S = loaded
    T = structure.white * np.linalg.solve(structure.white, S).trace().real / len(S)
    for iteration in range(max_iterations):
        inverse = np.linalg.inv(np.linalg.cholesky(T))
        C, M = inverse @ structure.basis @ inverse.conj().T, inverse @ S @ inverse.conj().T
        rows = C.reshape(len(C), -1).conj()
        gradient = (rows @ (np.eye(len(S)) - M).ravel()).real
        fisher = (rows @ rows.conj().T).real
        hessian = 2 * (rows @ (M @ C).reshape(len(C), -1).T).real - fisher
        step = -np.linalg.solve(hessian if np.linalg.eigvalsh(hessian)[0] > 0 else fisher, gradient)
        value, change = _value(S, T), np.tensordot(step, structure.basis, 1)
        if abs(gradient @ step) < tolerance**2:
            return Fit(T, value, "ok", iteration, message)
        while _value(S, T + change) > value + 1e-10:
            change /= 2
        T = T + change
    return Fit(T, value, "not_converged", max_iterations, message)
