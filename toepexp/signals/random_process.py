"""A process without lines whose model is drawn afresh in each trial, so that no fixed guess can match it."""

from collections.abc import Sequence

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_flag, check_number
from toepexp.signals.noise import Noise
from toepexp.signals.placement import number_list
from toepexp.signals.truth import Draw, Truth


class RandomArma:
    """A Gaussian ARMA process with poles and zeros at given radii and uniformly random angles.

    `pole_radii` and `zero_radii` have one entry for each conjugate pair. The variance is uniform in dB over
    a range of `variance_range_db` that is centred on 1.
    """

    def __init__(
        self,
        pole_radii: Sequence[float] = (0.9,),
        zero_radii: Sequence[float] = (),
        variance_range_db: float = 20.0,
        complex: bool = False,
    ) -> None:
        self.pole_radii = number_list("signal.pole_radii", pole_radii, 0, 0.9999)
        self.zero_radii = number_list("signal.zero_radii", zero_radii, 0, 0.9999)
        self.range_db = check_number("signal.variance_range_db", variance_range_db, 0, 200)
        self.is_complex = check_flag("signal.complex", complex)

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        variance = 10 ** (rng.uniform(-0.5, 0.5) * self.range_db / 10)
        noise = Noise(variance, _coefficients(self.pole_radii, rng), _coefficients(self.zero_radii, rng))
        return Draw(noise.draw(rng, snapshots, length, self.is_complex), Truth([], [], noise))


def _coefficients(radii: Array, rng: np.random.Generator) -> Array:
    """The polynomial with roots at these radii and random angles, without its leading 1."""
    roots = radii * np.exp(1j * rng.uniform(0, np.pi, len(radii)))
    return np.atleast_1d(np.poly([*roots, *roots.conj()])).real[1:]
