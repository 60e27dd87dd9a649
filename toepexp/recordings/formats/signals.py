"""Files of sampled signals, whose header gives the rate: sound, EDF and SigMF.

These may have any size, since only the rows that `--start` and `--stop` choose are loaded.
"""

import json
import warnings
from pathlib import Path
from typing import Any

from toepexp.arrays import Array
from toepexp.errors import InputError, check_number
from toepexp.recordings.formats.arrays import chosen_rows
from toepexp.recordings.recording import MAX_BYTES, Options, check_size
from toepexp.recordings.table import Column, Rate, Table, as_numbers, listed


def read_wav(path: Path, options: Options) -> Table:
    """Read a WAV file with SciPy, or with soundfile if SciPy cannot decode it or would load too much."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, data = wavfile.read(path, mmap=True)
        except ValueError as error:  # SciPy cannot memory-map a file that has 24-bit samples or is cut short
            if "Unknown wave file format" in str(error) or path.stat().st_size > MAX_BYTES:
                return read_sound(path, options)
            rate, data = wavfile.read(path)
    rows = chosen_rows(len(data), data[:1].size, options)
    table = _channels(data[rows], rows, rate, "WAV", options)
    if any("EOF" in str(warning.message) for warning in caught):
        table.notes.append("The file ends before its header says it should.")
    return table


def read_sound(path: Path, options: Options) -> Table:
    """Read any sound file that libsndfile knows. Integer samples get the scale that they have in WAV."""
    import soundfile

    with soundfile.SoundFile(path) as file:
        rows = chosen_rows(file.frames, file.channels, options)
        is_lossy = file.subtype.startswith(("VORBIS", "OPUS", "MPEG"))
        integers = "int32" if file.subtype.endswith(("_24", "_32")) else "int16"
        dtype = "float64" if is_lossy or file.subtype in ("FLOAT", "DOUBLE") else integers
        file.seek(rows.start)
        data = file.read(rows.stop - rows.start, dtype)
        table = _channels(data, rows, file.samplerate, file.format, options)
    if is_lossy:
        table.notes.append("The file's compression is lossy, which can add or remove weak lines.")
    return table


def read_edf(path: Path, options: Options) -> Table:
    """Read one signal of an EDF or BDF file, in its physical unit. Each signal has a rate of its own."""
    import edfio

    with path.open("rb") as file:
        is_bdf = file.read(1) == b"\xff"
    if is_bdf:  # its 24-bit samples cannot be memory-mapped
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf: Any = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
    if edf.reserved.endswith("+D") and not edf.is_continuous:
        raise InputError("The recording was paused and resumed (EDF+D). Export one continuous part of it.")
    table = Table([], "sample", range(0), 0, [str(warning.message) for warning in caught])
    for number, signal in enumerate(edf.signals, 1):
        unit = f" ({signal.physical_dimension})" if signal.physical_dimension else ""
        label = f"signal {number} {signal.label + unit!r}"
        table.columns.append(Column(number, signal.label, as_numbers([]), label=label))
    if options.column is None and len(table.columns) != 1:
        raise InputError(f"The samples may be in any of {listed(table.columns)}. Choose one with --column.")
    column = table.find("--column", 1 if options.column is None else options.column)
    signal = edf.signals[column.number - 1]
    rate = signal.sampling_frequency
    rows = chosen_rows(signal.samples_per_data_record * edf.num_data_records, 1, options)
    column.values = as_numbers(signal.get_data_slice(rows.start / rate, rows.stop / rate))
    table.columns, table.row_numbers, table.start = [column], range(rows.start, rows.stop), rows.start
    table.rates, table.settled = [Rate(rate, "s", "from the EDF header")], {"time": "none"}
    return table


def read_sigmf(path: Path, options: Options) -> Table:
    """Read a SigMF recording, given its data file, its metadata file or the archive of both."""
    recording = _open_sigmf(path)
    rows = chosen_rows(recording.sample_count, recording.get_global_field("core:num_channels", 1), options)
    captures = recording.get_captures()
    earlier = [it for it in captures if it.get("core:sample_start", 0) <= rows.start]
    centre = earlier[-1].get("core:frequency") if earlier else None
    later = [it for it in captures if rows.start < it.get("core:sample_start", 0) < rows.stop]
    for capture in later:
        if capture.get("core:frequency", centre) != centre or capture.get("core:header_bytes"):
            at = capture["core:sample_start"]
            raise InputError(f"Another capture begins at sample {at}. Give --stop {at} or --start {at}.")
    data = recording.read_samples(rows.start, rows.stop - rows.start)
    table = _channels(data, rows, recording.get_global_field("core:sample_rate"), "SigMF", options)
    if later:
        table.notes.append(f"{len(later) + 1} captures were joined, as if no time had passed between them.")
    if centre is not None:
        table.notes.append(f"Frequencies are offsets from the centre frequency, {centre / 1e6:.12g} MHz.")
    return table


def _open_sigmf(path: Path) -> Any:
    from sigmf import sigmffile

    suffix = path.suffix.lower()
    if suffix == ".sigmf":
        return sigmffile.fromarchive(path, skip_checksum=True)
    meta = path if suffix == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    if not meta.is_file():
        raise InputError(f"Its type of sample and its rate are in {meta.name}, which is not beside it.")
    facts = json.loads(meta.read_bytes())  # unlike the library, this takes a byte-order mark and UTF-16
    data = sigmffile.get_dataset_filename_from_metadata(meta.with_suffix(".sigmf-meta"), facts)
    if data is None:
        raise InputError(f"Its samples are in {path.stem}.sigmf-data, which is not beside it.")
    return sigmffile.SigMFFile(facts, data, skip_checksum=True)


def _channels(data: Array, rows: slice, rate: float | None, kind: str, options: Options) -> Table:
    """Make a table of `data`, which holds these `rows` of a file and has one channel a column."""
    table = Table([], "sample", range(rows.start, rows.start + len(data)), rows.start)
    scale = f" (full scale {2 ** (8 * data.itemsize - 1):,})" if data.dtype.kind in "iu" else ""
    zero = 128 if data.dtype.kind == "u" else 0  # 8-bit WAV samples are unsigned
    for number, channel in enumerate(data.reshape(len(data), -1).T, 1):
        table.columns.append(Column(number, "", as_numbers(channel) - zero, label=f"channel {number}{scale}"))
    if rate is not None:
        fs = check_number("The header's rate", rate, 0, strict=True)
        table.rates = [Rate(fs, "s", f"from the {kind} header")]
    table.settled = {"time": options.time or "none", "layout": options.layout or "record"}
    return table
