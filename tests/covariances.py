"""Structures and sample covariances for the tests of geometry and of the paper's other fits."""

import numpy as np

from toepexp.structures import state_structure, toeplitz_structure


def gaussian(rng, shape, is_complex):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else values


def wishart(rng, n, snapshots, is_complex=False):
    X = gaussian(rng, (n, snapshots), is_complex)
    S = X @ X.conj().T / snapshots
    return (S + S.conj().T) / 2


def jordan(n, pole):
    return state_structure(pole * np.eye(n) + np.eye(n, k=-1), np.eye(n)[0])


def random_bank(rng, n, inputs, is_complex):
    A = gaussian(rng, (n, n), is_complex)
    return state_structure(
        0.8 * A / np.abs(np.linalg.eigvals(A)).max(), gaussian(rng, (n, inputs), is_complex)
    )


STRUCTURES = {
    "toeplitz": toeplitz_structure(6),
    "hermitian": toeplitz_structure(4, True),
    "two inputs": random_bank(np.random.default_rng(1), 5, 2, False),
    "jordan": jordan(4, 0.88 * np.exp(1.325j)),
}


def lines_in_noise(rng, structure, snapshots, snr_db, frequencies=(0.13,)):
    """The sample covariance of unit lines with random phases in white noise, as `structure` sees them."""
    frequencies = np.asarray(frequencies)
    if structure.positions is not None:
        steering = np.exp(2j * np.pi * np.outer(structure.positions, frequencies))
    else:
        steering = structure.response(frequencies)[:, :, 0].T
    X = steering @ np.exp(2j * np.pi * rng.random((len(frequencies), snapshots)))
    X = X if structure.is_complex else np.sqrt(2) * X.real
    noise = gaussian(rng, X.shape, structure.is_complex)
    X = X + 10 ** (-snr_db / 20) * (structure.white_factor @ noise)
    S = X @ X.conj().T / snapshots
    return (S + S.conj().T) / 2
