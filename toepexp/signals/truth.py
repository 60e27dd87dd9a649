"""What a signal model hands to a trial: samples, and the truth to score them against."""

import inspect
from functools import cache
from typing import Any, NamedTuple, Protocol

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

    #: For sources, the distance between neighbouring positions in wavelengths, and the true angles.
    spacing: float | None = None
    angles_deg: Array | None = None

    def __init__(self, frequencies: ArrayLike, powers: ArrayLike, noise: Noise) -> None:
        self.frequencies = np.array(frequencies, float, ndmin=1)
        self.powers, self.noise = np.array(powers, float, ndmin=1), noise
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

    def to_degrees(self, frequencies: ArrayLike) -> Array:
        """The angles from broadside of sources at these frequencies. One beyond endfire is put at ±90°."""
        if self.spacing is None:
            raise InputError("Only signal=sources has angles. These lines have just frequencies.")
        return np.degrees(np.arcsin(np.clip(np.asarray(frequencies) / self.spacing, -1, 1)))

    def covariance(self, structure: Structure) -> Array:
        """The covariance of a snapshot or of a bank's state, with the lines' phases uniform."""
        noise, lines = self.noise, structure.line_covariance(self.frequencies, self.powers)
        if noise.is_white:
            return lines + noise.variance * structure.white
        return lines + noise.gain * structure.noise_covariance(noise.numerator, noise.denominator)


class _DrawTuple(NamedTuple):
    samples: Array
    truth: Truth
    bound: float | None = None


class Draw(_DrawTuple):
    """The data of one trial, with their truth. It unpacks as (samples, truth, bound).

    Attributes
    ----------
    samples : ndarray, shape (snapshots, length)
    truth : Truth
    bound : float or None
        The Cramér-Rao bound on frequency, as the root of its mean over the lines, in cycles per sample.
    bound_note : str
        Which bound that is, or why there is none.
    angle_bound_deg : float or None
        The same bound on the angles of sources, in degrees.

    Examples
    --------
    >>> Draw(np.ones((1, 8)), Truth([0.0], [1.0], Noise(0.0))).bound is None
    True
    """

    bound_note: str = ""
    angle_bound_deg: float | None = None

    def __new__(
        cls,
        samples: Array,
        truth: Truth,
        bound: float | None = None,
        bound_note: str = "",
        angle_bound_deg: float | None = None,
    ) -> "Draw":
        draw = tuple.__new__(cls, (samples, truth, bound))
        draw.bound_note, draw.angle_bound_deg = bound_note, angle_bound_deg
        return draw

    def _replace(self, **changes: Any) -> "Draw":
        return Draw(**{**self._asdict(), **vars(self), **changes})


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


def draw_at(
    signal: Signal, rng: np.random.Generator, snapshots: int, length: int, positions: Array | None
) -> Draw:
    """Draw from a signal model of which only the samples at `positions` will be observed.

    The samples still span the whole `length`, and only the bound depends on the positions. A model that
    can allow for them takes a keyword `positions` in its `draw`. The bound of any other model is dropped.

    Parameters
    ----------
    signal, rng, snapshots, length
        As for `Signal.draw`.
    positions : ndarray of int, or None
        Indices from 0. None, or a run with no holes, means that every sample is observed.

    Returns
    -------
    Draw

    Examples
    --------
    >>> from toepexp.signals import Lines
    >>> signal, rng = Lines([0.1], snr_db=20, complex=True), np.random.default_rng(0)
    >>> [round(draw_at(signal, rng, 1, 7, it).bound, 4) for it in (None, np.array([0, 1, 4, 6]))]
    [0.0021, 0.0024]
    """
    if positions is None or positions.max() < len(positions):
        return signal.draw(rng, snapshots, length)
    if _takes_positions(type(signal).draw):
        draw = signal.draw(rng, snapshots, length, positions=positions)  # type: ignore[call-arg]
    elif isinstance(draw := signal.draw(rng, snapshots, length), Draw) and draw.bound is not None:
        note = "The signal model's draw() takes no `positions`, so its bound is not that of these samples."
        draw = Draw(draw.samples, draw.truth, None, note)
    if (factor := int(np.gcd.reduce(positions))) > 1:
        raise InputError(
            f"Every position is a multiple of {factor}, so frequencies 1/{factor} apart give the same "
            f"samples and are ambiguous. Divide structure.positions by {factor}, and multiply signal.spacing "
            "or the frequencies by it."
        )
    return draw


@cache
def _takes_positions(draw: Any) -> bool:
    return "positions" in inspect.signature(draw).parameters
