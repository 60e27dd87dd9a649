"""The `transport` estimator for a few long snapshots, without any (n, n) matrix.

The fit is a sum of a few lines, which the low-rank solver finds from the snapshots themselves. They are also
the peaks of its spectrum. Finding those from the n − 1 poles instead would take a hundred times as long as
the fit.
"""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import in_band
from toepexp.estimators.observations import Observations
from toepexp.estimators.result import Estimate
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.transport.fit import MAX_ITERATIONS, TOLERANCE, lags_of, suits_low_rank
from toepexp.solvers.transport.low_rank import fit_lines
from toepexp.spectra.peaks import line_table
from toepexp.spectra.prediction import levinson

# Shorter snapshots are fitted through their sample covariance, like any others.
_LONG = 1024
# The white noise that gives the lines a density, as a fraction of their power.
_LOADING = 1e-5
# Lines that are closer than this fraction of a Fourier bin make one peak.
_RESOLUTION = 0.01


class _LineSpectrum(NamedTuple):
    """The maximum-entropy spectrum of lines in very little noise. Its ripples are not listed as peaks."""

    peaks: Array
    predictor: Array
    innovation_variance: float

    def density(self, frequencies: Array) -> Array:
        response = np.polyval(self.predictor, np.exp(2j * np.pi * frequencies))
        return self.innovation_variance / np.abs(response) ** 2


def transport_of_long_snapshots(
    data: Observations,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate | None:
    """Return the certified transport estimate, or None to leave these data to `fit_covariance`."""
    structure = data.structure
    has_defaults = (solver, max_iterations, tolerance) == ("auto", None, None)
    if data.n < _LONG or not data.has_snapshots or not has_defaults:
        return None
    if not suits_low_rank(len(data.snapshots), structure) or not data.snapshots.any():
        return None
    snapshots = data.snapshots.astype(complex if data.is_complex else float)
    _, lengths, rows = np.linalg.svd(snapshots / np.sqrt(len(snapshots)), full_matrices=False)
    # This is the rule of `numerical_rank`, for variances that are all equal.
    kept = lengths > lengths[0] * np.sqrt(4 * data.n * EPSILON)
    lines = fit_lines(lengths[kept, None] * rows[kept], MAX_ITERATIONS, TOLERANCE)
    if lines.gap > TOLERANCE:
        return None
    lags = lags_of(lines, structure).astype(complex)
    model, spectrum = None, None
    if data.ar_order == data.n - 1:
        predictor, error = levinson(lags, _LOADING)
        model = predictor, error / (1 + _LOADING)
        peaks = _peak_table(lines.angles / (2 * np.pi), lines.powers / data.n, data)
        spectrum = _LineSpectrum(peaks, *model)
    estimate = Estimate.from_lags(lags, data, model, spectrum)
    estimate.iterations = lines.iterations
    return estimate


def _peak_table(frequencies: Array, powers: Array, data: Observations) -> Array:
    """Bring the lines into the band, and merge those that coincide."""
    frequencies = in_band(frequencies, data.is_complex)
    order = np.argsort(frequencies)
    frequencies, powers = frequencies[order], powers[order]
    firsts = np.flatnonzero(np.diff(frequencies, prepend=-1) > _RESOLUTION / data.n)
    totals = np.add.reduceat(powers, firsts)
    return line_table(np.add.reduceat(powers * frequencies, firsts) / totals, totals, 1 / data.n)
