"""The fits that say a problem has no useful answer, worded once for the native and the cvxpy paths."""

import numpy as np

from toepexp.arrays import Array
from toepexp.solvers.fit import Fit

# A fit that gains less than this share of the objective over T = 0 cannot be told from it.
_NO_GAIN = 1e-7


def zero_fit(S: Array, method: str, iterations: int = 0) -> Fit:
    """T = 0 as the answer of `min_trace` or `nuclear`. Both objectives are then tr S."""
    reason = {
        "min_trace": "no other admissible T leaves S − T positive semidefinite",
        "nuclear": "no admissible T is nearer to S in the nuclear norm",
    }[method]
    message = f"{method} gives T = 0: {reason}. Use more snapshots or another method."
    return Fit(np.zeros_like(S), float(S.trace().real), "degenerate", iterations, message)


def unless_zero(fit: Fit, S: Array, method: str) -> Fit:
    """`fit`, or the `degenerate` one if it converged and T = 0 is as good."""
    if fit.status == "ok" and fit.objective is not None and fit.objective > (1 - _NO_GAIN) * S.trace().real:
        return zero_fit(S, method, fit.iterations)
    return fit
