"""`read_recording`: any supported file, told by its content."""

import os
import zipfile
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from toepexp.errors import InputError, unknown
from toepexp.recordings.assemble import assemble
from toepexp.recordings.binary import read_mat, read_npy, read_npz, read_wav
from toepexp.recordings.recording import MAX_BYTES, Options, Recording, check_size
from toepexp.recordings.tabular import read_parquet, read_workbook
from toepexp.recordings.text import read_text

_SIGNATURES = {
    b"RIFF": "WAV",
    b"RIFX": "WAV",
    b"RF64": "WAV",
    b"\x93NUMPY": "npy",
    b"PAR1": "Parquet",
    b"MATLAB 5": "MATLAB",
    b"MATLAB 7": "MATLAB",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or as CSV",
    b"\x89HDF": "an HDF5 file. Save the samples as npy, CSV or a MATLAB file of version 7",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    **{
        bytes([0x80, version]): "a pickle, which is never loaded. Save it as npy or CSV"
        for version in range(2, 6)
    },
}
_TABLE_READERS = {"text": read_text, "xlsx": read_workbook, "Parquet": read_parquet}
_ARRAY_READERS = {"WAV": read_wav, "npy": read_npy, "npz": read_npz, "MATLAB": read_mat}
#: Options that only some formats have.
_FORMATS_OF = {
    "sheet": ("xlsx",),
    "variable": ("npz", "MATLAB"),
    "delimiter": ("text",),
    "encoding": ("text",),
}


def read_recording(path: str | os.PathLike[str], **options: Any) -> Recording:
    """The samples and sampling rate in a text, xlsx, Parquet, npy, npz, MATLAB or WAV file.

    The options are those of `toepexp estimate`, with `_` for `-`: `column`, `imag`, `time`, `fs`, `layout`,
    `transpose`, `start`, `stop`, `interpolate`, `missing`, `variable`, `sheet`, `delimiter`, `decimal`,
    `date_order` and `encoding`. A file that is ambiguous, damaged or has gaps raises `InputError`.
    """
    known = [field.name for field in fields(Options)]
    for key in options.keys() - known:
        raise unknown("option of read_recording", key, known)
    chosen = Options(**options)
    try:
        recording = _read(Path(path).expanduser(), chosen)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if chosen.fs is None:
        return recording
    return replace(recording, fs=float(chosen.fs), time_unit="time unit", fs_source="from --fs")


def _read(path: Path, options: Options) -> Recording:
    kind = "file"
    try:
        kind = _format(path)
        for key, formats in _FORMATS_OF.items():
            if getattr(options, key) is not None and kind not in formats:
                raise InputError(f"--{key} is for {' and '.join(formats)} files, and this is {kind}.")
        if kind in _ARRAY_READERS:
            return _ARRAY_READERS[kind](path, options)
        table = _TABLE_READERS[kind](path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file, few of them documented
        if isinstance(error, OSError) and error.strerror and kind == "file":
            raise InputError(f"{error.strerror}.") from None
        raise InputError(f"It cannot be read as {kind}, and may be damaged: {error!r}") from error
    return assemble(table, options)


def _format(path: Path) -> str:
    """The file's format. One that is too large to read whole is refused here, before any work."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("It is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError("It is empty.")
    for signature, description in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise InputError(f"It is {description}.")
    size = path.stat().st_size
    kind = next((name for signature, name in _SIGNATURES.items() if start.startswith(signature)), "text")
    if start.startswith(b"PK\x03\x04"):
        kind, size = _archive(path)
    elif kind == "text" and path.suffix.lower() == ".mat" and b"\0" in start:  # version 4 has no signature
        kind = "MATLAB"
    if kind not in ("WAV", "npy"):
        check_size(size, MAX_BYTES, "bytes")
    return kind


def _archive(path: Path) -> tuple[str, int]:
    """The format of a zip archive, and its unpacked size."""
    with zipfile.ZipFile(path) as archive:
        names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    if any(name.startswith("xl/") for name in names):
        return "xlsx", size
    if any(name.endswith(".npy") for name in names):
        return "npz", size
    raise InputError("It is a zip archive, but neither xlsx nor npz. Unpack it, or save the table as CSV.")
