"""The layout and line styles of figures for print, at the sizes of IEEE journals."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from toepexp.errors import unknown
from toepexp.report.figures import style

Size: TypeAlias = Literal["column", "page"]

WIDTHS = {"column": 3.5, "page": 7.16}  # inches

# Dark colours only, since a light one fades in grey. Dotted lines are kept for the bound.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#882255", "#8C510A", "#332288")
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2, 1)), (0, (8, 1.5)))
_MARKERS = "os^Dvx<+>p*h1d2H3"
_LEGEND_SPACING = {"columnspacing": 1.0, "labelspacing": 0.2, "handlelength": 2.6, "handletextpad": 0.4}


def in_grey_safe_styles(styles: Mapping[str, style.EstimatorStyle]) -> dict[str, style.EstimatorStyle]:
    """Styles that differ in marker and dashes as well as colour. Open markers show through one another."""
    colours, markers, dashes = cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES)
    return {
        name: style.EstimatorStyle(look.label, next(colours), next(markers), next(dashes), filled=False)
        for name, look in styles.items()
    }


def panels(
    titles: Sequence[str],
    x_label: str,
    y_label: str,
    legend: Sequence[Any],
    size: Size,
    height: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure of exactly the width of `size`, with a panel `height` inches high for each title."""
    if size not in WIDTHS:
        raise unknown("size", size, WIDTHS)
    count, width = len(titles), WIDTHS[size]
    columns = 1 + (count > 2) if size == "column" else 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    across = style.legend_columns([handle.get_label() for handle in legend], width, 0.052)
    height = height or min(0.58 * width / columns, 2.0 if rows == 1 else 1.4)
    tall = rows * (height + 0.3 + 0.15 * any(titles)) + 0.2 + 0.14 * math.ceil(len(legend) / across)
    figure = Figure(figsize=(width, tall), layout="constrained")
    x_label, y_label, axes = style.plain(x_label), style.plain(y_label), []
    for place, title in enumerate(titles):
        wrapped = style.wrap(style.plain(title, 120), int(17 * (width - 0.6) / columns), 3)
        axes.append(figure.add_subplot(rows, columns, place + 1, title=wrapped))
        axes[-1].tick_params(labelleft=place % columns == 0, labelfontfamily=style.PRINT_FONTS)
    if count == 1:
        axes[0].set(xlabel=x_label, ylabel=y_label)
    else:
        figure.supxlabel(x_label, fontsize=8.5)
        figure.supylabel(y_label, fontsize=8.5)
    style.add_legend(figure, legend, loc="outside upper center", ncols=across, borderpad=0, **_LEGEND_SPACING)
    return figure, axes
