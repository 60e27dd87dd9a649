"""Fits of a structured covariance to a sample covariance."""
