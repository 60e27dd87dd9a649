"""What a signal model hands to a trial: samples, and the truth to score them against."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.signals.noise import Noise
from toepexp.structures import Structure


class Truth:
    """The true lines and noise of one trial, against which estimates are scored.

    Parameters
    ----------
    frequencies : array_like, shape (lines,)
        In cycles per sample. There may be none.
    powers : array_like, shape (lines,)
        A²/2 for a real line of amplitude A, and A² for a complex one.
    noise : Noise

    Examples
    --------
    >>> from toepexp import toeplitz_structure
    >>> truth = Truth([0.25], [1.0], Noise(0.1))
    >>> truth.snr_db, truth.covariance(toeplitz_structure(3))[0].round(6).tolist()
    (10.0, [1.1, 0.0, -1.0])
    """

    def __init__(self, frequencies: ArrayLike, powers: ArrayLike, noise: Noise) -> None:
        self.frequencies, self.powers = (
            np.array(frequencies, float, ndmin=1),
            np.array(powers, float, ndmin=1),
        )
        self.noise = noise
        if self.frequencies.shape != self.powers.shape:
            raise InputError(
                f"A Truth has {self.frequencies.size} frequencies but {self.powers.size} powers."
            )

    @property
    def snr_db(self) -> float | None:
        """The strongest line's power over the noise variance. None without lines."""
        if not len(self.powers):
            return None
        variance = self.noise.variance
        return round(10 * float(np.log10(self.powers.max() / variance)), 10) if variance else np.inf

    def covariance(self, structure: Structure) -> Array:
        """The covariance of a snapshot or of a bank's state, with the lines' phases uniform."""
        noise, lines = self.noise, structure.line_covariance(self.frequencies, self.powers)
        if noise.is_white:
            return lines + noise.variance * structure.white
        return lines + noise.gain * structure.noise_covariance(noise.numerator, noise.denominator)


class Draw(NamedTuple):
    """The data of one trial, with their truth.

    Attributes
    ----------
    samples : ndarray, shape (snapshots, length)
    truth : Truth
    bound : float or None
        The Cramér-Rao bound on frequency, as the root of its mean over the lines, in cycles per sample.

    Examples
    --------
    >>> Draw(np.ones((1, 8)), Truth([0.0], [1.0], Noise(0.0))).bound is None
    True
    """

    samples: Array
    truth: Truth
    bound: float | None = None


class Signal(Protocol):
    """A signal model: any class with this `draw` method. It is built from the settings under `signal`.

    Examples
    --------
    >>> class WhiteNoise:
    ...     def draw(self, rng, snapshots, length):
    ...         return Draw(rng.normal(size=(snapshots, length)), Truth([], [], Noise(1.0)))
    >>> WhiteNoise().draw(np.random.default_rng(0), 2, 5).samples.shape
    (2, 5)
    """

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        """Independent runs of `length` samples. All randomness comes from `rng`."""
