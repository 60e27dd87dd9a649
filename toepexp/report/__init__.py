"""Statistics, tables, figures and the page, from stored rows. docs/reports.md shows how to use them."""

from toepexp.report.files import save_figure, write_table
from toepexp.report.heatmaps import heat_map
from toepexp.report.metric_figures import curves
from toepexp.report.results import Results
from toepexp.report.write import Report, write_report

__all__ = ["Report", "Results", "curves", "heat_map", "save_figure", "write_report", "write_table"]
