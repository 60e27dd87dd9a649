"""The objectives that depend only on the eigenvalues r of S⁻¹T, and so not on the coordinates."""

from collections.abc import Callable
from typing import NamedTuple, SupportsFloat

import numpy as np

from toepexp.arrays import Array


class Criterion(NamedTuple):
    """The objective as a function of r, and the multiple of T that minimises it."""

    objective: Callable[[Array], SupportsFloat]
    best_multiple: Callable[[Array], float]


KL = Criterion(lambda r: np.sum(r - 1 - np.log(r)), lambda r: 1 / r.mean())
LIKELIHOOD = Criterion(lambda r: np.sum(np.log(r) + 1 / r - 1), lambda r: (1 / r).mean())
LOG_DEVIATION = Criterion(lambda r: np.linalg.norm(np.log(r)), lambda r: np.exp(-np.log(r).mean()))
LOG_DEVIATION_LINEAR = Criterion(lambda r: np.linalg.norm(r - 1), lambda r: r.sum() / (r @ r))
SPICE = Criterion(lambda r: np.sum((r - 1) ** 2 / r), lambda r: np.sqrt((1 / r).sum() / r.sum()))
