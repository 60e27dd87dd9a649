"""Estimators: snapshots in, Estimate out."""
