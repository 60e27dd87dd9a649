"""Sinusoids in noise."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError, check_flag, check_number, unknown
from toepexp.linalg.compiled import kernel
from toepexp.signals.bounds import deterministic_bound, frequency_information, stochastic_bound
from toepexp.signals.noise import Noise
from toepexp.signals.placement import DEFAULT_FREQUENCIES, Placement, number_list
from toepexp.signals.truth import Draw, Truth

_NOISE_SETTINGS = ("ar", "ma", "dof", "real")


class Lines:
    """The signal model `signal=lines`: Σ A cos(2πft + φ) or Σ A e^(i(2πft + φ)), plus noise.

    Parameters
    ----------
    frequencies : sequence of float or None
        Fixed frequencies, in cycles per sample. `centre` and `frequency_range` are the alternatives.
    amplitudes : sequence of float, optional
        One A for all lines, or one for each. The default is 1.
    phases_deg : sequence of float, optional
        The phases at t = 0. By default they are uniform, and drawn afresh for each snapshot.
    snr_db : float or None
        The strongest line's power over the noise variance. None means no noise.
    complex : bool
        Whether the lines and the noise are complex.
    amplitude_model : {"fixed", "gaussian"}
        "gaussian" makes each A e^(iφ) circular Gaussian, with the same power.
    centre : float, optional
        Puts `count` lines `separation` apart, evenly about this frequency.
    separation : float, optional
        The gap between lines about a `centre`, or the least gap within a `frequency_range`.
    frequency_range : (low, high), optional
        Draws `count` frequencies uniformly in this range, afresh for each trial.
    count : int, optional
        The number of lines. The default is 2 with a `separation`, and otherwise 1.
    noise : mapping, optional
        `ar`, `ma` and `dof` as for `Noise`, and `real=True` for real noise under complex lines.

    Examples
    --------
    >>> draw = Lines([0.1, 0.2], snr_db=20).draw(np.random.default_rng(0), snapshots=4, length=32)
    >>> draw.samples.shape, draw.truth.powers.tolist(), round(draw.bound, 4)
    ((4, 32), [0.5, 0.5], 0.0002)
    """

    def __init__(
        self,
        frequencies: Sequence[float] | None = DEFAULT_FREQUENCIES,
        amplitudes: Sequence[float] | None = None,
        phases_deg: Sequence[float] | None = None,
        snr_db: float | None = 37,
        complex: bool = False,
        amplitude_model: str = "fixed",
        centre: float | None = None,
        separation: float | None = None,
        frequency_range: Sequence[float] | None = None,
        count: int | None = None,
        noise: Mapping[str, Any] | None = None,
    ) -> None:
        self.is_complex = check_flag("signal.complex", complex)
        self.placement = Placement(frequencies, centre, separation, frequency_range, count, complex)
        count = self.placement.count
        self.amplitudes = number_list(
            "signal.amplitudes", 1 if amplitudes is None else amplitudes, 1e-30, 1e30, count
        )
        self.powers = self.amplitudes**2 / (1 if complex else 2)
        if amplitude_model not in ("fixed", "gaussian"):
            raise unknown("signal.amplitude_model", amplitude_model, ("fixed", "gaussian"))
        self.is_gaussian = amplitude_model == "gaussian"
        self._turns = None
        if phases_deg is not None:
            if self.is_gaussian:
                raise InputError(
                    "signal.phases_deg needs signal.amplitude_model=fixed: Gaussian lines have random phase."
                )
            self._turns = number_list("signal.phases_deg", phases_deg, count=count) / 360
        self._set_noise(snr_db, {} if noise is None else noise)
        self._prepared: tuple[tuple[Truth, int, int], Array, Any] | None = None

    def _set_noise(self, snr_db: float | None, settings: Mapping[str, Any]) -> None:
        if not isinstance(settings, Mapping):
            raise InputError(
                f"signal.noise={settings!r} must be a section with the keys {', '.join(_NOISE_SETTINGS)}."
            )
        for key in settings.keys() - set(_NOISE_SETTINGS):
            raise unknown("key", f"signal.noise.{key}", (f"signal.noise.{name}" for name in _NOISE_SETTINGS))
        variance = 0.0
        if snr_db not in (None, math.inf):
            variance = self.powers.max() * 10 ** (-check_number("signal.snr_db", snr_db, -200, 300) / 10)
        shape = {key: settings[key] for key in ("ar", "ma", "dof") if settings.get(key) is not None}
        noise = Noise(variance, **shape, key="signal.noise.")
        real = check_flag("signal.noise.real", settings.get("real", False))
        self._noise_is_complex = self.is_complex and not real
        # In real noise the imaginary part of a complex line is noiseless, so the bound would be zero.
        is_regular = variance > 0 and noise.dof is None and self._noise_is_complex == self.is_complex
        self.use_noise(noise, has_bound=is_regular)

    def use_noise(self, noise: Noise, has_bound: bool) -> None:
        """Make `noise` the true noise, and say whether the Gaussian bounds hold in it."""
        self.noise, self._has_bound, fixed = noise, has_bound, self.placement.fixed
        self._truth = None if fixed is None else Truth(fixed, self.powers, noise)

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        truth = self._truth or Truth(self.placement.draw(rng), self.powers, self.noise)
        waves, information = self._prepare(truth, snapshots, length)
        weights = self.draw_weights(rng, snapshots)
        samples = self.draw_noise(rng, snapshots, length)
        _add_lines(samples.view(float), weights, waves)
        if information is None or self.is_gaussian:
            return Draw(samples, truth, information)
        bound = deterministic_bound(information, weights)
        return Draw(samples, truth, bound if bound < math.inf else None)

    def draw_noise(self, rng: np.random.Generator, snapshots: int, length: int) -> Array:
        """(snapshots, length) samples of the noise alone, complex if the signal is."""
        samples = self.noise.draw(rng, snapshots, length, self._noise_is_complex)
        return samples if self._noise_is_complex == self.is_complex else samples.astype(complex)

    def draw_weights(self, rng: np.random.Generator, snapshots: int) -> Array:
        """(snapshots, lines, 2): the real and imaginary part of each A e^(iφ)."""
        shape = (snapshots, len(self.amplitudes))
        if self.is_gaussian:
            return rng.standard_normal((*shape, 2)) * (self.amplitudes[:, None] * math.sqrt(0.5))
        return _polar(
            self.amplitudes,
            rng.random(shape) if self._turns is None else np.tile(self._turns, (snapshots, 1)),
        )

    def _prepare(self, truth: Truth, snapshots: int, length: int) -> tuple[Array, Any]:
        """The lines' waveforms and Fisher information, cached until the truth or the sizes change."""
        key = (truth, snapshots, length)
        if self._prepared is None or self._prepared[0] != key:
            waves = waveforms(truth.frequencies, length, self.is_complex)
            information: Array | float | None = None
            if self._has_bound and self.is_gaussian:
                information = stochastic_bound(truth, snapshots, length, self.is_complex)
            elif self._has_bound:
                information = frequency_information(waves, self.noise, self.is_complex)
            self._prepared = key, waves.view(float), information
        return self._prepared[1:]


