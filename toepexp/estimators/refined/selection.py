"""Choosing the lines, the trend's degree and the noise together, for any times.

Each round proposes lines at the peaks of the residual's periodogram, fits everything, and drops the lines
that are not significant. It is kept if the penalised likelihood rises. `search` does the same job much
faster for the special case of even samples in white noise.
"""

import math

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.refined.found import FoundLines, leniency, lines_cancel
from toepexp.estimators.refined.joint import (
    MIN_GAP_BINS,
    admissible,
    refine_frequencies,
    refine_with_noise,
    refit_noise,
)
from toepexp.estimators.refined.noise import coloured_noise, white_noise
from toepexp.estimators.refined.periodogram import misfit
from toepexp.estimators.refined.regression import Regression
from toepexp.estimators.refined.sampling import Periodogram
from toepexp.estimators.refined.significance import (
    LONG,
    critical_statistic,
    gamma_median,
    line_tests,
    log_ratio,
    subspace_misfit,
)


class Selection:
    """One search, which begins with the lines of `start` and leaves its answer in `fit`.

    The trend's degree lies between that of `start` and `max_degree`. A `guess` of the frequencies is a
    second start, which is followed only if it is better than the first one's answer.
    """

    def __init__(
        self,
        start: Regression,
        coloured: bool,
        max_degree: int,
        false_alarm: float,
        max_lines: int,
        guess: Array | None,
    ) -> None:
        self.coloured, self.false_alarm = coloured, false_alarm
        factor = leniency(start.count, start.sampling.length, start.sampling.is_complex)
        #: The false-alarm probability allowed for a single line.
        self.first_alarm = min(0.5, false_alarm * factor)
        self.min_degree, self.max_degree, self.max_lines = start.degree, max_degree, max_lines
        self.start, self.sampling = start, start.sampling
        self.mean_square = float(np.mean(np.abs(start.samples) ** 2))
        spare = start.values - start.components * (max_degree + 1) - 2
        #: The most lines that leave two degrees of freedom for the noise.
        self.capacity = max(spare, 0) // (2 * start.count + 1)
        #: The F statistic from which a line is worth testing.
        self._promising = critical_statistic(max(0.1, self.first_alarm), start)
        #: The penalty for a line in `score`. It is less than its F test demands, so that the test decides.
        self._line_cost = log_ratio(critical_statistic(0.5, start), start)
        #: So few samples cannot tell one line from a resonance of the noise. The line is then preferred.
        self._prefers_a_line = start.samples.size <= 32
        if coloured and self._prefers_a_line:
            # More lines would fit the strong band of the noise, and leave too little to show its colour.
            self.capacity = min(self.capacity, max(start.values // (2 * (2 * start.count + 1)), 1))
        self.steps, self.too_many = 0, False
        self.fit = self._improve(start)
        if guess is not None and len(guess) <= self.capacity:
            rival = start.changed(guess)
            # Many lines can fit a few samples of coloured noise closely, so each must gain by a margin.
            if self.score(rival) > self.score(self.fit) + 3 * rival.lines:
                self.fit = max(self.fit, self._improve(rival), key=self.score)
        final = refine_frequencies(self.fit)
        # On a line that is not steady, further steps only draw its neighbours together until they cancel.
        self.cancelled = lines_cancel(final.fit.powers, self.mean_square)
        self.fit = self.fit if self.cancelled else final.fit
        self.steps, self.converged = self.steps + final.steps, final.converged or self.cancelled

    def _improve(self, fit: Regression) -> Regression:
        """Choose the trend and add lines in turn, until a round gains nothing."""
        fit = self._drop_lines(self._refine(fit))
        for _ in range(2 * self.max_lines + 2):
            fit = self._choose_trend(fit)
            larger = None if self.too_many or fit.rss <= fit.rounding else self._add_lines(fit)
            if larger is None:
                break
            # A round on a long record is costly, and one that only exchanges lines has met a broad peak.
            fit, is_stalled = larger, larger.lines <= fit.lines and self.sampling.length > 10 * LONG
            if is_stalled:
                break
        return fit

    def lines(self) -> FoundLines:
        """The answer, in the form that the compiled search gives."""
        fit, unlike_noise = self.fit, 0.0
        if fit.rss > fit.rounding:
            # Whitened noise is white in any order, so here the samples count as evenly spaced.
            spectra = np.fft.fft(fit.whitened, 2 * self.sampling.length, axis=0)
            heights = (np.abs(spectra) ** 2).sum(axis=1)
            unlike_noise = misfit(heights, fit.count, fit.values // fit.count, fit.lines + fit.degree + 1)
            unlike_noise = max(unlike_noise, subspace_misfit(fit))
        variance = fit.components * fit.variance * fit.noise.variance
        return FoundLines(
            fit.frequencies,
            fit.powers,
            variance,
            self.steps,
            self.converged,
            self.too_many,
            unlike_noise,
            self.capacity,
            self.cancelled,
        )

    def score(self, fit: Regression) -> float:
        """The penalised log-likelihood, or −inf if the lines cancel."""
        if lines_cancel(fit.powers, self.mean_square):
            return -math.inf
        return fit.log_likelihood - fit.lines * self._line_cost

    def _refine(self, fit: Regression) -> Regression:
        # In a long record a peak's own frequency is nearly right, unless the peak is no steady line.
        max_steps = 3 if self.sampling.length > 10 * LONG else 12
        fit, steps, _ = (refine_with_noise if self.coloured else refine_frequencies)(fit, max_steps)
        self.steps += steps
        return fit

    def _choose_trend(self, fit: Regression) -> Regression:
        """`fit`, or a better one with another degree. The new trend may replace lines of under 1.5 cycles."""
        if self.max_degree == self.min_degree or (fit.rss <= fit.rounding and not fit.lines):
            return fit
        best, fast = fit, np.abs(fit.frequencies) > 1.5 * self.sampling.bin
        for frequencies in [fit.frequencies] if fast.all() else [fit.frequencies, fit.frequencies[fast]]:
            trial = fit.changed(frequencies, self.max_degree)
            if self.sampling.length <= LONG or not fast.all() or not fit.lines:
                trial = self._refine(trial)
            degree = self._needed_degree(trial)
            if degree != fit.degree or trial.lines != fit.lines:
                trial = self._drop_lines(self._refine(trial.changed(degree=degree)))
                best = max(best, trial, key=self.score)
        return best

    def _needed_degree(self, fit: Regression) -> int:
        """The lowest degree above which the trend's coefficients are within about three standard errors."""
        covariance = fit.trend_covariance()
        for degree in range(self.min_degree, fit.degree):
            rest = slice(degree + 1, None)
            size = np.vdot(fit.trend[rest], np.linalg.solve(covariance[rest, rest], fit.trend[rest]))
            if size.real < 7 + 2 * fit.components * (fit.degree - degree):
                return degree
        return fit.degree

    def _add_lines(self, fit: Regression) -> Regression | None:
        """A better fit with further lines, or None. In little data it looks several lines ahead."""
        is_crowd_possible = not (self.coloured or fit.lines)
        look_ahead = min(self.sampling.length // 3, 24) if is_crowd_possible else 2
        if fit.values > LONG or self.sampling.bin < 1 / (10 * LONG):
            look_ahead = 1
        current = fit
        for step in range(max(look_ahead, 1)):
            before, current = current, self._with_peaks(current)
            if current is before:
                break
            if step == 0 or self.score(current) > self.score(before):
                kept = self._drop_lines(current, fit)
                # White noise cannot take the place of lines, so there the lines' own tests are enough.
                is_larger = kept.lines > fit.lines and self.score(kept) > -math.inf
                if (is_larger and not self._may_be_resonances(kept)) or self.score(kept) > self.score(
                    fit
                ) + 0.5:
                    return kept
            if self.coloured and self.score(current) < self.score(before):
                break
        return None

    def _with_peaks(self, fit: Regression) -> Regression:
        """`fit` with lines added at its residual's peaks and refined, or `fit` itself if there are none."""
        room = min(self.max_lines + 1, self.capacity) - fit.lines
        if room <= 0:
            return fit
        # In a short record, false lines that come together can bend the noise model to support one another.
        one_at_a_time = self.coloured and self.sampling.length < 64
        room = 1 if one_at_a_time else room
        periodogram = fit.whitened_periodogram
        is_worthwhile = fit.values <= LONG or periodogram.heights.max() > self._promising
        peaks = self._peaks(periodogram, fit)[:room] if is_worthwhile else np.zeros(0)
        proposals = [(peaks, fit.noise)]
        if fit.noise.parameters:
            plain, noise = self._absorbed_lines(fit, room - min(len(peaks), room // 2)), fit.noise
            if plain.rss > plain.rounding:
                noise = coloured_noise(self.sampling, plain.completed_residual(), fit.count)
            absorbed = admissible(plain.frequencies, fit)
            absorbed = absorbed[self.sampling.clearances(absorbed, fit.frequencies) > MIN_GAP_BINS]
            peaks = peaks[self.sampling.clearances(peaks, absorbed) > 1]
            together = [(np.append(absorbed, peaks)[:room], noise)]
            proposals = [*together, (peaks, fit.noise)] if one_at_a_time else together
        if one_at_a_time and len(fit.noise.predictor) > 3:
            # A weak line that the noise has absorbed shows again in noise of the first order.
            simple = refit_noise(fit, max_order=1)
            proposals.append((self._peaks(simple.whitened_periodogram, fit)[:1], simple.noise))
        trials = [
            self._refine(fit.changed(np.append(fit.frequencies, new), noise=noise))
            for new, noise in proposals
            if len(new)
        ]
        return max(trials, key=self.score, default=fit)

    def _absorbed_lines(self, fit: Regression, room: int) -> Regression:
        """Up to `room` lines at the peaks of the residual before whitening, fitted to it in white noise.

        The noise model may have taken a strong line for a resonance, and then whitening removes it. The
        second line of a close pair must come with the first, or the noise would keep that resonance.
        """
        white = white_noise(self.sampling)

        def peaks_of(residual: Array) -> Array:
            return self._peaks(self.sampling.periodogram(residual.T * white.gains**2), fit)

        first = peaks_of(fit.residual)[:room]
        plain = refine_frequencies(Regression(self.sampling, fit.residual, first, -1, white), 2).fit
        if not 0 < plain.lines < room:
            return plain
        second = peaks_of(plain.residual)[:1]
        if not len(second) or not 0.2 < self.sampling.distances(second, plain.frequencies).min() < 1.5:
            return plain
        return refine_frequencies(plain.changed(np.append(plain.frequencies, second)), 6).fit

    def _peaks(self, periodogram: Periodogram, fit: Regression) -> Array:
        """The frequency of the highest peak clear of the lines, then those of others that stand out.

        A peak stands out if it is well above the medians of 64 bins and of 12 bins around it, and is not the
        leakage of a higher peak.
        """
        frequencies, heights = periodogram
        padded = np.concatenate([[-1.0], heights, [-1.0]])
        maxima = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
        points = max(round(self.sampling.bin / (frequencies[1] - frequencies[0])), 1)
        block = min(len(heights), 64 * points)
        medians = np.median(heights[: len(heights) // block * block].reshape(-1, block)[:, ::points], axis=1)
        floors = medians[np.minimum(maxima // block, len(medians) - 1)] / gamma_median(fit.count)
        stands_out = heights[maxima] > self._promising * floors
        wanted = np.flatnonzero(stands_out | (heights[maxima] > heights.max() / 2) | (len(maxima) < 1000))
        wanted = wanted[np.argsort(-heights[maxima[wanted]])[:1000]]
        maxima, stands_out = maxima[wanted], stands_out[wanted]
        around = np.take(heights, maxima[:, None] + points * np.r_[-7:-1, 2:8], mode="clip")
        stands_out &= heights[maxima] > self._promising * np.median(around, axis=1)
        # The vertex of the parabola through each maximum and its neighbours.
        left, middle, right = (heights[np.clip(maxima + it, 0, len(heights) - 1)] for it in (-1, 0, 1))
        shifts = (right - left) / (2 * (2 * middle - left - right) + 1e-300)
        candidates = admissible(frequencies[maxima] + shifts * (frequencies[1] - frequencies[0]), fit)
        eligible = self.sampling.clearances(candidates, fit.frequencies) > 2 * MIN_GAP_BINS
        chosen: list[int] = []
        leaked = np.zeros(len(candidates))
        while eligible.any() and len(chosen) <= self.max_lines:
            chosen.append(peak := int(np.argmax(eligible)))
            eligible &= stands_out
            eligible[peak] = False
            if eligible.any():
                distances = self.sampling.distances(candidates, candidates[peak])
                leaked = np.maximum(leaked, middle[peak] * self.sampling.leakage(distances) ** 2)
                eligible &= middle > 4 * leaked
        return candidates[chosen]

    def _may_be_resonances(self, fit: Regression) -> bool:
        """Whether each line of `fit` must fit better than coloured noise would in its place."""
        return self.coloured and not (self._prefers_a_line and fit.lines == 1)

    def _unresolved(self, fit: Regression, levels: Array) -> Array:
        """Mark a line that, with its close neighbour, is better called one line of drifting amplitude.

        That is so if its amplitude is within its error, and one line has most of the pair's power. Data with
        coloured noise are seldom so clean that lines are steady, so there ten standard errors are needed.
        """
        marked = np.zeros(fit.lines, bool)
        close = self.sampling.have_neighbour(fit.frequencies, 1)
        if not close.any():
            return marked
        errors = np.sqrt(levels) * fit.standard_errors()[1] * (10 if fit.noise.parameters else 1)
        for line in sorted(np.flatnonzero(close & (fit.mean_squares < errors**2)), key=fit.mean_squares.item):
            without = refine_frequencies(fit.changed(np.delete(fit.frequencies, line)), 4).fit
            neighbour = np.argmin(self.sampling.distances(without.frequencies, fit.frequencies[line]))
            explained = without.f_statistics[neighbour] * 2 * fit.count * without.variance
            if without.rss - fit.rss < explained / 6:
                marked[line] = True
                break
        return marked

    def _drop_lines(self, fit: Regression, smaller: Regression | None = None) -> Regression:
        """Drop the least significant lines until all are significant, and no more than `max_lines`.

        If only the lines of `smaller` are left, which are the first of `fit`, that fit is returned as it is.
        """
        numbers = np.arange(fit.lines)
        while fit.lines:
            allowed = self.first_alarm if fit.lines == 1 else self.false_alarm
            probabilities, levels = line_tests(fit, self._may_be_resonances(fit), allowed)
            failing = (probabilities > allowed) | (fit.powers <= 0)
            failing = failing if failing.any() else self._unresolved(fit, levels)
            if not failing.any() and fit.lines <= self.max_lines:
                break
            self.too_many |= not failing.any()
            # The offset ranks every line that fails below every line that passes.
            strengths = np.where(failing, 0, fit.f_statistics.max()) + fit.f_statistics / levels
            dropped = strengths == strengths.min()
            if self.sampling.length > LONG // 8:
                # Lines far apart do not affect one another's tests, so the weakest of each group can go.
                near = self.sampling.distances(fit.frequencies, fit.frequencies) < 3
                dropped |= failing & (strengths <= np.where(near, strengths, np.inf).min(axis=1))
            numbers = numbers[~dropped]
            if smaller is not None and np.array_equal(numbers, np.arange(smaller.lines)):
                return smaller
            fit = self._refine(fit.changed(fit.frequencies[~dropped]))
        return fit
