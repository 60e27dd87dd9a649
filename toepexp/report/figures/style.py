"""The style of every figure: each estimator's colour and marker, the layout of panels, and the scales."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from toepexp.errors import InputError
from toepexp.report.text import wording

WIDTH = 7.0  # inches: the text width of a two-column journal
PRINT_FONTS = ["STIXGeneral", "DejaVu Sans"]  # one like Times, and one for the characters that it lacks
HOLLOW = "Hollow markers: over only the trials that have this score."
BOUND: dict[str, Any] = {"color": "black", "linestyle": (0, (1, 1.2)), "linewidth": 1.3}

# Okabe and Ito's colours, then some of Paul Tol's. Markers differ too, so that none relies on colour alone.
_COLOURS = (
    *("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#555555", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#8C510A", "#AA4499", "#44AA99", "#117733", "#CC6677", "#6699CC"),
)
_MARKERS: tuple[Any, ...] = (*"os^DXvP<>ph*dH8", (4, 1, 0), (6, 1, 0))  # the last two are stars
# The built-in estimators keep their colour and marker from one report to the next.
_BUILT_IN = (
    *("burg", "ml", "transport", "refined", "oracle", "periodogram", "esprit", "spice", "yule_walker"),
    *("min_trace", "nuclear", "frobenius", "kl", "log_deviation", "log_deviation_linear"),
    "modified_covariance",
)

_INK = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
_RC: dict[Any, Any] = {
    **dict.fromkeys(_INK, "0.15"),
    **{"axes.axisbelow": True, "lines.solid_capstyle": "round", "legend.fontsize": 8},
    **{"font.family": "DejaVu Sans", "font.size": 8, "axes.titlesize": 8, "axes.labelsize": 8.5},
    **{"xtick.labelsize": 7, "ytick.labelsize": 7, "axes.titlepad": 4, "axes.titley": 1},
    **{"axes.grid": True, "grid.color": "0.92", "grid.linewidth": 0.6, "axes.linewidth": 0.7},
    **{"axes.spines.top": False, "axes.spines.right": False, "lines.linewidth": 1.2, "lines.markersize": 4},
    **{f"{axis}tick.major.{key}": size for axis in "xy" for key, size in (("size", 2.5), ("width", 0.7))},
    **{"pdf.fonttype": 42, "savefig.dpi": 200},  # journals refuse Type 3 fonts
}
_PRINT_RC: dict[Any, Any] = {
    **{"font.family": PRINT_FONTS, "mathtext.fontset": "stix", "text.color": "black"},
    **{"xtick.labelsize": 8, "ytick.labelsize": 8, "lines.linewidth": 0.9, "lines.markeredgewidth": 0.7},
    **{"axes.spines.top": True, "axes.spines.right": True, "grid.color": "0.88", "grid.linewidth": 0.4},
}


class EstimatorStyle(NamedTuple):
    """How one estimator is drawn."""

    label: str
    color: str
    marker: Any
    linestyle: Any
    filled: bool = True

    def line(self) -> dict[str, Any]:
        zorder = 2.5 if self.linestyle == "-" else 2  # dashed lines are drawn beneath the solid ones
        marker = {"marker": self.marker, "fillstyle": "full" if self.filled else "none"}
        return {"color": self.color, "linestyle": self.linestyle, "zorder": zorder, **marker}

    def handle(self, *, marker: bool = True) -> Line2D:
        return Line2D([], [], label=self.label, **(self if marker else self._replace(marker="")).line())


def estimator_styles(told: Mapping[str, str | None]) -> dict[str, EstimatorStyle]:
    """A style for each estimator. `told` maps labels to what each is told; those told anything are dashed."""
    places = {name: _BUILT_IN.index(name) for name in told if name in _BUILT_IN}
    # The first five styles belong to the most common estimators, so others get them last.
    spare = [*range(5, len(_COLOURS)), *range(5), *range(len(_COLOURS), len(_COLOURS) + len(told))]
    free = (place for place in spare if place not in places.values())
    places |= {name: next(free) for name in told if name not in places}
    return {
        name: EstimatorStyle(
            plain(wording.marked(name, kind)),
            _COLOURS[places[name] % len(_COLOURS)],
            _MARKERS[places[name] % len(_MARKERS)],
            "--" if kind else "-",
        )
        for name, kind in told.items()
    }


def plain(text: str, most: int = 60) -> str:
    """Make a user's text safe as a label: one line, at most `most` characters, and no mathtext."""
    text = wording.one_line(text)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[len(text) - most // 2 + 1 :]}"
    return _without_mathematics(text)


def _without_mathematics(text: str) -> str:
    """`text` with each dollar sign escaped, unless it already is."""
    return re.sub(r"(?<!\\)\$", r"\\$", text)


def with_mathematics(label: str) -> str:
    """A label in which text between dollar signs is mathematics. InputError if that cannot be set."""
    label = wording.one_line(label)
    if "$" not in label.replace(r"\$", ""):
        return plain(label.replace(r"\$", "$"))
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        raise InputError(f"matplotlib cannot set the mathematics in the label {label!r}.") from None
    return label


@contextmanager
def house_style(*, for_print: bool = False) -> Iterator[None]:
    """Use the report's matplotlib settings inside a `with` block or a decorated function."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_RC | _PRINT_RC if for_print else _RC)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@house_style()
def render(figure: Figure, kind: Literal["png", "pdf"]) -> bytes:
    buffer = io.BytesIO()
    if kind == "pdf":  # without a date, equal figures give equal files
        figure.savefig(buffer, format=kind, metadata={"CreationDate": None})
    else:  # more compression is slow and gains little
        figure.savefig(buffer, format=kind, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def panels(
    titles: Sequence[str],
    x_label: str,
    y_label: str,
    legend: Sequence[Any] = (),
    notes: Sequence[str] = (),
    *,
    columns: int | None = None,
    height: float | None = None,
    left: float = 0.7,
    right: float = 0.15,
    below: float = 0.0,
    gap: tuple[float, float] = (0.2, 0.28),
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, with a legend above and notes below. Lengths are in inches.

    The titles, labels and notes may hold users' text. `below` is extra room under each panel, for upright
    labels. Margins are computed here, since matplotlib's layout engines would draw every figure twice more.
    """
    count = len(titles)
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    full = WIDTH if count > 1 or len(legend) > 6 else 5.0
    width = (full - left - right - gap[0] * (columns - 1)) / columns
    height = height or min(0.78 * width, 2.7 + 0.8 * (len(legend) > 6) if rows == 1 else 1.9)
    titles = [wrap(plain(title, 120), int(width * 16.5), 3) for title in titles]
    title_room = 0.14 * max(title.count("\n") + 1 if title else 0 for title in titles) + 0.06
    across = legend_columns([handle.get_label() for handle in legend], full)
    legend_rows = math.ceil(len(legend) / across)
    footer = wrap(" ".join(notes), int(full * 19), 8)
    top = 0.17 * legend_rows + 0.1 + title_room
    bottom = below + 0.48 + 0.12 * len(footer.splitlines())
    step = height + below + gap[1] + title_room
    tall = top + bottom + height + step * (rows - 1)

    figure = Figure(figsize=(full, tall))
    axes = []
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        x, y = left + column * (width + gap[0]), bottom + (rows - 1 - row) * step
        axes.append(figure.add_axes((x / full, y / tall, width / full, height / tall), title=title))
        axes[-1].tick_params(labelleft=column == 0 or gap[0] > 0.4)
        for axis in (axes[-1].xaxis, axes[-1].yaxis):
            axis.set_label_coords(0, 0)  # a fixed position saves matplotlib from measuring the ticks
    middle = (left + full - right) / 2 / full, (bottom + tall - top) / 2 / tall
    figure.supxlabel(plain(x_label), x=middle[0], y=(bottom - below - 0.38) / tall, fontsize=8.5)
    figure.supylabel(plain(y_label), x=0.06 / full, y=middle[1], fontsize=8.5)
    figure.text(0.06 / full, 0.04 / tall, footer, fontsize=6.5, color="0.3", va="bottom")
    add_legend(figure, legend, loc="upper center", ncols=across, borderaxespad=0.1, columnspacing=1.4)
    return figure, axes


def add_legend(figure: Figure, handles: Sequence[Any], **layout: Any) -> None:
    """A legend without a frame, unless there are no `handles`."""
    if handles:
        entries = figure.legend(handles, ["x"] * len(handles), frameon=False, **layout)
        # Set afterwards, because a legend drops labels that start with an underscore.
        for text, handle in zip(entries.get_texts(), handles, strict=True):
            text.set_text(handle.get_label())


def inches(panel: Axes) -> tuple[float, float]:
    """The width and height of a panel."""
    return float(panel.bbox.width / panel.figure.dpi), float(panel.bbox.height / panel.figure.dpi)


def legend_columns(labels: Sequence[str], width: float, letter: float = 0.064) -> int:
    """The most columns with which a legend fits in `width`, if a letter is `letter` inches wide."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(label) for label in labels], math.ceil(len(labels) / rows))
        if sum(letter * column.max() + 0.47 for column in columns) <= width:
            return len(columns)
    return 1


def wrap(text: str, width: int, lines: int) -> str:
    """`text` on at most `lines` lines of `width` characters, with no mathtext."""
    text = wording.one_line(text).replace(" = ", "\0=\0")  # a setting stays on one line with its value
    wrapped = textwrap.wrap(text, width, max_lines=lines, placeholder="…")
    return _without_mathematics("\n".join(wrapped).replace("\0", " "))


def set_scale(
    axes: Iterable[Axes], which: Literal["x", "y"], values: ArrayLike, log: bool, most_ticks: int = 6
) -> None:
    """Give `axes` one scale that holds `values`. `log` needs a positive value."""
    shown = np.asarray(values, float).ravel()
    shown = shown[np.isfinite(shown)]
    log = log and bool((shown > 0).any())
    shown = np.log10(shown[shown > 0]) if log else shown
    low, high = (float(shown.min()), float(shown.max())) if len(shown) else (0.0, 1.0)
    high = 1.0 if low == high == 0 and not log else high  # a count that is always 0 gets no negative ticks
    margin = 0.05 * (high - low) if high > low else 0.1 * max(abs(low), 1)
    low, high = low - margin, high + margin
    if log:
        low, high = 10**low, 10**high
    for panel in axes:
        panel.set(**{f"{which}scale": "log" if log else "linear", f"{which}lim": (low, high)})
        axis = getattr(panel, f"{which}axis")
        ticks = FixedLocator(log_ticks(low, high, most_ticks)) if log else _round_ticks(most_ticks)
        axis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter=tick_format(log, low))


def _round_ticks(most: int) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10])


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """The densest of the usual sets of ticks that has at most `most` between `low` and `high`."""
    if high < 4 * low:
        return [tick for tick in _round_ticks(most).tick_values(low, high) if low <= tick <= high]
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ticks = [tick for decade in decades for step in steps if low <= (tick := step * 10.0**decade) <= high]
        if len(ticks) <= most:
            return ticks
    return ticks[::-1][:: math.ceil(len(ticks) / (most + 1))][::-1]


def tick_format(log: bool, lowest: float) -> FuncFormatter:
    """Decimals, or powers of ten throughout a log scale that goes too low for them."""
    in_print = matplotlib.rcParams["font.family"] == PRINT_FONTS
    as_power = log and lowest <= 3e-5
    return FuncFormatter(lambda value, _: tick_text(value, as_power=as_power, in_print=in_print))


def tick_text(value: float, *, as_power: bool = False, in_print: bool = False) -> str:
    """A number as a label. The font for print has no superscript digits, so there a power is mathtext."""
    if value == 0 or (3e-5 < abs(value) < 1e5 and not as_power):
        return f"{value:.6g}".replace("-", "−")
    mantissa, exponent = f"{value:.3e}".split("e")
    superscript = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    power = rf"$\mathregular{{10^{{{int(exponent)}}}}}$" if in_print else f"10{superscript}"
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×".replace("-", "−") + power
