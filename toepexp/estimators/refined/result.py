"""What `refined` returns."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.estimators.refined.regression import Regression
from toepexp.estimators.refined.significance import critical_statistic, line_tests, local_levels
from toepexp.estimators.result import Estimate
from toepexp.spectra import FREQUENCY


class RefinedEstimate(Estimate):
    """The lines that `refined` found, with their errors and the noise beside them.

    Everything that it adds to `Estimate` is computed when first asked for, so a study does not pay for it.
    Frequencies are in the unit of `fs`, or in cycles per unit of `times`.

    Attributes
    ----------
    amplitudes : ndarray, shape (lines,)
        A in A cos(2πft + φ) or A exp(i(2πft + φ)). For several records, its root mean square over them.
    frequency_se, amplitude_se : ndarray, shape (lines,)
        Standard errors. A 95% interval is 1.96 of them on each side.
    false_alarm : ndarray, shape (lines,)
        The probability that the noise alone gives so strong a line anywhere in the band.
    residual : ndarray, shape (records, length)
        The samples less the lines and the trend, in order of time.
    trend_degree : int or None
        The degree of the polynomial that was fitted with the lines.
    noise_order : int
        The order of the autoregressive noise. It is 0 for white noise.
    max_frequency : float
        The top of the band that was searched.

    Examples
    --------
    >>> import toepexp
    >>> t = np.arange(400)
    >>> x = 2 * np.cos(2 * np.pi * 0.1 * t) + np.random.default_rng(0).normal(size=400)
    >>> found = toepexp.estimate(x, "refined")
    >>> found.amplitudes.round(1), found.amplitude_se.round(2), bool(found.false_alarm[0] < 1e-20)
    (array([2.]), array([0.07]), True)
    """

    #: Gives the final regression at frequencies in cycles per sample. `refined` sets these three.
    regression_at: Callable[[Array], Regression]
    coloured: bool
    wanted_false_alarm: float

    @cached_property
    def _fit(self) -> Regression:
        return self.regression_at(self._column(FREQUENCY))

    @cached_property
    def _tests(self) -> tuple[Array, Array]:
        return line_tests(self._fit, self.coloured)

    @cached_property
    def _errors(self) -> Array:
        return self._fit.standard_errors() * np.sqrt(self._tests[1])

    @property
    def amplitudes(self) -> Array:
        return np.sqrt(self.powers * np.where(self._fit.on_edge, 1, self._fit.width))

    @property
    def frequency_se(self) -> Array:
        return self._errors[0] * self.fs

    @property
    def amplitude_se(self) -> Array:
        return self._errors[1].copy()

    @property
    def false_alarm(self) -> Array:
        return self._tests[0].copy()

    @property
    def residual(self) -> Array:
        return self._fit.residual.T.copy()

    @property
    def trend_degree(self) -> int | None:
        return None if self._fit.degree < 0 else self._fit.degree

    @property
    def noise_order(self) -> int:
        return len(self._fit.noise.predictor) - 1

    @property
    def max_frequency(self) -> float:
        return self._fit.sampling.band * self.fs

    def waveform(self, which: ArrayLike | slice = slice(None)) -> Array:
        """The sum of the lines, shaped as `residual`. `which` picks some of them, by a mask or by indices."""
        fit, chosen = self._fit, np.zeros(self._fit.lines)
        chosen[which] = 1  # type: ignore[index]
        amplitudes = fit.amplitudes * chosen.repeat(fit.width)[:, None]
        return np.vstack([fit.waves(start, stop) @ amplitudes for start, stop in fit.blocks()]).T

    def background_psd(self, frequencies: ArrayLike) -> Array:
        """The density of the noise alone at `frequencies`, scaled as `psd` is.

        It is that of the noise model, raised where the residual lies clearly above the model.
        """
        return self._background(frequencies, for_tests=False)

    def threshold(self, frequencies: ArrayLike) -> Array:
        """About the amplitude that a line needs at `frequencies` to pass the setting `false_alarm`."""
        fit, density = self._fit, self._background(frequencies, for_tests=True)
        excess = critical_statistic(self.wanted_false_alarm, fit) - 1
        return np.sqrt(excess * fit.width * density * self.fs / fit.sampling.length)

    def _background(self, frequencies: ArrayLike, for_tests: bool) -> Array:
        from scipy.ndimage import median_filter

        fit, cycles = self._fit, finite_array("frequencies", frequencies).real / self.fs
        density = fit.noise.density(cycles) * (2 * fit.variance / self.fs)
        if not self.coloured:
            return density
        nodes = np.geomspace(fit.sampling.bin / 2, fit.sampling.band, 400)
        nodes = np.union1d(-nodes, nodes) if self.is_complex else nodes
        # The running median removes the narrow bumps that chance puts among so many levels.
        levels = median_filter(local_levels(nodes, fit)[for_tests], 41, mode="nearest")
        return density * np.interp(cycles if self.is_complex else np.abs(cycles), nodes, levels)

    def columns(self) -> dict[str, Array]:
        """What is known about each line, by name."""
        return super().columns() | {
            "amplitude": self.amplitudes,
            "frequency_se": self.frequency_se,
            "amplitude_se": self.amplitude_se,
            "false_alarm": self.false_alarm,
        }
