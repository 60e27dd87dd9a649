"""The records of the paper's case study."""

from collections.abc import Sequence

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.signals.lines import Lines

#: From Ning, Jiang and Georgiou, section IV, who follow Burg, Luenberger and Wenger (Proc. IEEE 70, 1982).
NOISE = (
    0.000562,
    -0.019127,
    0.007377,
    -0.000149,
    -0.007479,
    -0.013960,
    0.003510,
    0.012380,
    0.006979,
    0.003092,
    0.010053,
)
NOISE_VARIANCE = 1e-4


class PaperRecord(Lines):
    """cos(πt/4 + φ) for t = 0..10, plus the paper's one noise vector."""

    def __init__(self, phases_deg: Sequence[float] | None = None) -> None:
        super().__init__(phases_deg=phases_deg, snr_db=10 * np.log10(0.5 / NOISE_VARIANCE))

    def draw_noise(self, rng: np.random.Generator, snapshots: int, length: int) -> Array:
        if (snapshots, length) != (1, len(NOISE)):
            raise InputError(
                f"signal=paper is one record, so it needs snapshots=1 and n={len(NOISE)}, "
                f"not {snapshots} and {length}. For other sizes use signal=lines."
            )
        return np.array([NOISE])
