"""Configuration, trials, scores, the runner and the store."""
