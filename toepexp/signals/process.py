"""A signal with no lines."""

from collections.abc import Sequence

import numpy as np

from toepexp.errors import check_flag, check_number
from toepexp.signals.noise import Noise
from toepexp.signals.truth import Draw, Truth


class Arma:
    """The signal model `signal=arma`: a stationary ARMA process with no lines.

    Parameters
    ----------
    ar, ma, variance, dof
        As for `Noise`.
    complex : bool
        Whether the process is circular complex.

    Examples
    --------
    >>> Arma(ar=[-0.9]).draw(np.random.default_rng(0), snapshots=3, length=50).samples.shape
    (3, 50)
    """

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
        samples = self.truth.noise.draw(rng, snapshots, length, self.is_complex)
        return Draw(samples, self.truth, None, "There are no lines.")
