"""The former home of `statistics.intervals`."""

from toepexp.report.statistics.intervals import root_mean_square

__all__ = ["root_mean_square"]
