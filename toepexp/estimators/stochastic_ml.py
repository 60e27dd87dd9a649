"""Gaussian maximum likelihood for a known number of uncorrelated lines in white noise.

The cost is log det R + tr R⁻¹S, with R = Σ p a(f) a(f)* + σ²I. A real line is a pair of complex ones at ±f.
The parameters are the frequencies, then the logarithms of the powers, then that of σ².
"""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer
from toepexp.estimators.frequencies import in_band, wrapped
from toepexp.estimators.line_model import too_many_lines
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.estimators.subspace import root_music

# S is scaled to unit power, and this much white noise is added so that noiseless data have an optimum too.
_LOADING = 1e-9
# A descent has converged when Newton's method predicts a smaller fall in the cost than this.
_TOLERANCE = 1e-10


class _Point(NamedTuple):
    """Parameters with their cost, and whether they are a local minimum."""

    parameters: Array
    cost: float
    converged: bool = False


@estimator(told="number of lines")
def stochastic_ml(data: Observations, *, max_iterations: int = 200) -> Estimate:
    """Frequencies, powers and noise variance of uncorrelated Gaussian lines, by maximum likelihood.

    The cost has many local minima. The search descends from root-MUSIC's answer and from lines added one at
    a time, keeps the better, and then moves single lines elsewhere for as long as that lowers the cost.
    `max_iterations` limits each descent.
    """
    check_integer("max_iterations", max_iterations, 1)
    positions, lines = data.structure.positions, data.lines
    if positions is None:
        return Estimate.failed("undefined", "stochastic_ml needs samples, not a filter bank's states.")
    if lines is None:
        return Estimate.failed("undefined", "stochastic_ml must be told the number of lines.")
    if reason := too_many_lines("stochastic_ml", lines, data.structure):
        return Estimate.failed("undefined", reason)
    power = data.covariance.trace().real / data.n
    if not (lines and power):
        return Estimate.from_lines([], [], power, data, "ok" if power else "degenerate")
    search = _Search(
        data.covariance / power + _LOADING * np.eye(data.n), positions, data.is_complex, max_iterations
    )
    starts = [search.greedy_start(lines)]
    guess = root_music(data)
    if len(guess.frequencies) == lines:
        levels = np.append(guess.powers, guess.noise_variance or 0) / power
        starts.append(np.append(guess.frequencies, np.log(np.maximum(levels, 1e-3))))
    best = search.relocate(min(map(search.descend, starts), key=lambda point: point.cost))
    levels = np.exp(best.parameters[lines:]) * power
    return Estimate.from_lines(
        in_band(best.parameters[:lines], data.is_complex),
        levels[:-1],
        max(levels[-1] - _LOADING * power, 0.0),
        data,
        "ok" if best.converged else "not_converged",
        search.iterations,
        "" if best.converged else f"No minimum was reached in max_iterations={max_iterations} steps.",
    )


