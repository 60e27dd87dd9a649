"""Distances, divergences and Riemannian metrics between covariances."""

from toepexp.geometry.distances import distance, optimal_coupling, optimal_rotation
from toepexp.geometry.metrics import metric

__all__ = ["distance", "metric", "optimal_coupling", "optimal_rotation"]
