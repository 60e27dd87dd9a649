"""The files that `toepexp estimate` writes: the plot and the covariance."""

import io
import re
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from toepexp.cli.estimate.analysis import Answer
from toepexp.errors import InputError
from toepexp.experiment.store.files import replace
from toepexp.recordings import Recording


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


def save_covariances(path: Path, answers: Mapping[str, Answer]) -> None:
    """Write the covariance; in npz and MATLAB files, each method's under its name."""
    covariances = {re.sub(r"\W", "_", name): it.estimate.covariance for name, it in answers.items()}
    matrices: dict[str, Any] = {name: matrix for name, matrix in covariances.items() if matrix is not None}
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
        for row in next(iter(matrices.values())).tolist():
            buffer.write(f"{','.join(str(it).strip('()') for it in row)}\n".encode())
    _write(path, buffer.getvalue())


def save_plot(recording: Recording, answers: Mapping[str, Answer], options: Namespace) -> None:
    """Write the figure. Matplotlib is imported only here, since it is slow to load."""
    from toepexp.cli.estimate.plot import spectrum_figure
    from toepexp.report.figures.style import render

    figure = spectrum_figure(recording, answers, options)
    _write(options.plot, render(figure, options.plot.suffix[1:].lower()))


def _write(path: Path, content: bytes) -> None:
    try:
        replace(path, content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    print(f"Wrote {path}", file=sys.stderr)
