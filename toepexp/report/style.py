"""The former home of `figures.style`."""

from toepexp.report.figures.style import WIDTH, house_style, panels, plain, render
from toepexp.report.figures.style import estimator_styles as looks

__all__ = ["WIDTH", "house_style", "looks", "panels", "plain", "render"]
