"""The objectives that depend only on the eigenvalues r of S⁻¹T, and so not on the coordinates."""

from collections.abc import Callable
from typing import NamedTuple, SupportsFloat

import numpy as np

from toepexp.arrays import Array
from toepexp.solvers.divergence import eigenvalue_newton as newton


class Criterion(NamedTuple):
    """A method's objective as a function of r, and the multiple of T that minimises it.

    `function` is the φ of `eigenvalue_newton` whose sum gives the objective, if there is one.
    """

    name: str
    objective: Callable[[Array], SupportsFloat]
    best_multiple: Callable[[Array], float]
    function: int = -1


KL = Criterion("kl", lambda r: np.sum(r - 1 - np.log(r)), lambda r: 1 / r.mean(), newton.KL)
LIKELIHOOD = Criterion(
    "ml", lambda r: np.sum(np.log(r) + 1 / r - 1), lambda r: (1 / r).mean(), newton.LIKELIHOOD
)
LOG_DEVIATION = Criterion(
    "log_deviation",
    lambda r: np.linalg.norm(np.log(r)),
    lambda r: np.exp(-np.log(r).mean()),
    newton.LOG_DEVIATION,
)
LOG_DEVIATION_LINEAR = Criterion(
    "log_deviation_linear", lambda r: np.linalg.norm(r - 1), lambda r: r.sum() / (r @ r)
)
SPICE = Criterion(
    "spice", lambda r: np.sum((r - 1) ** 2 / r), lambda r: np.sqrt((1 / r).sum() / r.sum()), newton.SPICE
)
