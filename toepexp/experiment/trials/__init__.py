"""One scenario's trials: drawing, estimating, scoring, and the rows that result."""
