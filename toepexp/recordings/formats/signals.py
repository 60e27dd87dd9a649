"""Files of sampled signals, whose header gives the rate."""

import warnings
from pathlib import Path

from toepexp.errors import InputError, check_number
from toepexp.recordings.formats.arrays import vector_table
from toepexp.recordings.recording import MAX_BYTES, Options, check_size
from toepexp.recordings.table import Rate, Table


def read_wav(path: Path, options: Options) -> Table:
    """Read the channels of a WAV file as columns. Integer samples keep their values."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, data = wavfile.read(path, mmap=True)
        except ValueError:  # SciPy cannot memory-map a file that has 24-bit samples or is cut short
            check_size(path.stat().st_size, MAX_BYTES, "bytes")
            rate, data = wavfile.read(path)
    if not data.size:
        raise InputError("It holds no samples.")
    table = vector_table([("", channel) for channel in data.reshape(len(data), -1).T], options)
    if any("EOF" in str(warning.message) for warning in caught):
        table.notes.append("The file ends before its header says it should.")
    scale = "" if data.dtype.kind == "f" else f" (full scale {2 ** (8 * data.itemsize - 1):,})"
    for column in table.columns:
        column.label = f"channel {column.number}{scale}"
        if data.dtype.kind == "u":  # 8-bit samples are unsigned, and 128 stands for zero
            column.values -= 128
    table.rate = Rate(check_number("The header's rate", rate, 0, strict=True), "s", "from the WAV header")
    table.settled = {"time": options.time or "none", "layout": options.layout or "record"}
    return table
