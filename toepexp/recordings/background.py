"""A signal model whose noise is a user's own recording."""

import math
import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer
from toepexp.estimators import estimate
from toepexp.recordings.read import read_recording
from toepexp.signals import Lines, Noise
from toepexp.signals.placement import DEFAULT_FREQUENCIES


@lru_cache(maxsize=2)
def _background(
    file: str, modified: float, options: tuple[tuple[str, Any], ...], order: int
) -> tuple[Array, Array]:
    """The recording at zero mean and unit variance, and the predictor that matches its first lags."""
    recording = read_recording(file, **dict(options))
    if recording.layout != "record" or np.iscomplexobj(recording.samples):
        raise InputError(f"signal.file={file} must hold one real record. Choose one with signal.read.column.")
    samples = recording.samples - recording.samples.mean()
    if len(samples) <= order:
        raise InputError(f"signal.file={file} has {len(samples)} samples, too few for signal.order={order}.")
    predictor = estimate(recording.samples, "yule_walker", ar_order=order).ar_coefficients
    if predictor is None:
        raise InputError(f"signal.file={file} is constant, so it holds no noise.")
    return samples / samples.std(), predictor


class Background(Lines):
    """Known lines added to random stretches of a real recording, which is scaled to give `snr_db`.

    The true noise is taken to be the whole recording's Yule-Walker model of this `order`. Its covariance is
    the recording's own up to n = order + 1. `read` holds options for `read_recording`; the other settings
    are those of `Lines`.
    """

    def __init__(
        self,
        file: str,
        read: Mapping[str, Any] | None = None,
        order: int = 64,
        frequencies: Sequence[float] = DEFAULT_FREQUENCIES,
        amplitudes: Sequence[float] | None = None,
        phases_deg: Sequence[float] | None = None,
        snr_db: float = 10,
    ) -> None:
        super().__init__(frequencies, amplitudes, phases_deg, snr_db)
        if not isinstance(read, Mapping | None):
            raise InputError(f"signal.read={read!r} must be a section, as in signal.read.column=2.")
        if not os.path.isfile(str(file)):
            raise InputError(f"signal.file={file} is not a file. Give the path of a recording.")
        options = tuple(sorted((read or {}).items()))
        order = check_integer("signal.order", order, 1, 512)
        self._samples, predictor = _background(str(file), os.path.getmtime(file), options, order)
        # The noise is not known to be Gaussian, so there is no bound.
        self.use_noise(Noise(self.noise.variance, predictor[1:]), has_bound=False)

    def draw_noise(self, rng: np.random.Generator, snapshots: int, length: int) -> Array:
        if length > len(self._samples):
            raise InputError(
                f"signal.file has {len(self._samples)} samples, but a trial needs {length} in a row."
            )
        stretches = sliding_window_view(self._samples, length)
        return stretches[rng.integers(len(stretches), size=snapshots)] * math.sqrt(self.noise.variance)
