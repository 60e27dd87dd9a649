"""The structured covariance nearest in the transport distance."""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import range_factor
from toepexp.solvers.atoms import atoms_of, real_form
from toepexp.solvers.fit import Fit
from toepexp.structures import Structure


def _reach(matrix: Array, step: Array) -> float:
    inverse = np.linalg.inv(np.linalg.cholesky(matrix))
    return 1 / max(-np.linalg.eigvalsh(inverse @ step @ inverse.T)[0], 1e-9)


def fit_transport(S: Array, structure: Structure, max_iterations: int = 100, tolerance: float = 1e-9) -> Fit:
    atoms, scale = atoms_of(structure), S.trace().real
    W, G = atoms.columns, real_form(range_factor(S / scale).T)
    n, d = len(W), len(atoms.white)
    cost = (W * W).sum(0).reshape(2, d).sum(0)
    total = (G * G).sum()
    p = atoms.white * total / (cost @ atoms.white)
    F = np.linalg.cholesky(np.eye(n) + total / n * np.linalg.inv((W * np.tile(p, 2)) @ W.T))
    W, G = F.T @ W, np.linalg.solve(F, G)
    for iteration in range(max_iterations + 1):
        e, U = np.linalg.eigh((W * np.tile(p, 2)) @ W.T + G @ G.T)
        W, G = U.T @ W, U.T @ G
        T, D = (W * np.tile(p, 2)) @ W.T, G @ G.T
        gap = ((T - D) ** 2 / e).sum() + abs(cost @ p - T.trace())
        if gap < tolerance * total or iteration == max_iterations:
            break
        K = 2 / (e[:, None] + e)
        C = np.einsum("ik,jk->kij", W, W).reshape(2, d, n, n).sum(0)
        H = np.tensordot(C * K, C, axes=[(1, 2), (1, 2)])
        right = D - T + 0.2 * gap / n * np.eye(n)
        step = np.linalg.solve(H, np.tensordot(C, K * right + np.eye(n)) - cost)
        dT = np.tensordot(step, C, 1)
        E = K * (right - dT)
        size = min(1, 0.9 * _reach(T, dT), 0.9 * _reach(np.eye(n), E))
        factor = np.linalg.cholesky(np.eye(n) + size * E)
        p, W, G = p + size * step, factor.T @ W, np.linalg.solve(factor, G)
    objective = (total - D.trace() + gap) / total * scale
    return Fit(
        atoms.matrix(p * scale), objective, "ok" if gap < tolerance * total else "not_converged", iteration
    )
