"""The result of fitting a structured covariance."""

from typing import Literal, NamedTuple, TypeAlias

from toepexp.arrays import Array

Status: TypeAlias = Literal["ok", "not_converged", "undefined", "degenerate", "error"]


class Fit(NamedTuple):
    """A fitted covariance, as `fit_covariance` returns it.

    Attributes
    ----------
    matrix : ndarray of shape (n, n), or None
        The fit. It is None when the status is `undefined` or `error`.
    objective : float or None
        The method's objective at `matrix`.
    status : str
        `ok` for a certified optimum, `not_converged` for the solver's last iterate, `undefined` if the method
        does not apply to these data, `degenerate` if the answer is the zero matrix, or `error`.
    iterations : int
        The steps that the solver took.
    message : str
        Why the status is not `ok`, and whether S was loaded.

    Examples
    --------
    >>> from toepexp import fit_covariance
    >>> matrix, objective, status, iterations, message = fit_covariance([[1, 1], [1, 1]], "kl")
    >>> status, message
    ('undefined', 'S is singular (rank 1 of 2). Set loading, or use at least 2 snapshots.')
    """

    matrix: Array | None
    objective: float | None
    status: Status
    iterations: int
    message: str = ""
