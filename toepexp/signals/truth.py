"""What a signal model hands to a trial: samples, and the truth to score them against."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.signals.noise import Noise
from toepexp.structures import StateStructure, Structure
from toepexp.structures.toeplitz import toeplitz_matrix


class Truth:
    """Lines, possibly none, in `noise`. Powers are A²/2 for real lines and A² for complex ones."""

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
        return structure.line_covariance(self.frequencies, self.powers) + noise_covariance(
            self.noise, structure
        )


def noise_covariance(noise: Noise, structure: Structure) -> Array:
    """The covariance that `noise` alone gives to a snapshot or to a bank's state."""
    if noise.is_white:
        return noise.variance * structure.white
    if isinstance(structure, StateStructure):
        return noise.gain * structure.noise_covariance(noise.numerator, noise.denominator)
    return toeplitz_matrix(noise.lags(structure.n))


class Draw(NamedTuple):
    """One trial's data."""

    #: (snapshots, length)
    samples: Array
    truth: Truth
    #: The root of the Cramér-Rao bound on frequency, averaged over the lines, where one is known.
    bound: float | None = None


class Signal(Protocol):
    """A signal model. Its class is called with the settings under `signal`."""

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        """Independent runs of `length` samples. All randomness comes from `rng`."""
