"""Finding the lines in records: add one, refine all, and keep as many as a penalised likelihood prefers."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined_kernels import MAX_STEPS, highest_point, refine

#: Close lines count as two when their gap is this many standard errors. Otherwise they have collapsed.
_RESOLVED = 3.0
#: The least gap between lines, in Fourier bins. Any closer, and the normal equations lose their digits.
_CLOSEST = 0.01
#: The least distance of a real seed from 0 and 0.5, in bins. By symmetry a line at either would stay there.
_EDGE = 0.3


class Lines(NamedTuple):
    """Lines in white noise, with frequencies in cycles per sample. `remark` warns of a poor model."""

    frequencies: Array
    powers: Array
    noise_variance: float
    steps: int
    converged: bool
    remark: str


class _Model(NamedTuple):
    """A least-squares fit, as `refine` returns it."""

    frequencies: Array
    squares: float
    sizes: Array
    levels: Array
    steps: int


@lru_cache(maxsize=4096)
def line_penalty(order: int, count: int, values: int, false_alarm: float) -> float:
    """The fall in log(squared error) that line number `order` must bring, in records of `values` reals.

    At a fixed frequency, the share of white noise that one more line absorbs has a beta distribution
    (the F test). The threshold is its quantile at `false_alarm` over the frequencies searched, which
    Rice's formula for level crossings puts near 1.6 a value. In a very short record, missing the only
    line is a far larger error than inventing one, so the first line is let in more easily.
    """
    from scipy.special import betaincinv

    if order == 1:
        false_alarm = min(0.5, false_alarm * max(1.0, (160 / (count * values)) ** 2))
    freedom = count * (values - 2 * order) - (order - 1)
    return -math.log(betaincinv(freedom / 2, count, false_alarm / (1.6 * values)))


class _Search:
    """The records of one estimate, scaled to at most 1, and the residual of the model fitted last."""

    def __init__(self, records: Array, false_alarm: float, closest_bins: float) -> None:
        self.count, self.length = records.shape
        self.real, self.false_alarm = records.dtype.kind != "c", false_alarm
        self.closest = closest_bins / self.length
        self.scale = float(np.abs(records).max()) or 1.0
        records = records / self.scale
        # Removing a record's mean leaves its lines on an offset. So a record that sums to zero gets a
        # first line fixed at frequency 0, which is neither counted nor returned.
        self.offsets = int(self.count == 1 and _is_centred(records))
        if self.count > self.length:  # amplitudes are free in each record, so only X'X matters
            records = np.asarray(np.linalg.qr(records, mode="r"))
        self.planes = _planes(records)
        self.residual = self.planes.copy()
        self.values = (self.length - self.offsets) * len(self.planes)
        self.energy = float(np.vdot(self.planes, self.planes))
        # Rounding of the phase 2πft leaves an error that grows with the length. Below it there is no line.
        self.floor = self.energy * (1e-14 * self.length) ** 2
        self.steps = 0

    def freedom(self, size: int) -> int:
        """Degrees of freedom of the residual, for a model with this many frequencies."""
        lines = size - self.offsets
        return self.count * (self.values - 2 * lines) - lines

    def penalty(self, size: int) -> float:
        return line_penalty(size - self.offsets, self.count, self.values, self.false_alarm)

    def noise(self, model: _Model) -> float:
        """The variance of the noise in each real value."""
        return model.squares / self.freedom(len(model.frequencies))

    def seed(self, lines: Array) -> float:
        """The frequency of the residual's periodogram maximum: the rank-1 transport fit, on a grid."""
        # Between points half a bin apart a peak loses a fifth of its height; an eighth of a bin, 1%.
        size = 1 << ((8 if self.length <= 4096 else 2) * self.length - 1).bit_length()
        if self.real:
            transform, edge = np.fft.rfft(self.residual[0], size), max(_EDGE / self.length, self.closest / 2)
        else:
            transform, edge = np.fft.fft(self.residual[0] + 1j * self.residual[1], size), 0.0
        return highest_point(transform, size, lines, self.closest, edge)

    def descend(self, start: Array, free: Array, goal: float) -> _Model:
        limits = (1e-3 / self.freedom(len(start)), self.floor / 100, goal)  # to 3% of a standard error
        model = _Model(*refine(self.planes, start, free, 0.999 * self.closest, limits, self.residual))
        self.steps += model.steps
        return model

    def fit(self, start: Array, goal: float) -> _Model:
        """Refine all frequencies from `start`, closely if the squares come near `goal`.

        Least squares can merge two lines into a pair with huge amplitudes that cancel, or a real line
        with its mirror image. Such lines are held where they began, and the rest are refined again.
        """
        free = np.ones(len(start), dtype=bool)
        free[: self.offsets] = False
        model = self.descend(start, free, goal)
        if min(model.levels.tolist()[self.offsets :]) > _RESOLVED**2 * self.noise(model):
            return model
        while (collapsed := self.collapsed(model, free)).any():
            free &= ~collapsed
            model = self.descend(start, free, goal)
        return self.settle_edges(model, free, goal) if self.real else model

    def collapsed(self, model: _Model, free: Array) -> Array:
        return free & (model.levels <= _RESOLVED**2 * self.noise(model))

    def settle_edges(self, model: _Model, free: Array, goal: float) -> _Model:
        """Put a held line near 0 or 0.5 exactly there, unless the fit is clearly worse."""
        for edge in (0.0, 0.5):
            distances = np.abs(model.frequencies - edge)
            nearest = distances.argmin()
            if not free[nearest] and 0 < distances[nearest] * self.length < 1:
                start = model.frequencies.copy()
                start[nearest] = edge
                snapped = self.descend(start, free, goal)
                allowance = (_RESOLVED**2 + self.count) * self.noise(model)  # an edge has one amplitude less
                kept = (
                    snapped.squares <= model.squares + allowance and not self.collapsed(snapped, free).any()
                )
                model = snapped if kept else self.descend(model.frequencies, free, goal)
        return model

    def grow(self, max_lines: int) -> tuple[_Model, bool]:
        """The model with the least log(squares) + penalties, and whether it wanted over `max_lines`."""
        best = model = _Model(
            np.zeros(self.offsets), self.energy, np.zeros((2, self.offsets)), np.empty(0), 0
        )
        # In little data, lines of like power hide one another until all are fitted: look further ahead.
        patience = 8 if self.count * self.values <= 1024 else 2
        goal, doubtful = self.energy, 0
        for size in range(self.offsets + 1, self.offsets + max_lines + 2):
            if self.freedom(size) < 2 or best.squares <= self.floor or doubtful == patience:
                break
            if math.isnan(seed := self.seed(model.frequencies)):
                break
            shrink = math.exp(-self.penalty(size))
            goal, convincing = goal * shrink, model.squares * shrink
            model = self.fit(np.array([*model.frequencies.tolist(), seed]), goal)
            doubtful = 0 if model.squares < convincing else doubtful + 1
            if model.squares < goal:
                if size - self.offsets > max_lines:
                    return best, True
                best, goal = model, model.squares
        return best, False

    def prune(self, model: _Model) -> _Model:
        """Drop lines that later ones made needless, such as a first guess between two true lines."""
        while (size := len(model.frequencies)) > self.offsets + 1:
            allowed = max(model.squares, self.floor) * math.exp(self.penalty(size))
            # About the rise in squares without each line; zero for one that the others span.
            losses = 2 * model.sizes[0] / np.where(model.sizes[1] > 0, model.sizes[1], math.inf)
            weakest = self.offsets + losses[self.offsets :].argmin()
            if losses[weakest] > 4 * (allowed - model.squares):
                break
            smaller = self.fit(np.delete(model.frequencies, weakest), allowed)
            if smaller.squares > allowed:
                break
            model = smaller
        return model

    def lines(self, max_lines: int) -> Lines:
        """The chosen lines, in the units of the records."""
        model, overflow = self.grow(max_lines)
        model = self.prune(model)
        noise, unit = self.noise(model), self.scale * self.scale
        frequencies, powers = [], []
        fitted = list(zip(model.frequencies.tolist(), *model.sizes.tolist(), strict=True))
        for frequency, squares, spread in fitted[self.offsets :]:
            # Noise adds its own variance to each squared amplitude, which shows with many noisy snapshots.
            power = squares / self.count - noise * spread
            if power > 0:
                frequencies.append(frequency)
                powers.append(power / 2 if self.real and 0 < frequency < 0.5 else power)
        # Two true lines 0.08 bin apart, in opposite phase, have 100 times their record's power.
        # Many lines that cancel are instead the series expansion of a chirp, a decay or a trend.
        allowed = max(3.0, 400 / max(1, len(powers)) ** 2) * self.energy / (self.count * self.length)
        remark = ""
        if overflow:
            remark = f"The data hold more than max_lines={max_lines} lines, or the noise is not white."
        elif sum(powers) > allowed:
            remark = "The data are not steady lines in white noise: the best fit had lines that cancel."
        variance, converged = noise * len(self.planes) * unit, model.steps < MAX_STEPS
        return Lines(np.array(frequencies), np.array(powers) * unit, variance, self.steps, converged, remark)


