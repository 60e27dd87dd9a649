"""The result of fitting a structured covariance."""

from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from toepexp.arrays import Array
from toepexp.structures import Structure

Status: TypeAlias = Literal["ok", "not_converged", "undefined", "degenerate", "error"]


class _Fields(NamedTuple):
    matrix: Array | None
    objective: float | None
    status: Status
    iterations: int
    message: str = ""


class Fit(_Fields):
    """A fitted covariance, as `fit_covariance` returns it. It is a named tuple of the first five attributes.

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
    structure : Structure or None
        The structure that was fitted.
    completed : ndarray of shape (span, span), or None
        The positive semidefinite Toeplitz matrix of the whole aperture, of which `matrix` is the part at the
        sensors. Lags that no two sensors have are chosen to maximise its determinant. It is `matrix` itself
        for Toeplitz structure, and None for a filter bank. It is computed when first read.

    Examples
    --------
    >>> from toepexp import fit_covariance
    >>> matrix, objective, status, iterations, message = fit_covariance([[1, 1], [1, 1]], "kl")
    >>> status, message
    ('undefined', 'S is singular (rank 1 of 2). Set loading, or use at least 2 snapshots.')
    """

    structure: Structure | None = None

    @cached_property
    def completed(self) -> Array | None:
        if self.matrix is None or self.structure is None:
            return None
        return self.structure.completed(self.matrix)

    def _replace(self, /, **fields: Any) -> "Fit":
        fit = super()._replace(**fields)
        fit.structure = self.structure
        return fit
