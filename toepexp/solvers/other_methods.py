"""The paper's other fits and their rivals, by name."""

from collections.abc import Callable

from toepexp.solvers.conic_fits import fit_frobenius, fit_log_deviation_linear, fit_min_trace, fit_nuclear
from toepexp.solvers.fit import Fit
from toepexp.solvers.spectral_fits import fit_kl, fit_log_deviation, fit_spice

METHODS: dict[str, Callable[..., Fit]] = {
    "kl": fit_kl,
    "log_deviation": fit_log_deviation,
    "log_deviation_linear": fit_log_deviation_linear,
    "frobenius": fit_frobenius,
    "min_trace": fit_min_trace,
    "nuclear": fit_nuclear,
    "spice": fit_spice,
}