class _Search:
    """The minimisation for one sample covariance `S`."""

    def __init__(self, S: Array, positions: Array, is_complex: bool, max_iterations: int) -> None:
        self.S, self.is_complex, self.max_iterations, self.iterations = S, is_complex, max_iterations, 0
        self._phases = 2j * np.pi * (positions - positions.mean())[:, None]
        self._differences = np.subtract.outer(positions, positions)
        self._sums = np.add.outer(positions, positions)
        self._bin = 1 / (positions.max() + 1)

    def _atoms(self, parameters: Array) -> Array:
        """The columns √p a(f), and for real lines their conjugates too, so that R = atoms atoms* + σ²I."""
        frequencies, log_powers = parameters[:-1].reshape(2, -1)
        atoms = np.exp(self._phases * frequencies + log_powers / 2)
        return atoms if self.is_complex else np.hstack([atoms, atoms.conj()]) * math.sqrt(0.5)

    def _inverse(self, parameters: Array) -> tuple[Array, float]:
        """R⁻¹ and the cost."""
        atoms = self._atoms(parameters)
        covariance = atoms @ atoms.conj().T
        covariance.flat[:: len(atoms) + 1] += math.exp(parameters[-1])
        inverse = np.linalg.inv(covariance)
        return inverse, float(np.linalg.slogdet(covariance)[1] + np.vdot(inverse, self.S).real)

    def _derivatives(self, parameters: Array, inverse: Array, residual: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian of the cost, given W = R⁻¹ and the `residual` W − WSW.

        With V = 2WSW − W, the Hessian is tr(W R_i V R_j) + tr((W − WSW) R_ij). Apart from σ²I, a derivative
        R_i is u v* + v u*, where v is an atom and u is its derivative. So the first trace is a sum of
        products of two quadratic forms.
        """
        atoms, lines, noise = self._atoms(parameters), len(parameters) // 2, math.exp(parameters[-1])
        parts = 1 if self.is_complex else 2
        turned = self._phases * np.repeat([1, -1][:parts], lines)
        slopes = turned * atoms
        # Columns are indexed by: u or v; frequency or power; a line or its conjugate; the line.
        vectors = np.hstack([slopes, atoms / 2, atoms, atoms])
        partners = np.hstack([atoms, atoms, slopes, atoms / 2])
        shape = (2, 2, parts, lines)

        def for_each_parameter(products: Array) -> Array:
            return products.real.reshape(-1, *shape).sum(axis=(0, 1, 3)).ravel()

        V = inverse - 2 * residual
        gradient = for_each_parameter(vectors.conj() * (residual @ partners))
        gradient = np.append(gradient, noise * residual.trace().real)
        left, right = inverse @ vectors, (V @ partners).conj()
        terms = ((vectors.conj().T @ left) * (partners.T @ right)).real
        hessian = np.empty((2 * lines + 1, 2 * lines + 1))
        hessian[:-1, :-1] = terms.reshape(*shape, *shape).sum(axis=(0, 2, 4, 6)).reshape(2 * lines, -1)
        hessian[-1, :-1] = hessian[:-1, -1] = noise * for_each_parameter(left * right)
        hessian[-1, -1] = noise**2 * np.vdot(inverse, V).real
        # The second derivatives R_ij vanish unless i and j belong to the same line.
        bends = (turned * slopes).conj() * (residual @ atoms) + slopes.conj() * (residual @ slopes)
        index = np.arange(lines)
        hessian[index, index] += 2 * bends.real.reshape(-1, lines).sum(axis=0)
        hessian[index, lines + index] += gradient[:lines]
        hessian[lines + index, index] += gradient[:lines]
        hessian[lines:, lines:] += np.diag(gradient[lines:])
        return gradient, hessian

    def descend(self, parameters: Array, limit: int | None = None) -> _Point:
        """Newton's method with a line search. The Fisher matrix replaces a Hessian that is indefinite."""
        lines = len(parameters) // 2
        longest = np.repeat([self._bin / 2, 3.0], [lines, lines + 1])
        inverse, cost = self._inverse(parameters)
        for _ in range(limit or self.max_iterations):
            self.iterations += 1
            gradient, hessian = self._derivatives(parameters, inverse, inverse - inverse @ self.S @ inverse)
            # Damping limits the steps of a line that has almost no power, and so almost no curvature.
            damping = np.diag(np.abs(gradient) / (4 * longest) + 1e-14 / longest**2)
            try:
                np.linalg.cholesky(hessian + damping)
            except np.linalg.LinAlgError:
                # The Fisher matrix is the Hessian for S = R, where the residual is zero.
                hessian = self._derivatives(parameters, inverse, 0 * inverse)[1]
                damping += 1e-12 * np.diag(hessian.diagonal())
            step = np.linalg.solve(hessian + damping, -gradient)
            # The cost cannot be computed more precisely than the condition number of R allows.
            fall, precision = -gradient @ step, _TOLERANCE + 1e-14 * len(inverse) * inverse.trace().real
            if fall < precision:
                return _Point(parameters + step * (np.abs(step / longest).max() < 1e-3), cost, True)
            step /= max(1, np.abs(step / longest).max())
            for _ in range(30):
                trial = parameters + step
                trial[-1] = max(trial[-1], math.log(_LOADING / 2))
                trial_inverse, trial_cost = self._inverse(trial)
                if trial_cost < cost:
                    break
                step /= 3
            else:
                return _Point(parameters, cost, fall < 1e3 * precision)
            parameters, inverse, cost = trial, trial_inverse, trial_cost
        return _Point(parameters, cost)

    def _with_best_line(self, parameters: Array) -> Array:
        """`parameters` with one more line, where the data exceed the model most.

        That is the f of largest t = a*WSWa / a*Wa, and the best power there is (t − 1) / a*Wa. For a real
        line, t is the mean of that ratio over the plane that a and its conjugate span.
        """
        inverse, size = self._inverse(parameters)[0], 1 << int(16 / self._bin).bit_length()
        sums = np.zeros((2, 2, size), complex)
        for which, form in enumerate((inverse @ self.S @ inverse, inverse)):
            np.add.at(sums[0, which], self._differences, form)
            np.add.at(sums[1, which], self._sums, form)
        (seen, expected), (seen_across, expected_across) = np.fft.fft(sums)
        expected = np.maximum(expected.real, 1e-15 * expected.real.max())
        if self.is_complex:
            ratios = seen.real / expected
        else:
            ratios = seen.real * expected - (seen_across * expected_across.conj()).real
            ratios /= np.maximum(expected**2 - np.abs(expected_across) ** 2, 1e-6 * expected**2)
            # A real line at 0 or 0.5 has no slope in frequency, so it could never leave.
            ratios[0] = ratios[size // 2 :] = 0
        at, lines = int(ratios.argmax()), len(parameters) // 2
        power = max(ratios[at] - 1, 1e-3) / expected[at] * (1 if self.is_complex else 2)
        return np.insert(parameters, [lines, 2 * lines], [at / size, math.log(power)])

    def greedy_start(self, lines: int) -> Array:
        """Lines added one at a time, each followed by a few steps of descent."""
        parameters = np.zeros(1)
        for _ in range(lines):
            parameters = self.descend(self._with_best_line(parameters), limit=3).parameters
        return parameters

    def relocate(self, best: _Point) -> _Point:
        """Take out each line in turn and put it where it helps most, until that improves nothing."""
        lines = len(best.parameters) // 2
        line = unchanged = 0
        while unchanged < lines:
            moved = self._with_best_line(np.delete(best.parameters, [line, lines + line]))
            shift = moved[lines - 1] + np.array([-1] if self.is_complex else [-1, 1]) * best.parameters[line]
            line, unchanged = (line + 1) % lines, unchanged + 1
            if np.abs(wrapped(shift)).min() > self._bin / 4:
                candidate = self.descend(moved)
                if candidate.cost < best.cost - 1e-5:
                    best, unchanged = candidate, 0
        return best
