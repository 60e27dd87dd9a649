"""The powers of lines or sources, and the noise variance that gives them their SNR."""

import math
from collections.abc import Callable

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_number, unknown

_REFERENCES: dict[str, Callable[[Array], float]] = {"strongest": np.max, "weakest": np.min, "total": np.sum}


class Powers:
    """The rule that gives each trial its powers, from the `nominal` ones.

    `snr_db` compares the power that `snr_reference` names with the noise variance. With no lines that
    variance is 1. With `range_db`, each power is lowered by its own uniform draw from [0, `range_db`] dB.
    All are then scaled by one factor, so that every trial has exactly the stated SNR.
    """

    def __init__(
        self, nominal: Array, snr_db: float | None, snr_reference: str, range_db: float | None
    ) -> None:
        if not isinstance(snr_reference, str) or snr_reference not in _REFERENCES:
            raise unknown("signal.snr_reference", snr_reference, _REFERENCES)
        self._nominal, self._reference = nominal, _REFERENCES[snr_reference]
        self._range_db = 0 if range_db is None else check_number("signal.power_range_db", range_db, 0, 200)
        self.is_random = bool(self._range_db and len(nominal))
        ratio = 0.0
        if snr_db not in (None, math.inf):
            ratio = 10 ** (-check_number("signal.snr_db", snr_db, -200, 300) / 10)
        self.noise_variance = float(self._reference(nominal)) * ratio if len(nominal) else 1.0

    def draw(self, rng: np.random.Generator) -> Array:
        """One trial's powers."""
        if not self.is_random:
            return self._nominal
        powers = self._nominal * 10 ** (-rng.uniform(0, self._range_db, len(self._nominal)) / 10)
        return powers * (self._reference(self._nominal) / self._reference(powers))
