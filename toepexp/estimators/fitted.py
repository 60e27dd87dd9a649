"""Estimators that fit the sample covariance S over the admissible T. `toepexp.solvers` does the work."""

from typing import Any

from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.solvers import fit_covariance


def _fitted(data: Observations, method: str, solver: str, **settings: Any) -> Estimate:
    given = {key: value for key, value in settings.items() if value is not None}
    fit = fit_covariance(data.covariance, method, data.structure, solver, **given)
    if fit.matrix is None:
        return Estimate.failed(fit.status, fit.message)
    return Estimate.from_covariance(fit.matrix, data, fit.status, fit.iterations, fit.message)


@estimator()
def transport(
    data: Observations,
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The nearest covariance in the transport (Wasserstein, Bures, Hellinger) distance."""
    return _fitted(data, "transport", solver, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def ml(
    data: Observations,
    *,
    loading: float = 1e-3,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """Gaussian maximum likelihood, with `loading` on the diagonal of a singular S."""
    return _fitted(data, "ml", "auto", loading=loading, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def kl(
    data: Observations,
    *,
    solver: str = "auto",
    loading: float = 0.0,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The least Kullback-Leibler divergence of T from S."""
    return _fitted(data, "kl", solver, loading=loading, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def log_deviation(
    data: Observations,
    *,
    loading: float = 0.0,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The nearest covariance in the Fisher-Rao geodesic distance."""
    return _fitted(
        data, "log_deviation", "auto", loading=loading, max_iterations=max_iterations, tolerance=tolerance
    )


@estimator()
def log_deviation_linear(
    data: Observations,
    *,
    solver: str = "auto",
    loading: float = 0.0,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The log-deviation linearised about S, also known as COMET."""
    return _fitted(
        data,
        "log_deviation_linear",
        solver,
        loading=loading,
        max_iterations=max_iterations,
        tolerance=tolerance,
    )


@estimator()
def min_trace(
    data: Observations,
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The largest T that leaves S − T positive semidefinite."""
    return _fitted(data, "min_trace", solver, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def nuclear(
    data: Observations,
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The nearest covariance in the nuclear norm."""
    return _fitted(data, "nuclear", solver, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def frobenius(
    data: Observations,
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """The nearest covariance in the Frobenius norm."""
    return _fitted(data, "frobenius", solver, max_iterations=max_iterations, tolerance=tolerance)


@estimator()
def spice(
    data: Observations,
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Estimate:
    """Gridless SPICE: covariance fitting weighted by T and S."""
    return _fitted(data, "spice", solver, max_iterations=max_iterations, tolerance=tolerance)
