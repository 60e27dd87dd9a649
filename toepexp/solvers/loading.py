"""Diagonal loading, for the methods that cannot use a singular sample covariance."""

from toepexp.arrays import Array
from toepexp.geometry.covariance import numerical_rank
from toepexp.structures import Structure


def load_singular(S: Array, structure: Structure, loading: float | None) -> tuple[Array | None, str]:
    """The matrix to fit in place of `S`, and a message that says so. A full-rank `S` is left alone.

    A singular one becomes S + loading · (tr W⁻¹S / n) · W, where W is the structure's white covariance. W is
    I for Toeplitz and for a normalised pair; for other pairs it keeps the fit free of the state's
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
