"""A checksum of a scenario's data, which shows whether another machine or library draws the same."""

import math

import numpy as np

from toepexp.experiment.trials.scenario import SPARE_TRIAL, Scenario


def draw_checksum(scenario: Scenario) -> float:
    """A weighted sum of one trial's samples."""
    samples = scenario.draw(SPARE_TRIAL).samples.ravel()[:4096]
    return float((samples.real + samples.imag) @ np.cos(np.arange(len(samples)) ** 2))


def same_draw(first: float | None, second: float | None) -> bool:
    """Whether two checksums agree but for rounding. None stands for one that is not known."""
    return first is None or second is None or math.isclose(first, second, rel_tol=1e-7)
