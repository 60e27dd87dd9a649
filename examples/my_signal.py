"""A signal plug-in: a real line whose phase jitters from sample to sample.

From this folder:
    toepexp run signal=jitter signal.jitter_rad=0.2
"""

import numpy as np

from toepexp.signals import Draw, Noise, Truth


class Jitter:
    """cos(2π f t + φ + e[t]), with e white and Gaussian."""

    def __init__(self, frequency: float = 0.125, jitter_rad: float = 0.1) -> None:
        self.frequency, self.jitter_rad = frequency, jitter_rad
        # Jitter leaves this much of the power of 1/2 in the line, and turns the rest into white noise.
        power = np.exp(-(jitter_rad**2)) / 2
        self.truth = Truth([frequency], [power], Noise(0.5 - power))

    def draw(self, rng: np.random.Generator, snapshots: int, length: int) -> Draw:
        start = rng.uniform(0, 2 * np.pi, (snapshots, 1))
        jitter = rng.normal(0, self.jitter_rad, (snapshots, length))
        return Draw(np.cos(2 * np.pi * self.frequency * np.arange(length) + start + jitter), self.truth)