def waveforms(frequencies: Array, length: int, is_complex: bool) -> Array:
    """The (lines, 2, length) waveforms e^(iωt) and i e^(iωt), or their real parts for a real signal.

    A line of any amplitude and phase is a combination of its two waveforms with real weights.
    """
    waves = np.exp(2j * np.pi * frequencies[:, None, None] * np.arange(length)) * [[1], [1j]]
    return waves if is_complex else waves.real.copy()


@kernel
def _polar(amplitudes: Array, turns: Array) -> Array:
    weights = np.empty((len(turns), len(amplitudes), 2))
    for snapshot in range(len(turns)):
        for line in range(len(amplitudes)):
            weights[snapshot, line, 0] = amplitudes[line] * math.cos(2 * math.pi * turns[snapshot, line])
            weights[snapshot, line, 1] = amplitudes[line] * math.sin(2 * math.pi * turns[snapshot, line])
    return weights


@kernel
def _add_lines(samples: Array, weights: Array, waves: Array) -> None:
    """Add the weighted waveforms to `samples` in place. Complex arrays are passed as `view(float)`."""
    for snapshot in range(len(samples)):
        for line in range(len(waves)):
            real, imag = weights[snapshot, line, 0], weights[snapshot, line, 1]
            for time in range(samples.shape[1]):
                samples[snapshot, time] += real * waves[line, 0, time] + imag * waves[line, 1, time]
