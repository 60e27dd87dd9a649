"""The transport fit, repeated in the coordinates that whiten the last estimate.

The transport distance depends on the coordinates, and a strong line dominates it. For real data the error in
frequency of `transport` therefore stops falling with the noise. Whitening puts line and noise on one scale.

Each round has three steps:

1. Fit T to the sample covariance S by transport, in coordinates that whiten the estimate R plus a floor of
   white noise. At first R is S itself, or white noise if S is singular.
2. Take the peaks of T as lines. Earlier lines are kept unless a new one is near, because T has few lines when
   there are few snapshots: just one, for one snapshot.
3. Refit the powers, which transport underestimates. The new R is the non-negative combination of white noise,
   T and the lines that is nearest to S after whitening. Including T keeps R accurate for broad spectra.

The rounds need not settle at one matrix, so the estimate is the R of greatest Gaussian likelihood.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg  # SciPy loads `scipy.optimize` on first use, which spares the other commands its import.

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer, check_number
from toepexp.estimators.frequencies import wrapped
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.geometry.covariance import range_factor
from toepexp.solvers.transport.fit import fit_dense
from toepexp.spectra import FREQUENCY, POWER, state_spectrum, toeplitz_spectrum
from toepexp.structures import Structure

# The floor is this multiple of the fitted noise variance, so that transport prefers lines to noise peaks.
_FLOOR_OVER_NOISE = 8
# The first, the highest and the lowest floor, as fractions of the data's power. A lower one would make the
# whitened atoms too nearly dependent for the transport solver.
_FIRST_FLOOR, _HIGHEST_FLOOR, _LOWEST_FLOOR = 0.03, 0.3, 1e-6
# The floor falls by at most this factor in a round, so that the error of the lines has time to fall with it.
_FASTEST_FALL = 30
# A new line replaces an earlier one within this fraction of a Fourier bin, unless it has less than this
# fraction of its power. Such a faint line is a peak of the noise, and is left out.
_NEAR, _FAINT = 0.25, 0.02
# The search ends after this many rounds in a row that fail to improve on the best.
_PATIENCE = 3
# The iterations and the duality gap of one transport fit. The solver goes on to a thousandth of this gap.
_STEPS, _GAP = 100, 1e-2
# The refit holds an (n, n) matrix for each of up to n lines, which nears 1 GB at this n.
_LARGEST_N = 256


class _Model(NamedTuple):
    """The estimate R of one round, with the lines and the noise in it."""

    covariance: Array
    frequencies: Array
    powers: Array
    noise: float


@estimator()
def whitened_transport(data: Observations, *, max_iterations: int = 50, tolerance: float = 0.1) -> Estimate:
    """Transport in whitened coordinates, with refitted powers. It reaches the Cramér-Rao bound at high SNR.

    It stops when a round changes log det R + tr R⁻¹S by less than `tolerance`, or when three rounds in a row
    fail to lower it by that much. `max_iterations` limits the rounds.
    """
    max_iterations = check_integer("max_iterations", max_iterations, 1)
    tolerance = check_number("tolerance", tolerance, 0, 1, strict=True)
    structure = data.structure
    if data.n > _LARGEST_N:
        raise InputError(
            f"whitened_transport takes n up to {_LARGEST_N}, but n={data.n}. Lower n, or use ml."
        )
    power = structure.power(data.covariance)
    if not power:
        return Estimate.from_covariance(
            0 * structure.white, data, "degenerate", 0, "S is zero, and so is its fit."
        )
    S = np.asarray(data.covariance / power, structure.white.dtype, order="C")
    best, least, best_gap, failures = S, np.inf, np.inf, 0
    problem = f"The likelihood was still rising after {max_iterations} rounds."
    for rounds, (covariance, cost, gap) in enumerate(_rounds(S, structure), start=1):
        failures = 0 if cost < least - tolerance else failures + 1
        if abs(least - cost) <= tolerance or failures == _PATIENCE:
            problem = ""
        if cost < least:
            best, least, best_gap = covariance, cost, gap
        if not problem or rounds == max_iterations:
            break
    if not best_gap <= _GAP:
        problem = f"The transport fit of the best round has a duality gap of {best_gap:.2g}."
    return Estimate.from_covariance(power * best, data, "not_converged" if problem else "ok", rounds, problem)


def _rounds(S: Array, structure: Structure) -> Iterator[tuple[Array, float, float]]:
    """Yield each round's R, its log det R + tr R⁻¹S, and the duality gap of its transport fit."""
    rows, floor = range_factor(S), _FIRST_FLOOR
    model = _Model(S if len(rows) == len(S) else structure.white, np.empty(0), np.empty(0), 0.0)
    while True:
        whitener = _whitener(model.covariance, floor, structure)
        weights, _, gap, _ = fit_dense(rows, structure, _STEPS, _GAP, whitener)
        model = _refitted(structure.whole.atoms.matrix(weights), model, S, floor, structure)
        # A trace of noise keeps the likelihood finite for noiseless data.
        whitener = _whitener(model.covariance, 1e-11, structure)
        cost = np.linalg.norm(rows @ whitener.T) ** 2 - 2 * np.log(whitener.diagonal().real).sum()
        yield model.covariance, cost, gap
        wanted = min(_FLOOR_OVER_NOISE * model.noise, _HIGHEST_FLOOR)
        floor = max(wanted, floor / _FASTEST_FALL, _LOWEST_FLOOR)


