"""`fit_covariance`: the checks that every fit shares, and the table of methods."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepexp.errors import InputError, check_integer, check_number, unknown
from toepexp.geometry.covariance import check_covariance
from toepexp.solvers.conic_fits import fit_frobenius, fit_log_deviation_linear, fit_min_trace, fit_nuclear
from toepexp.solvers.fit import Fit
from toepexp.solvers.likelihood.fit import fit_ml
from toepexp.solvers.spectral_fits import fit_kl, fit_log_deviation, fit_spice
from toepexp.solvers.transport.fit import fit_transport
from toepexp.structures import Structure, toeplitz_structure

#: Each takes a checked, non-zero S whose dtype suits the structure, the structure, and its settings.
METHODS: dict[str, Callable[..., Fit]] = {
    "transport": fit_transport,
    "ml": fit_ml,
    "kl": fit_kl,
    "log_deviation": fit_log_deviation,
    "log_deviation_linear": fit_log_deviation_linear,
    "frobenius": fit_frobenius,
    "min_trace": fit_min_trace,
    "nuclear": fit_nuclear,
    "spice": fit_spice,
}

# These methods invert S or T, so a singular S needs `loading`.
_LOADED = ("ml", "kl", "log_deviation", "log_deviation_linear")
_SETTINGS: dict[str, Callable[[Any], float]] = {
    "loading": lambda value: check_number("loading", value, 0),
    "max_iterations": lambda value: check_integer("max_iterations", value, 1, 10**9),
    "tolerance": lambda value: check_number("tolerance", value, 0, 1, strict=True),
}


def fit_covariance(
    S: ArrayLike,
    method: str = "transport",
    structure: Structure | None = None,
    solver: str = "auto",
    **settings: Any,
) -> Fit:
    """The admissible covariance nearest to the (n, n) sample covariance `S`, in the sense of `method`.

    `structure=None` means Toeplitz, real or Hermitian as `S` is. `solver` is "auto" for the native solver,
    or "cvxpy" for the convex methods' reference statement. The settings, where None means the default:

    - `max_iterations` and `tolerance` bound the work and set what `ok` certifies.
    - `loading` (ml, kl and both log-deviations) is the white noise added to a singular `S`, as a share of
      its power. A full-rank `S` is left alone.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if solver not in ("auto", "cvxpy"):
        raise unknown("solver", solver, ("auto", "cvxpy"))
    if settings:
        settings = _checked_settings(method, settings)
    S = check_covariance("S", S)
    structure = _checked_structure(structure, len(S), S.dtype.kind == "c")
    if structure.is_complex:
        S = S.astype(complex, copy=False)
    if not S[0, 0] and not S.any():
        if method in _LOADED:
            return Fit(None, None, "undefined", 0, f"S is zero, and {method} needs some power to fit.")
        return Fit(np.zeros_like(S), 0.0, "degenerate", 0, "S is zero, and so is its fit.")
    if solver == "cvxpy":
        from toepexp.solvers.reference import fit_with_cvxpy

        return fit_with_cvxpy(S, method, structure, **settings)
    return METHODS[method](S, structure, **settings)


def _checked_settings(method: str, settings: dict[str, Any]) -> dict[str, float]:
    """The settings that are not None, each known to `method` and within its range."""
    for key in settings:
        if key not in _SETTINGS or (key == "loading" and method not in _LOADED):
            raise unknown(
                f"{method} setting", key, _SETTINGS.keys() - ([] if method in _LOADED else ["loading"])
            )
    return {key: _SETTINGS[key](value) for key, value in settings.items() if value is not None}


def _checked_structure(structure: Structure | None, n: int, is_complex: bool) -> Structure:
    """The structure for an (n, n) covariance: the complex form of the given one, if the data need it."""
    if structure is None:
        return toeplitz_structure(n, is_complex)
    if not isinstance(structure, Structure):
        raise InputError(
            f"structure={structure!r} must be None, for Toeplitz, or come from state_structure(A, B)."
        )
    if structure.n != n:
        raise InputError(f"S is {n} × {n}, but the structure holds {structure.n} × {structure.n} matrices.")
    return structure.as_complex() if is_complex and not structure.is_complex else structure
