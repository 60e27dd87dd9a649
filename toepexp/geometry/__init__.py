"""Distances, divergences and Riemannian metrics between covariances."""
