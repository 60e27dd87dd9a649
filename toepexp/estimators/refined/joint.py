"""Fitting a given number of lines together with the trend and the noise."""

from typing import NamedTuple

import numpy as np

from toepexp.arrays import Array
from toepexp.estimators.frequencies import wrapped
from toepexp.estimators.refined.descent import MAX_STEPS
from toepexp.estimators.refined.noise import MAX_ORDER, coloured_noise
from toepexp.estimators.refined.regression import Regression, inverse

#: The smallest gap between lines, in bins.
MIN_GAP_BINS = 0.05


class Refinement(NamedTuple):
    """A fit, the number of Gauss-Newton steps that led to it, and whether they converged."""

    fit: Regression
    steps: int = 0
    converged: bool = True


def admissible(frequencies: Array, fit: Regression) -> Array:
    """The nearest frequencies in the band. Beside a trend, one record's lines make half a cycle or more."""
    sampling = fit.sampling
    if sampling.is_periodic:
        frequencies = wrapped(frequencies)
    has_offset = fit.degree >= 0 and fit.count == 1
    lowest = sampling.bin * (0.5 if has_offset else 0.0 if sampling.is_complex else 0.1)
    sizes = np.clip(np.abs(frequencies), lowest, sampling.band)
    if sampling.is_complex:
        return np.copysign(sizes, frequencies)
    if sampling.is_periodic:
        # So near to its mirror image, a line's amplitude is undetermined unless it is put on the edge.
        sizes[sizes > 0.5 - 0.1 * sampling.bin] = 0.5
        sizes[sizes <= 0.1 * sampling.bin] = 0.0
    return sizes


def refine_frequencies(fit: Regression, max_steps: int = MAX_STEPS) -> Refinement:
    """Move the frequencies to a local minimum of `rss` by Levenberg-Marquardt steps, in fixed noise."""
    sampling, free, damping, steps = fit.sampling, ~fit.on_edge, 0.0, 0
    while free.any() and steps < max_steps:
        normal = fit.normal * np.outer(free, free)
        step = inverse(normal + damping * np.diag(normal.diagonal())) @ fit.gradient
        predicted = step @ fit.gradient
        if not predicted > 2e-3 * fit.variance * fit.lines + fit.rounding / 100:
            break
        wanted = fit.frequencies + np.clip(step, -sampling.bin / 2, sampling.bin / 2)
        moved = np.where(free, admissible(wanted, fit), fit.frequencies)
        # A line stays where it is if it would meet another, or if it presses against an end of the band.
        stuck = sampling.have_neighbour(moved, MIN_GAP_BINS)
        stuck |= (moved == fit.frequencies) & (wanted != fit.frequencies)
        if (stuck & free).any():
            free = free & ~stuck
            continue
        trial, steps = fit.changed(moved), steps + 1
        gain = fit.rss - trial.rss
        damping = damping / 5 if gain > 0.25 * predicted else max(8 * damping, 0.01)
        if gain > 0:
            fit, free = trial, free & ~trial.on_edge
    return Refinement(fit, steps, steps < max_steps)


def refit_noise(fit: Regression, restricted: bool = True, max_order: int = MAX_ORDER) -> Regression:
    """The same lines, in the noise that best explains their `completed_residual`, or their plain one."""
    if fit.rss <= fit.rounding:
        return fit
    residual = fit.completed_residual() if restricted else fit.residual
    noise = coloured_noise(fit.sampling, residual, fit.count, max_order)
    return fit if noise.parameters == fit.noise.parameters == 0 else fit.changed(noise=noise)


def refine_with_noise(fit: Regression, max_steps: int) -> Refinement:
    """Refine the frequencies and the coloured noise in turn, until the likelihood stops rising.

    If the noise model has a peak at a line's frequency, the EM steps of `refit_noise` remove it only slowly.
    So for one record, the first turn fits the noise to the plain residual. For several records that residual
    has deep notches at the lines, so the first turns instead limit the noise to low orders.
    """
    best = refine_frequencies(fit, max_steps)
    fit, steps, _ = best
    if fit.count == 1:
        openings = [(False, MAX_ORDER)]  # the arguments of `refit_noise` in the first turns
    else:
        openings = [(True, order) for order in (2, 2, 4) if fit.lines and fit.noise.parameters]
    for turn, settings in enumerate(openings + [(True, MAX_ORDER)] * max(max_steps // 4, fit.count > 1)):
        refitted = refit_noise(fit, *settings)
        if refitted is fit and turn >= len(openings) - 1:
            break
        before, (fit, more, converged) = fit.log_likelihood, refine_frequencies(refitted, max_steps)
        steps += more
        if fit.count == 1 or fit.log_likelihood > best.fit.log_likelihood:
            best = Refinement(fit, 0, converged)
        if not fit.lines or (turn >= len(openings) and fit.log_likelihood < before + 0.5):
            break
    return best._replace(steps=steps)
