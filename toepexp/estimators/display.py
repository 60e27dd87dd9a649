"""An `Estimate` as a figure, and as a table in a notebook."""

import html
from typing import Any

import numpy as np

_SHOWN_PEAKS = 20
# The axis spans at most this many dB, so that the nulls of a periodogram do not flatten the rest.
_RANGE_DB = 140


def plot_spectrum(estimate: Any, ax: Any) -> Any:
    """See `Estimate.plot`."""
    import matplotlib.pyplot as plt

    peaks = estimate.frequencies[:_SHOWN_PEAKS]
    top = max(estimate.fs / 2, 1.05 * np.abs(peaks).max(initial=0) if estimate.has_lines else 0)
    # An even grid would step over narrow peaks, so the peaks are added to it.
    grid = np.union1d(np.linspace(-top * estimate.is_complex, top, 4001), estimate.frequencies)
    decibels = 10 * np.log10(np.maximum(estimate.psd(grid), 1e-300))
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    (curve,) = ax.plot(grid, np.maximum(decibels, decibels.max() - _RANGE_DB), linewidth=1)
    ax.plot(peaks, decibels[np.searchsorted(grid, peaks)], "o", color=curve.get_color(), fillstyle="none")
    unit = "cycles per sample" if estimate.fs == 1 else "cycles per unit of time"
    ax.set(xlabel=f"Frequency ({unit})", ylabel="Power spectral density (dB)", xlim=(grid[0], grid[-1]))
    return ax


def as_html(estimate: Any) -> str:
    """The status and message of an estimate, above a table of its strongest peaks."""
    table, kind = estimate.table(), "Lines" if estimate.has_lines else "Peaks"
    text = f"<p><b>Estimate</b>: {html.escape(f'{estimate.status}. {estimate.message}')}</p>"
    if table.empty:
        return f"{text}<p>There are no {kind.lower()}.</p>"
    shown = table.head(_SHOWN_PEAKS)
    count = f"the strongest {len(shown)} of {len(table)}" if len(shown) < len(table) else "strongest first"
    return f"{text}<p>{kind}, {count}:</p>{shown.to_html(index=False, float_format='{:.6g}'.format)}"