def find_lines(records: Array, false_alarm: float, max_lines: int) -> Lines:
    """The lines that `records`, of shape (count, length), share.

    Resolution finer than a Fourier bin rests on the model. Where that fails, the search is made again
    with lines kept a bin apart, so that their powers still add up to about the records' own.
    """
    found = _Search(records, false_alarm, _CLOSEST).lines(max_lines)
    if len(records) > 1 and _is_centred(records):
        slow = np.abs(found.frequencies) * records.shape[1] < _EDGE
        if slow.any():  # perhaps only the offset that removing the mean has left
            records = records - _common_offset(records, found.frequencies[~slow])
            found = _Search(records, false_alarm, _CLOSEST).lines(max_lines)
    if not found.remark or _least_gap(found.frequencies) * records.shape[1] >= 1:
        return found
    apart = _Search(records, false_alarm, 1.0).lines(max_lines)
    remark = f"{found.remark} Lines were kept one Fourier bin apart."
    return apart._replace(steps=found.steps + apart.steps, remark=remark)


def _planes(records: Array) -> Array:
    return np.ascontiguousarray([records.real, records.imag] if records.dtype.kind == "c" else records[None])


def _is_centred(records: Array) -> bool:
    """Whether the samples sum to zero, as they do once their mean is removed."""
    return bool(abs(records.sum()) ** 2 < 1e-26 * records.size * np.vdot(records, records).real)


def _common_offset(records: Array, frequencies: Array) -> Array:
    """The constant that, shared by all records, fits best beside lines at these frequencies."""
    planes = _planes(np.array([records.mean(axis=0), np.ones(records.shape[1])]))
    residual = np.empty_like(planes)
    refine(planes, frequencies, np.zeros(len(frequencies), dtype=bool), 0.0, (0.0, 0.0, 0.0), residual)
    mean, constant = residual[0] if len(planes) == 1 else residual[0] + 1j * residual[1]
    return np.linalg.lstsq(constant[:, None], mean)[0]


def _least_gap(frequencies: Array) -> float:
    """The least distance among lines and their mirror images. For complex lines it errs on the low side."""
    circle = np.unique(np.concatenate([frequencies, -frequencies]) % 1)
    return float(np.diff(circle, append=circle[:1] + 1).min(initial=1.0))
