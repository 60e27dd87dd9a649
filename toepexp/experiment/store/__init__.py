"""A run's folder: reading it, adding to it and merging it."""
