"""An `Estimate` as a figure, and as a table in a notebook."""

import html
from typing import Any

import numpy as np

_SHOWN_PEAKS = 20
_MARGIN_DB = 20


def plot_spectrum(estimate: Any, ax: Any) -> Any:
    """See `Estimate.plot`."""
    import matplotlib.pyplot as plt

    peaks, top = estimate.frequencies[:_SHOWN_PEAKS], estimate.fs / 2
    # An even grid would step over narrow peaks, so the peaks are added to it.
    grid = np.union1d(np.linspace(-top * estimate.is_complex, top, 4001), estimate.frequencies)
    decibels = 10 * np.log10(np.maximum(estimate.psd(grid), 1e-300))
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    ax.set_xlabel(f"Frequency (cycles per {'sample' if estimate.fs == 1 else 'unit of time'})")
    if np.abs(grid).max() > top:
        # Uneven times gave lines beyond half the sampling rate. A density would show their aliases too.
        ax.stem(estimate.frequencies, estimate.powers, basefmt="none")
        ax.set_ylabel("Power")
        return ax
    # The nulls of a periodogram are cut off, as they would flatten the rest.
    (curve,) = ax.plot(grid, np.maximum(decibels, np.percentile(decibels, 1) - _MARGIN_DB), linewidth=1)
    ax.plot(peaks, decibels[np.searchsorted(grid, peaks)], "o", color=curve.get_color(), fillstyle="none")
    ax.set(ylabel="Power spectral density (dB)", xlim=(grid[0], grid[-1]))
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
