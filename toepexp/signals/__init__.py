"""Signal models with their ground truth."""
