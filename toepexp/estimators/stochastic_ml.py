"""Gaussian maximum likelihood for a known number of uncorrelated lines in white noise.

The cost is log det R + tr R⁻¹S, with R = Σ p a(f) a(f)* + σ²I. A real line is a pair of complex ones at ±f.
The parameters are the frequencies, then the logarithms of the powers, then that of σ².
"""

import math
from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.estimators.subspace import root_music

# S is scaled to unit power, and this much white noise is added so that noiseless data have an optimum too.
_LOADING = 1e-9
# A descent has converged when Newton's method predicts a smaller fall in the cost than this.
_TOLERANCE = 1e-10


class _Point(NamedTuple):
    """Parameters with their cost, and how the descent to them went."""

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
    lags = len(np.unique(np.abs(np.subtract.outer(positions, positions)))) - 1
    if lines > (most := lags if data.is_complex else lags // 2):
        reason = f"stochastic_ml can identify at most {most} lines from {lags} distinct lags, not {lines}."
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
    frequencies, levels = best.parameters[:lines], np.exp(best.parameters[lines:]) * power
    frequencies = frequencies - np.round(frequencies)
    return Estimate.from_lines(
        frequencies if data.is_complex else np.abs(frequencies),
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

    def _derivatives(self, parameters: Array, inverse: Array) -> tuple[Array, Array, Array]:
        """The gradient, the Fisher matrix and the Hessian of the cost, given W = R⁻¹.

        Apart from σ²I, each derivative of R is u v* + v u*, with v an atom and u a multiple of it or of its
        derivative. So every trace that is needed is a product of two quadratic forms.
        """
        atoms, lines, noise = self._atoms(parameters), len(parameters) // 2, math.exp(parameters[-1])
        signs = np.ones(lines) if self.is_complex else np.repeat([1, -1], lines)
        turned = self._phases * signs
        u, v = np.hstack([turned * atoms, atoms / 2]), np.hstack([atoms, atoms])
        both, size = np.hstack([u, v]), u.shape[1]
        # Row k of `owner` adds up the terms that belong to parameter k.
        owner = np.kron(np.eye(2), np.tile(np.eye(lines), len(signs) // lines))
        weighted = inverse @ self.S @ inverse
        residual = inverse - weighted

        def traces(left: Array, right: Array) -> Array:
            """tr(left R_i right R_j) for all parameters i and j."""
            by_left, by_right = left @ both, right @ both
            first, second = both.conj().T @ by_left, (both.conj().T @ by_right).conj()
            terms = (first * np.roll(second, (size, size), (0, 1))).real
            result = np.empty((2 * lines + 1, 2 * lines + 1))
            result[:-1, :-1] = owner @ terms.reshape(2, size, 2, size).sum(axis=(0, 2)) @ owner.T
            mixed = (by_left.conj() * np.roll(by_right, size, 1)).real.sum(axis=0)
            result[-1, :-1] = result[:-1, -1] = noise * owner @ (mixed[:size] + mixed[size:])
            result[-1, -1] = noise**2 * np.vdot(left, right).real
            return result

        gradient = np.append(
            2 * owner @ (u.conj() * (residual @ v)).real.sum(axis=0), noise * residual.trace().real
        )
        fisher = traces(inverse, inverse)
        hessian = 2 * traces(inverse, weighted) - fisher
        # The second derivatives of R add these terms, each within one line.
        slopes = turned * atoms
        bends = (turned * slopes).conj() * (residual @ atoms) + slopes.conj() * (residual @ slopes)
        index = np.arange(lines)
        hessian[index, index] += 2 * bends.real.sum(axis=0).reshape(-1, lines).sum(axis=0)
        hessian[index, lines + index] += gradient[:lines]
        hessian[lines + index, index] += gradient[:lines]
        hessian[lines:, lines:] += np.diag(gradient[lines:])
        return gradient, fisher, hessian

    def descend(self, parameters: Array, limit: int | None = None) -> _Point:
        """Newton's method with a line search. The Fisher matrix replaces a Hessian that is indefinite."""
        lines = len(parameters) // 2
        longest = np.repeat([self._bin / 2, 3.0], [lines, lines + 1])
        inverse, cost = self._inverse(parameters)
        for _ in range(limit or self.max_iterations):
            self.iterations += 1
            gradient, fisher, hessian = self._derivatives(parameters, inverse)
            # This damping limits the steps of a line that has almost no power, and so almost no curvature.
            damping = np.diag(
                (np.abs(gradient) / longest + 1e-14 / longest**2) / 4 + 1e-12 * fisher.diagonal()
            )
            try:
                np.linalg.cholesky(curvature := hessian + damping)
            except np.linalg.LinAlgError:
                curvature = fisher + damping
            step = np.linalg.solve(curvature, -gradient)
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
            if np.abs(shift - np.round(shift)).min() > self._bin / 4:
                candidate = self.descend(moved)
                if candidate.cost < best.cost - 1e-5:
                    best, unchanged = candidate, 0
        return best
