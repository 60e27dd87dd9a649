"""A signal with no lines."""

from collections.abc import Sequence

import numpy as np

from toepexp.errors import check_flag, check_number
from toepexp.signals.noise import Noise
from toepexp.signals.truth import Draw, Truth


class Arma:
    """A stationary ARMA process. See `Noise` for the settings."""

    def __init__(
        self,
        ar: Sequence[float] = (),
        ma: Sequence[float] = (),
        variance: float = 1.0,
        dof: float | None = None,
        complex: bool = False,
    ) -> None:
        check_number("signal.variance", variance, 1e-60, 1e60)
        self.truth = Truth([], [], Noise(variance, ar, ma, dof, key="signal."))
        self.is_complex = check_flag("signal.complex", complex)

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        return Draw(self.truth.noise.draw(rng, snapshots, length, self.is_complex), self.truth)
