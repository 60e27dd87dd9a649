"""What an estimator returns."""

import numpy as np
from numpy.typing import ArrayLike

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError
from toepexp.estimators.observations import Observations
from toepexp.solvers.fit import Status
from toepexp.spectra import FREQUENCY, POWER, RationalSpectrum, Spectrum
from toepexp.spectra.maximum_entropy import autoregressive_spectrum, state_spectrum, toeplitz_spectrum
from toepexp.spectra.peaks import line_table
from toepexp.structures import Structure
from toepexp.structures.toeplitz import toeplitz_matrix


class Estimate:
    """An estimated covariance, with its spectrum and the spectrum's peaks.

    Build one with `from_covariance`, `from_lines`, `from_lags` or `failed`. The spectrum and peaks are
    computed when they are first asked for.

    Attributes
    ----------
    status : {"ok", "not_converged", "undefined", "degenerate"}
        An `undefined` estimate has no covariance and no peaks.
    message : str
        The reason for any status but `ok`, and other remarks.
    iterations : int
    covariance : ndarray, shape (n, n), or None
    frequencies, powers : ndarray, shape (peaks,)
        The peaks, strongest first.

    Examples
    --------
    >>> from toepexp import toeplitz_structure
    >>> data = Observations(None, toeplitz_structure(3), ar_order=2)
    >>> found = Estimate.from_lines([0.25], [1.0], 0.1, data)
    >>> found.covariance[0].round(6).tolist(), found.frequencies.tolist()
    ([1.1, 0.0, -1.0], [0.25])
    """

    #: Samples per unit of time. It scales `frequencies` and `psd`.
    fs = 1.0
    structure: Structure | None = None
    ar_order = 0
    #: The admissible matrix behind the spectrum, where `covariance` itself is outside the structure.
    admissible: Array | None = None
    _covariance: Array | None = None
    _lags: Array | None = None
    _lines: tuple[Array, Array, float] | None = None
    _model: tuple[Array, float] | None = None
    _spectrum: Spectrum | None = None
    _peaks: Array | None = None

    def __init__(self, data: Observations | None, status: Status, iterations: int, message: str) -> None:
        self.status, self.iterations, self.message = status, iterations, message
        if data is not None:
            self.structure, self.ar_order = data.structure, data.ar_order

    @classmethod
    def failed(cls, status: Status, message: str) -> "Estimate":
        """No estimate, and the reason."""
        return cls(None, status, 0, message)

    @classmethod
    def from_covariance(
        cls, matrix: Array, data: Observations, status: Status = "ok", iterations: int = 0, message: str = ""
    ) -> "Estimate":
        """An admissible (n, n) `matrix`, with its maximum-entropy spectrum."""
        estimate = cls(data, status, iterations, message)
        estimate._covariance = matrix
        return estimate

    @classmethod
    def from_lags(
        cls,
        lags: Array,
        data: Observations,
        model: tuple[Array, float] | None = None,
        spectrum: Spectrum | None = None,
    ) -> "Estimate":
        """The Toeplitz covariance whose first column is `lags`.

        A method that has a spectrum of its own gives it as `spectrum`, or as an autoregressive `model`: the
        complex predictor [1, a1, ..., ap] and the innovation variance.
        """
        estimate = cls(data, "ok", 0, "")
        estimate._lags, estimate._model, estimate._spectrum = lags, model, spectrum
        return estimate

    @classmethod
    def from_lines(
        cls,
        frequencies: ArrayLike,
        powers: ArrayLike,
        noise_variance: float,
        data: Observations,
        status: Status = "ok",
        iterations: int = 0,
        message: str = "",
    ) -> "Estimate":
        """Lines in white noise. They are the peaks; `psd` is their covariance's maximum-entropy spectrum."""
        estimate = cls(data, status, iterations, message)
        frequencies, powers = np.array(frequencies, float, ndmin=1), np.array(powers, float, ndmin=1)
        if frequencies.shape != powers.shape:
            raise InputError(f"There are {frequencies.size} frequencies but {powers.size} powers.")
        estimate._lines = frequencies, powers, noise_variance
        estimate._peaks = line_table(
            frequencies, powers, 1 / (data.n if data.records is None else data.records.shape[1])
        )
        return estimate

    def extended(self, lags: Array, data: Observations) -> "Estimate":
        """The same spectrum and peaks, with the larger covariance of `lags`."""
        longer = Estimate(data, self.status, self.iterations, self.message)
        longer._lags, longer._lines = lags if self._lines is None else None, self._lines
        longer._spectrum, longer._peaks = self.spectrum, self._peaks
        return longer

    def __repr__(self) -> str:
        reason = f", message={self.message!r}" if self.message else ""
        return f"Estimate(status={self.status!r}{reason}, n={self.n})"

    @property
    def n(self) -> int | None:
        """The size of `covariance`."""
        return None if self.structure is None else self.structure.n

    @property
    def is_complex(self) -> bool:
        """Whether the spectrum is two-sided."""
        return self.structure is not None and self.structure.is_complex

    @property
    def noise_variance(self) -> float | None:
        """The white noise beside the lines, for a method that returns lines."""
        return self._lines and self._lines[2]

    @property
    def covariance(self) -> Array | None:
        """(n, n), or None when there is no estimate."""
        structure = self.structure
        if self._covariance is None and structure is not None:
            if self._lags is not None:
                self._covariance = toeplitz_matrix(self._lags if structure.is_complex else self._lags.real)
            elif self._lines is not None:
                frequencies, powers, noise = self._lines
                self._covariance = structure.line_covariance(frequencies, powers) + noise * structure.white
        return self._covariance

    @property
    def spectrum(self) -> Spectrum | None:
        """In cycles per sample. None for no estimate, a zero one, or a bank with several inputs."""
        if self._spectrum is None:
            self._spectrum = self._maximum_entropy()
        return self._spectrum

    def _maximum_entropy(self) -> RationalSpectrum | None:
        structure = self.structure
        if self._model is not None and self._lags is not None:
            return autoregressive_spectrum(*self._model, self._lags, self.is_complex)
        matrix = self.covariance if self.admissible is None else self.admissible
        if structure is None or matrix is None or not (matrix.item(0) or matrix.any()):
            return None
        if (completed := structure.completed(matrix)) is not None:
            return toeplitz_spectrum(completed[: self.ar_order + 1, 0], structure.is_complex)
        return state_spectrum(matrix, structure) if structure.inputs == 1 else None

    @property
    def peak_table(self) -> Array | None:
        """`Spectrum.peaks`, or the lines in that form. None where there is no spectrum."""
        if self._peaks is not None:
            return self._peaks
        spectrum = self.spectrum
        return None if spectrum is None else spectrum.peaks

    def _column(self, column: int) -> Array:
        table = self.peak_table
        return np.empty(0) if table is None else table[:, column].copy()

    @property
    def frequencies(self) -> Array:
        """The peaks' frequencies in units of `fs`, strongest first. Negative only for complex data."""
        return self._column(FREQUENCY) * self.fs

    @property
    def powers(self) -> Array:
        """The peaks' powers: A²/2 for a real line of amplitude A, and A² for a complex one."""
        return self._column(POWER)

    def psd(self, frequencies: ArrayLike) -> Array:
        """Power per unit of frequency, as `scipy.signal` scales a density.

        It integrates to the variance: over [0, fs/2] for real data, over [−fs/2, fs/2] for complex data.
        """
        cycles = finite_array("frequencies", frequencies).real / self.fs
        spectrum = self.spectrum
        if spectrum is not None:
            sides = 1 if self.is_complex else 2
            return spectrum.density(cycles.ravel()).reshape(cycles.shape) * (sides / self.fs)
        if self.covariance is None:
            raise InputError(f"This estimate is {self.status} and has no spectrum. {self.message}")
        if self.covariance.any():
            raise InputError("A filter bank with several inputs has no scalar spectrum. Use `covariance`.")
        return np.zeros(cycles.shape)

    def _autoregression(self) -> tuple[Array, float] | None:
        spectrum = None if self._model else self.spectrum
        if isinstance(spectrum, RationalSpectrum) and spectrum.coefficients is not None:
            return spectrum.coefficients, spectrum.gain
        return self._model

    @property
    def ar_coefficients(self) -> Array | None:
        """[1, a1, ..., ap], as `scipy.signal` takes a denominator. None unless the spectrum is all-pole."""
        model = self._autoregression()
        return model and (model[0] if self.is_complex else model[0].real).copy()

    @property
    def innovation_variance(self) -> float | None:
        """The variance of the white noise that drives `ar_coefficients`."""
        model = self._autoregression()
        return model and model[1]
