"""What both searches return, and the rules that both follow."""

from typing import NamedTuple

from toepexp.arrays import Array
from toepexp.estimators.refined.descent import MAX_STEPS


class FoundLines(NamedTuple):
    """What a search found."""

    frequencies: Array
    powers: Array
    noise_variance: float
    steps: int
    converged: bool
    #: Whether more than `max_lines` lines were significant.
    too_many: bool
    #: How unlike noise the residual is. See `periodogram.misfit`.
    misfit: float
    #: The most lines that these data can identify.
    capacity: int
    #: Whether the best fit had lines that cancel, and so was replaced.
    cancelled: bool = False
    #: Whether the search was repeated with the lines one bin apart.
    spaced: bool = False

    def warnings(self, max_lines: int, coloured: bool, mean_square: float) -> list[str]:
        """A sentence for each limit that the search met, and for each sign that its model is wrong."""
        warnings = []
        if not self.converged:
            warnings.append(f"The frequencies were still moving after {MAX_STEPS} steps.")
        if self.too_many:
            colour = "" if coloured else ", or the noise is not white"
            warnings.append(f"The data hold more than max_lines={max_lines} lines{colour}.")
        elif self.cancelled:
            warnings.append("The data are not steady lines in noise: the best fit had lines that cancel.")
        elif len(self.frequencies) == (most := self.capacity):
            warnings.append(f"So few samples can identify at most {most} lines, and there may be more.")
        elif self.misfit > 2:
            kind = "autoregressive noise" if coloured else "white noise: it is coloured, or holds more lines"
            warnings.append(f"What the lines leave is not {kind}.")
        if self.spaced:
            warnings.append("Lines were kept one Fourier bin apart.")
        if (total := sum(self.powers.tolist()) + self.noise_variance) > 2 * mean_square:
            warnings.append(
                f"The fitted lines and noise have {total / mean_square:.1f} times the power of the samples. "
                "Trust their powers only if the signal stays steady for much longer than the record."
            )
        return warnings


def leniency(count: int, length: int, is_complex: bool) -> float:
    """The factor on `false_alarm` for the first line.

    In a short record, missing the only line is a far larger error than inventing one. The shortest real
    records leave so few degrees of freedom for the noise that even a strong line needs the most leniency.
    """
    samples = count * length
    return max(1.0, (80 / samples) ** 2) * (4 if samples <= 18 and not is_complex else 1)


def lines_cancel(powers: Array, mean_square: float) -> bool:
    """Whether the lines have far more power than the data.

    Two true lines 0.08 bin apart, in opposite phase, have 100 times their record's power. Many lines that
    cancel are instead the series expansion of a chirp, a decay or a trend.
    """
    return sum(powers.tolist()) > max(3.0, 400 / max(1, len(powers)) ** 2) * mean_square
