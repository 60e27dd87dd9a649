"""From stored rows to estimates with intervals, paired tests and ranks. Nothing here draws or formats."""
