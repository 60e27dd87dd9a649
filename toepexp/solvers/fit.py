"""The result of fitting a structured covariance."""

from typing import Literal, NamedTuple, TypeAlias

from toepexp.arrays import Array

Status: TypeAlias = Literal["ok", "not_converged", "undefined", "degenerate", "error"]


class Fit(NamedTuple):
    """A fitted covariance. Unless `status` is `ok`, `message` says why.

    `matrix` is (n, n). It and `objective` are None when the problem is `undefined`.
    """

    matrix: Array | None
    objective: float | None
    status: Status
    iterations: int
    message: str = ""
