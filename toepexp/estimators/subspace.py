"""ESPRIT, for Toeplitz structure and for filter banks with one input."""

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate

# Roots nearer than this in frequency are one line: a real line's two, or a real pair at 0 or 0.5.
_SAME_LINE = 1e-9


@estimator(told="number of lines")
def esprit(data: Observations) -> Estimate:
    """Least-squares ESPRIT (Roy and Kailath), with powers by non-negative least squares.

    The steering vector G of a line satisfies G − e^(−iω) A G = B. After projection orthogonally to B, the
    signal subspace U therefore satisfies U Φ = A U, where Φ has the eigenvalues e^(iω). For Toeplitz
    structure A is a shift, and this is the usual shift invariance.
    """
    structure, covariance = data.structure, data.covariance
    if not data.lines:
        return Estimate.failed("undefined", "esprit must be told a number of lines of at least 1.")
    if structure.normalised is None or structure.inputs > 1:
        return Estimate.failed("undefined", "esprit needs a filter bank with one input.")
    (A, B), whitener = structure.normalised, structure.whitener
    covariance = whitener @ covariance @ whitener.conj().T
    order = data.lines if data.is_complex else 2 * data.lines
    values, vectors = np.linalg.eigh(covariance)
    if order >= data.n:
        return Estimate.failed(
            "undefined", f"With lines={data.lines}, esprit needs n > {order}, but n={data.n}."
        )
    if values[-order] <= data.n * np.finfo(float).eps * values[-1]:
        reason = f"esprit needs a sample covariance of rank {order} here. With few snapshots, set window."
        return Estimate.failed("undefined", reason)

    across = np.eye(data.n) - B @ B.conj().T / np.vdot(B, B)
    subspace = vectors[:, -order:]
    rotation = np.linalg.lstsq(across @ subspace, across @ A @ subspace, rcond=None)[0]
    angles = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)
    frequencies = np.sort(angles if data.is_complex else np.abs(angles))
    frequencies = frequencies[np.diff(frequencies, prepend=-1) > _SAME_LINE]
    shapes = [structure.line_covariance(np.array([frequency]), np.ones(1)) for frequency in frequencies]
    powers = _weights(
        [whitener @ shape @ whitener.conj().T for shape in shapes] + [np.eye(data.n)], covariance
    )
    return Estimate.from_lines(frequencies, powers[:-1], float(powers[-1]), data)


def _weights(shapes: list[Array], covariance: Array) -> Array:
    """The non-negative weights of `shapes` that come nearest to `covariance`."""
    from scipy.optimize import nnls

    scale = covariance.trace().real
    flat = np.array([*shapes, covariance / scale]).reshape(len(shapes) + 1, -1).view(float)
    return nnls(flat[:-1].T, flat[-1])[0] * scale
