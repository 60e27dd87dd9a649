"""Diagonal loading, for the methods that cannot use a singular sample covariance."""

from collections.abc import Callable

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers.fit import Fit
from toepexp.structures import Structure


def load_singular(S: Array, structure: Structure, loading: float | None) -> tuple[Array | None, str]:
    """The matrix to fit in place of `S`, and a message that says so. A full-rank `S` is left alone.

    A singular one becomes S + loading · (tr W⁻¹S / n) · W, where W is the structure's white covariance. W is
    I for Toeplitz and for a normalised pair; for other pairs it makes the fit independent of the state's
    coordinates. The matrix is None when it would still be singular.
    """
    n, rank = len(S), numerical_rank(S)
    if rank == n:
        return S, ""
    singular = f"S is singular (rank {rank} of {n})"
    if not loading:
        return None, f"{singular}. Set loading, or use at least {n} snapshots."
    loaded = S + loading * structure.power(S) * structure.white
    if numerical_rank(loaded) < n:
        return None, f"{singular}, and still so with loading={loading:g}. Raise loading."
    return loaded, f"{singular}, so it was fitted with loading={loading:g}."


def fit_loaded(
    solve: Callable[[Array, Structure], Fit], S: Array, structure: Structure, loading: float
) -> Fit:
    """Run `solve` on a positive definite S. A singular one is loaded first, or the fit is `undefined`."""
    loaded, note = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, note)
    fit = solve(loaded, structure)
    return fit._replace(message=f"{fit.message} {note}".strip()) if note else fit
