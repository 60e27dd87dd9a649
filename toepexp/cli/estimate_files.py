"""The files that `toepexp estimate` writes: the plot and the covariance."""

import io
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from toepexp.arrays import Array
from toepexp.cli.estimate_output import DEFAULT_PEAKS, frequency_unit, strongest_peaks
from toepexp.errors import InputError
from toepexp.estimators import Estimate
from toepexp.experiment.store.files import replace
from toepexp.recordings import Recording

_GRID_POINTS = 8001
#: The plot shows this much below its highest density, so that a spectrum's zeros do not flatten it.
_DECIBELS = 140


def check_outputs(file: str, plot: Path | None, covariance: Path | None, methods: int) -> None:
    """Refuse, before any work, a path that cannot be written or that is the recording itself."""
    matrices = (".npz", ".mat") if methods > 1 else (".npy", ".csv", ".npz", ".mat")
    for flag, path, suffixes in (
        ("--plot", plot, (".png", ".pdf")),
        ("--save-covariance", covariance, matrices),
    ):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{flag} {path} must end in {' or '.join(suffixes)} for this request.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{flag} {path} must name a file in a folder that exists.")
        if path.exists() and Path(file).exists() and path.samefile(file):
            raise InputError(f"{flag} {path} would overwrite the recording. Choose another name.")


def save_covariances(path: Path, estimates: Mapping[str, Estimate]) -> None:
    """Write the covariance; in npz and MATLAB files, each method's under its name."""
    matrices: dict[str, Any] = {
        re.sub(r"\W", "_", name): it.covariance for name, it in estimates.items() if it.covariance is not None
    }
    if not matrices:
        raise InputError(f"There is no covariance to save in {path}: no method gave one.")
    buffer, suffix = io.BytesIO(), path.suffix.lower()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(buffer, matrices)
    elif suffix == ".npz":
        np.savez(buffer, **matrices)
    elif suffix == ".npy":
        np.save(buffer, *matrices.values())
    else:
        (matrix,) = matrices.values()
        buffer.write(
            "".join(",".join(str(it).strip("()") for it in row) + "\n" for row in matrix.tolist()).encode()
        )
    _write(path, buffer.getvalue())


def save_plot(
    path: Path, file: str, recording: Recording, estimates: Mapping[str, Estimate], most: int | None
) -> None:
    """Draw each method's density, and below it the peaks' amplitudes: a peak's height is not its power."""
    from matplotlib.figure import Figure

    from toepexp.report.figures import style

    drawn = {name: found for name, found in estimates.items() if found.spectrum is not None}
    looks = style.estimator_styles(dict.fromkeys(drawn))
    lowest = -recording.fs / 2 if recording.samples.dtype.kind == "c" else 0.0
    with style.house_style():
        figure = Figure(figsize=(style.WIDTH, 4.6), layout="constrained")
        density, amplitudes = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        for name, found in drawn.items():
            look, peaks = looks[name], strongest_peaks(found, most or DEFAULT_PEAKS)
            density.plot(*_decibels(found, lowest), color=look.color, linewidth=0.8)
            places, heights = [peak.frequency for peak in peaks], [peak.amplitude for peak in peaks]
            amplitudes.vlines(places, 0, heights, color=look.color, linewidth=0.8)
            amplitudes.plot(places, heights, look.marker, color=look.color, fillstyle="none", clip_on=False)
        bottom, top = density.get_ylim()
        per = "Hz" if recording.time_unit == "s" else "unit of frequency"
        density.set(ylabel=f"Density (dB per {per})", ylim=(max(bottom, top - _DECIBELS), top))
        density.set_title(style.plain(f"{Path(file).name}: {recording.source}", 100))
        amplitudes.set(xlabel=f"Frequency ({frequency_unit(recording)})", ylabel="Amplitude of peak")
        amplitudes.set(xlim=(lowest, recording.fs / 2), ylim=(0, None))
        if drawn:
            labels = [f"{looks[name].label} (n = {found.n})" for name, found in drawn.items()]
            handles = [look.handle() for look in looks.values()]
            figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    _write(path, style.render(figure, "pdf" if path.suffix.lower() == ".pdf" else "png"))


def _decibels(found: Estimate, lowest: float) -> tuple[Array, Array]:
    """The density on a grid that includes the peaks, which may be narrower than any grid."""
    grid = np.union1d(np.linspace(lowest, found.fs / 2, _GRID_POINTS), found.frequencies[:_GRID_POINTS])
    density = found.psd(grid)
    return grid, 10 * np.log10(np.maximum(density, density.max() * 1e-30))


def _write(path: Path, content: bytes) -> None:
    try:
        replace(path, content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    print(f"Wrote {path}", file=sys.stderr)
