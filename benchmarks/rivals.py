"""Each published rival beside a library that solves the same problem, or else beside plain NumPy."""

from functools import partial
from unittest.mock import patch

import cvxpy as cp
import numpy as np
from scipy.linalg import hankel, toeplitz
from sklearn.covariance import ledoit_wolf
from statsmodels.tsa.stattools import acovf
from timing import Row, interleaved, main

from toepexp import Observations, toeplitz_structure
from toepexp.estimators import ESTIMATORS
from toepexp.estimators.rivals import variational
from toepexp.estimators.rivals.exponentials import Samples
from toepexp.estimators.rivals.iterative_adaptive import select_peaks

N, LINES, VARIANCE = 21, np.array([-0.41, -0.2, 0.03, 0.1, 0.33]), 0.1
RNG = np.random.default_rng(0)
TIMES = np.arange(N)
RECORD = np.exp(2j * np.pi * (np.outer(TIMES, LINES) + RNG.random(5))).sum(axis=1)
RECORD += RNG.normal(0, (VARIANCE / 2) ** 0.5, (N, 2)) @ [1, 1j]
SNAPSHOTS = RNG.normal(size=(32, 16))


def ours(name, records):
    """The estimator's function alone, which leaves the spectrum to be computed later."""
    structure = toeplitz_structure(records.shape[1], np.iscomplexobj(records))
    data = Observations(records, structure, structure.n - 1, lines=len(LINES), noise_variance=VARIANCE)
    return ESTIMATORS[name].function(data, **({"taper": "none"} if name == "diagonal_average" else {}))


def exponentials(frequencies):
    return np.exp(2j * np.pi * np.outer(TIMES - TIMES.mean(), frequencies)) / N**0.5


def plain_nomp():
    def newton(y, frequency):
        atom, slope = exponentials([frequency])[:, 0], 2j * np.pi * (TIMES - TIMES.mean())
        gain = atom.conj() @ y
        step = (gain * y.conj() @ (slope * atom)).real / (gain * y.conj() @ (slope**2 * atom)).real
        return frequency - step, exponentials([frequency - step])[:, 0].conj() @ y

    grid, found, gains = np.arange(4 * N) / (4 * N), [], np.empty(0)
    while True:
        residual = RECORD - exponentials(found) @ gains
        energies = np.abs(exponentials(grid).conj().T @ residual) ** 2
        if energies[::4].max() < -VARIANCE * np.log(1 - 0.99 ** (1 / N)):
            return (np.array(found) + 0.5) % 1 - 0.5
        frequency, gain = newton(residual, grid[energies.argmax()])
        found, gains = [*found, frequency], np.append(gains, gain)
        for line in [*range(len(found))] * 3:
            gains[line] = 0
            found[line], gains[line] = newton(RECORD - exponentials(found) @ gains, found[line])
        gains = np.linalg.lstsq(exponentials(found), RECORD)[0]


def plain_support(atoms, samples, model):
    """VALSE's search for the support, with the evidence of each candidate support computed afresh."""

    def evidence(present):
        precision = variational._gram(atoms[:, present]) / model.noise_variance
        precision += np.eye(present.sum()) / model.amplitude_variance
        h = atoms[:, present].conj().T @ samples.values / model.noise_variance
        prior = present.sum() * np.log(model.presence / (1 - model.presence) / model.amplitude_variance)
        return prior - np.linalg.slogdet(precision)[1] + np.vdot(h, np.linalg.solve(precision, h)).real

    present = np.zeros(N, bool)
    while (best := max([present, *(present ^ np.eye(N, dtype=bool))], key=evidence)) is not present:
        present = best
    return np.flatnonzero(present)


def plain_valse():
    with patch.object(variational, "_choose_support", plain_support):
        return ours("valse", RECORD[None]).frequencies


def cvxpy_ast():
    """The semidefinite program, built once with the record as a parameter."""
    y, Z = cp.Parameter(N, complex=True), cp.Variable((N + 1, N + 1), hermitian=True)
    threshold = np.sqrt(VARIANCE * np.log(4 * np.pi * N * np.log(N)))
    cost = cp.sum_squares(y - Z[:N, N]) + threshold * cp.real(cp.trace(Z))
    problem = cp.Problem(cp.Minimize(cost), [Z >> 0, Z[: N - 1, : N - 1] == Z[1:N, 1:N]])

    def solve():
        y.value = RECORD
        problem.solve(cp.SCS, warm_start=False)
        lines = np.linalg.eigh(Z.value[:N, :N])[1][:, -len(LINES) :]
        return np.angle(np.linalg.eigvals(np.linalg.pinv(lines[:-1]) @ lines[1:])) / (2 * np.pi)

    return solve


def plain_iaa():
    A = np.exp(2j * np.pi * np.outer(TIMES, np.arange(32 * N) / (32 * N)))
    amplitudes = A.conj().T @ RECORD / N
    for _ in range(15):
        weighted = np.linalg.inv((A * np.abs(amplitudes) ** 2) @ A.conj().T) @ A
        amplitudes = weighted.conj().T @ RECORD / (weighted.conj() * A).sum(axis=0).real
    return (select_peaks(Samples.of(RECORD[None], TIMES), amplitudes[:, None], 0.01) + 0.5) % 1 - 0.5


def plain_pencil():
    windows = hankel(RECORD[:-7], RECORD[-8:])
    windows = np.vstack([windows, windows[:, ::-1].conj()])
    U, values, Vh = np.linalg.svd(windows[:, :-1], full_matrices=False)
    rotation = U[:, :5].conj().T @ windows[:, 1:] @ Vh[:5].conj().T / values[:5]
    return np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)


def statsmodels_average():
    return toeplitz(
        np.mean([acovf(row, adjusted=True, demean=False, fft=False) for row in SNAPSHOTS], axis=0)
    )


def with_powers(find_frequencies):
    frequencies = find_frequencies()
    return frequencies, np.abs(np.linalg.lstsq(exponentials(frequencies), RECORD)[0]) ** 2 / N


def row(work, beside, call, peer, agrees):
    seconds, peer_seconds = interleaved([call, peer], rounds=3)
    return Row(work, beside, seconds, peer_seconds, peer_seconds / seconds, "the same answer", agrees)


def rows():
    for name, beside, peer in [
        ("nomp", "plain NumPy", plain_nomp),
        ("valse", "itself, with a plain NumPy search for the support", plain_valse),
        ("ast", "cvxpy on SCS, built once", cvxpy_ast()),
        ("iaa", "plain NumPy, with the dictionary as a matrix", plain_iaa),
        ("matrix_pencil", "plain NumPy, by the SVD", plain_pencil),
    ]:
        agrees = np.allclose(np.sort(ours(name, RECORD[None]).frequencies), np.sort(peer()), atol=1e-4)
        peer = peer if name == "valse" else partial(with_powers, peer)
        yield row(f"`{name}`, 5 lines in 21 samples", beside, partial(ours, name, RECORD[None]), peer, agrees)
    for name, beside, peer in [
        ("sample_covariance", "plain NumPy", lambda: SNAPSHOTS.T @ SNAPSHOTS / len(SNAPSHOTS)),
        ("shrinkage", "scikit-learn", lambda: ledoit_wolf(SNAPSHOTS, assume_centered=True)[0]),
        ("diagonal_average", "statsmodels", statsmodels_average),
    ]:
        agrees = np.allclose(ours(name, SNAPSHOTS), peer())
        yield row(f"`{name}`, n = 16, 32 snapshots", beside, partial(ours, name, SNAPSHOTS), peer, agrees)


if __name__ == "__main__":
    main(rows)
