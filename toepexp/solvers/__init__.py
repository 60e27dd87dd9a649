"""Fits of a structured covariance to a sample covariance."""

from toepexp.geometry.covariance import numerical_rank
from toepexp.solvers.fit import Fit
from toepexp.solvers.methods import METHODS, fit_covariance

__all__ = ["METHODS", "Fit", "fit_covariance", "numerical_rank"]
