"""The transport fit on sensors, as a Toeplitz fit to the zero-filled sample covariance."""

from typing import Any

from toepexp.arrays import Array
from toepexp.solvers.fit import Fit
from toepexp.solvers.transport.fit import fit_transport
from toepexp.structures import Structure


def fit_zero_filled_transport(S: Array, structure: Structure, **settings: Any) -> Fit:
    """Minimise tr T + tr S − 2 tr (X*TX)^½, where S = XX* and T is the sensors' part of a Toeplitz R ⪰ 0.

    With zeros in the rows of X that have no sensor, X*TX = X*RX. The diagonal of R is constant, so
    tr T = c tr R with c = n / span. Putting R = R'/c² turns the objective, less tr S, into 1/c times that of
    the Toeplitz fit R' to the zero-filled S. The duality gap grows by the same factor.
    """
    share, power = structure.n / structure.span, float(S.trace().real)
    tolerance = share * settings.pop("tolerance", 1e-8)
    fit = fit_transport(structure.zero_filled(S), structure.whole, tolerance=tolerance, **settings)
    if fit.matrix is None or fit.objective is None:
        return fit
    objective = max(power + (fit.objective - power) / share, 0.0)
    whole = fit.matrix / share**2
    fit = Fit(structure.restrict(whole), objective, *fit[2:])
    if structure.is_only_completion(whole):
        fit.completed = whole  # This spares the search for one, which takes far longer than a low-rank fit.
    return fit
