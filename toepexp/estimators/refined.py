"""The `refined` estimator: lines in white noise, by nonlinear least squares."""

from toepexp.errors import check_integer, check_number
from toepexp.estimators.observations import Observations
from toepexp.estimators.refined_kernels import MAX_STEPS
from toepexp.estimators.refined_search import find_lines
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate


@estimator(needs="samples")
def refined(data: Observations, *, false_alarm: float = 1e-3, max_lines: int = 32) -> Estimate:
    """Lines in white noise by nonlinear least squares, with their number chosen from the data.

    The records share their frequencies, and each has amplitudes and phases of its own.

    false_alarm: about the chance that white noise adds one more line. See `line_penalty` for the first.
    max_lines: the most lines to return. Time grows with its square on data that are not lines.
    """
    assert data.records is not None
    false_alarm = check_number("false_alarm", false_alarm, 0, 0.5, strict=True)
    found = find_lines(data.records, false_alarm, check_integer("max_lines", max_lines, 1, 256))
    lines = found.frequencies, found.powers, found.noise_variance
    if found.converged:
        return Estimate.from_lines(*lines, data, "ok", found.steps, found.remark)
    message = f"The frequencies were still moving after {MAX_STEPS} steps. {found.remark}".strip()
    return Estimate.from_lines(*lines, data, "not_converged", found.steps, message)
