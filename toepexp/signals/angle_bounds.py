"""Cramér-Rao bounds on the angles of sources that a linear array sees in white noise.

The deterministic and stochastic bounds are those of Stoica and Nehorai (IEEE Trans. ASSP 38, 1990). A is the
matrix of steering vectors, D holds their derivatives, P is the sources' covariance and R = APA* + σ²I.
"""

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, check_integer, check_number, unknown
from toepexp.geometry.covariance import check_covariance
from toepexp.signals.bounds import inverse_diagonal, uncorrelated_variances
from toepexp.signals.noise import Noise
from toepexp.signals.truth import Truth

#: The bounds, each with the sentence that a row stores about it.
BOUNDS = {
    "deterministic": "The deterministic bound.",
    "stochastic": "The stochastic bound, with the sources' covariance unknown.",
    "uncorrelated": "The stochastic bound for sources known to be uncorrelated.",
}


def frequency_variances(
    model: str, truth: Truth, source_covariance: Array, snapshots: int, positions: Array
) -> Array | str:
    """The bound `model` on the variance of each source's frequency, or the reason why there is none."""
    sources, sensors, variance = len(truth.frequencies), len(positions), truth.noise.variance
    if model == "uncorrelated":
        lags = len(np.unique(np.abs(np.subtract.outer(positions, positions)))) - 1
        if sources > lags:
            return (
                f"An array with {lags} distinct non-zero lags cannot identify {sources} uncorrelated sources."
            )
        variances = uncorrelated_variances(truth, snapshots, positions, True)
    elif sources >= sensors:
        return f"The {model} bound needs fewer sources than sensors, but there are {sources} and {sensors}."
    else:
        steering = np.exp(2j * np.pi * np.outer(positions, truth.frequencies))
        slopes = 2j * np.pi * positions[:, None] * steering
        basis, factor = np.linalg.qr(steering)
        slopes -= basis @ (basis.conj().T @ slopes)
        weights = source_covariance
        if model == "stochastic":
            # P A* R⁻¹ A P, with A = QF, is (FP)* (FPF* + σ²I)⁻¹ FP.
            product = factor @ source_covariance
            inner = product @ factor.conj().T + variance * np.eye(sources)
            weights = product.conj().T @ np.linalg.solve(inner, product)
        fisher = 2 * snapshots / variance * (slopes.conj().T @ slopes * weights.T).real
        # Two sources with one steering vector leave the formula finite, though nothing tells them apart.
        variances = inverse_diagonal(fisher, sources) if np.abs(factor.diagonal()).min() > 1e-7 else None
    if variances is None:
        return (
            "The Fisher matrix is singular to rounding: the sources are too close or the noise is too weak."
        )
    return variances


def in_degrees(variances: Array, angles_deg: Array, spacing: float) -> Array:
    """Standard deviations of angles θ, from the variances of their frequencies, spacing · sin θ."""
    return np.degrees(np.sqrt(variances) / (spacing * np.cos(np.radians(angles_deg))))


def angle_bound(
    positions: ArrayLike,
    angles_deg: ArrayLike,
    source_covariance: ArrayLike,
    noise_variance: float,
    snapshots: int,
    model: str = "stochastic",
    spacing: float = 0.5,
) -> Array:
    """The root of the Cramér-Rao bound on each source's angle, in degrees.

    Parameters
    ----------
    positions : array_like of int, shape (sensors,)
    angles_deg : array_like, shape (sources,)
        From broadside, within ±90°.
    source_covariance : array_like, shape (sources, sources)
        For the deterministic bound, the sample covariance of the sources' waveforms.
    noise_variance : float
        At each sensor.
    snapshots : int
    model : {"stochastic", "uncorrelated", "deterministic"}
        Whether the sources are Gaussian with any covariance, Gaussian and known to be uncorrelated, or
        unknown waveforms. Only the uncorrelated bound exists for as many sources as sensors, or more.
    spacing : float
        The distance between neighbouring positions, in wavelengths.

    Returns
    -------
    ndarray, shape (sources,)

    Raises
    ------
    InputError
        If the bound does not exist. The message says why.

    Examples
    --------
    >>> angle_bound(range(10), [-20, 15], np.eye(2), 1.0, 100).round(4).tolist()
    [0.1623, 0.1578]
    """
    if model not in BOUNDS:
        raise unknown("model", model, BOUNDS)
    places, angles = finite_array("positions", positions), finite_array("angles_deg", angles_deg).ravel()
    if places.ndim != 1 or (places % 1).any() or len(np.unique(places)) < len(places):
        raise InputError(f"positions={places.tolist()} must be a list of distinct whole numbers.")
    if not (np.abs(angles) < 90).all():
        raise InputError(f"angles_deg={angles.tolist()} must lie strictly between -90 and 90.")
    covariance = check_covariance("source_covariance", source_covariance)
    if len(covariance) != len(angles):
        raise InputError(f"There are {len(angles)} angles, but source_covariance has size {len(covariance)}.")
    if model == "uncorrelated" and np.triu(covariance, 1).any():
        raise InputError("The uncorrelated bound needs a diagonal source_covariance. Use model='stochastic'.")
    frequencies = check_number("spacing", spacing, 0, strict=True) * np.sin(np.radians(angles))
    noise = Noise(check_number("noise_variance", noise_variance, 0, strict=True))
    truth = Truth(frequencies, covariance.diagonal().real, noise)
    count = check_integer("snapshots", snapshots, 1)
    variances = frequency_variances(model, truth, covariance, count, places.astype(int))
    if isinstance(variances, str):
        raise InputError(variances)
    return in_degrees(variances, angles, spacing)
