"""Fits of a structured covariance to a sample covariance."""

from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers.dispatch import METHODS, fit_covariance
from toepexp.solvers.fit import Fit

__all__ = ["METHODS", "Fit", "fit_covariance", "numerical_rank"]
