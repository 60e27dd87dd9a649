"""The table of file formats, and the choice of a reader from a file's first bytes."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from toepexp.errors import InputError
from toepexp.recordings.formats import arrays, parquet, signals, text, workbooks
from toepexp.recordings.recording import MAX_BYTES, Options, check_size
from toepexp.recordings.table import Table


class Format(NamedTuple):
    """A file format. `signature` is a regular expression for the start of `_identity(path)`."""

    name: str
    signature: bytes
    read: Callable[[Path, Options], Table]
    #: The options that this format has and some others lack.
    options: tuple[str, ...] = ()
    #: Whether the reader loads only the chosen rows, so that the file itself may have any size.
    partial: bool = False


#: The first format whose signature matches is used.
FORMATS = (
    Format("WAV", rb"RIFF|RIFX|RF64", signals.read_wav, partial=True),
    Format("npy", rb"\x93NUMPY", arrays.read_npy, partial=True),
    Format("Parquet", rb"PAR1", parquet.read_parquet),
    Format("xlsx", rb"PK\x03\x04.*\nxl/", workbooks.read_xlsx, ("sheet",)),
    Format("npz", rb"PK\x03\x04.*\.npy\n", arrays.read_npz, ("variable",)),
    # Version 4 has no signature, but it has zero bytes where a text file of the same name has none.
    Format("MATLAB", rb"MATLAB [57]|.{0,3}\0.*\.mat\n", arrays.read_mat, ("variable",)),
    Format("text", rb"", text.read_text, ("delimiter", "encoding")),
)
_UNSUPPORTED = {
    rb"PK\x03\x04(?!.*\nxl/|.*\.npy\n)": "a zip archive, but neither xlsx nor npz. Unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or as CSV",
    rb"\x89HDF": "an HDF5 file. Save the samples as npy, CSV or a MATLAB file of version 7",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save it as npy or CSV",
}


def read_table(path: Path, options: Options) -> Table:
    """Read the table in a file of any format. A file that is too large is refused before it is unpacked."""
    name = "a file"
    try:
        identity, size = _identity(path)
        for signature, description in _UNSUPPORTED.items():
            if re.match(signature, identity, re.DOTALL):
                raise InputError(f"It is {description}.")
        chosen = next(it for it in FORMATS if re.match(it.signature, identity, re.DOTALL))
        name = chosen.name
        if not chosen.partial:
            check_size(size, MAX_BYTES, "bytes")
        for key in {key for it in FORMATS for key in it.options}.difference(chosen.options):
            if getattr(options, key) is not None:
                owners = " and ".join(it.name for it in FORMATS if key in it.options)
                raise InputError(f"--{key} is for {owners} files, and this is {name}.")
        return chosen.read(path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file, few of them documented
        if isinstance(error, OSError) and error.strerror and name == "a file":
            raise InputError(f"{error.strerror}.") from None
        raise InputError(f"It cannot be read as {name}, and may be damaged: {error!r}") from error


def _identity(path: Path) -> tuple[bytes, int]:
    """The bytes that identify a file's format, and the file's size once unpacked.

    They are the first 32 bytes, then a line for each member of a zip archive, or else for the file's suffix.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("It is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        raise InputError("It is empty.")
    names, size = [path.suffix.lower()], path.stat().st_size
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    return start + "\n".join(["", *names, ""]).encode(errors="replace"), size