def _refitted(whole: Array, earlier: _Model, S: Array, floor: float, structure: Structure) -> _Model:
    """Steps 2 and 3 of a round. `whole` is the transport fit, on sensors that of the whole aperture."""
    peaks = _peaks(whole, structure.whole, floor)
    distances = np.abs(wrapped(np.subtract.outer(earlier.frequencies, peaks[:, FREQUENCY])))
    near = distances <= _NEAR / structure.span
    spurious = (near & (peaks[:, POWER] < _FAINT * earlier.powers[:, None])).any(axis=0)
    peaks, kept = peaks[~spurious], ~near[:, ~spurious].any(axis=1)
    frequencies = np.concatenate([peaks[:, FREQUENCY], earlier.frequencies[kept]])
    steering = structure.response(frequencies)
    lines = steering @ steering.conj().swapaxes(1, 2)
    parts = np.concatenate(
        [[S, structure.white, structure.restrict(whole)], lines if structure.is_complex else lines.real]
    )
    # Whitening by all the lines makes them nearly orthogonal, so that one does not disturb another's power.
    together = parts[2] + _combination(earlier.powers[kept], parts[3 + len(peaks) :])
    whitener = _whitener(together, floor, structure)
    vectors = (whitener @ parts @ whitener.conj().T).reshape(len(parts), -1).view(float)
    if spurious.any():
        vectors[2] = 0  # T holds the spurious line, so it gets no weight either.
    amounts = scipy.optimize.nnls(vectors[1:].T, vectors[0], maxiter=30 * len(parts))[0]
    powers = amounts[2:].copy()
    powers[: len(peaks)] += amounts[1] * peaks[:, POWER]
    return _Model(_combination(amounts, parts[1:]), frequencies[powers > 0], powers[powers > 0], amounts[0])


def _whitener(covariance: Array, floor: float, structure: Structure) -> Array:
    """Return the inverse Cholesky factor of the covariance with this much white noise added."""
    covariance = covariance + floor * structure.white
    # At these sizes NumPy's checks would take longer than LAPACK's work.
    cholesky, inverse = scipy.linalg.get_lapack_funcs(("potrf", "trtri"), (covariance,))
    factor, failed = cholesky(covariance, lower=True)
    if failed and floor < 1:  # Rounding has left the covariance of an ill-conditioned filter bank indefinite.
        return _whitener(covariance, 100 * floor, structure)
    return inverse(factor, lower=True)[0]


def _combination(amounts: Array, matrices: Array) -> Array:
    return (amounts @ matrices.reshape(-1, matrices.shape[-1] ** 2)).reshape(matrices.shape[1:])


def _peaks(T: Array, structure: Structure, floor: float) -> Array:
    """Return the peaks of T's maximum-entropy spectrum that stand above the `floor`.

    Adding the floor merges lines that are too close for the data to tell apart. A filter bank with several
    inputs has no scalar spectrum, and so no peaks. Nor has one so ill-conditioned that rounding hides them.
    """
    loaded, peaks = T + floor * structure.white, np.empty((0, 4))
    if structure.consecutive:
        peaks = toeplitz_spectrum(loaded[:, 0], structure.is_complex).peaks
    elif structure.inputs == 1:
        with suppress(ArithmeticError):
            peaks = state_spectrum(loaded, structure).peaks
    # Each ripple of the floor holds about floor / n.
    return peaks[peaks[:, POWER] > 4 * floor / structure.n]
