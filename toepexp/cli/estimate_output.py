"""What `toepexp estimate` prints: a table or JSON."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from toepexp.estimators import Estimate
from toepexp.recordings import Recording

DEFAULT_PEAKS = 10
#: Methods whose peaks do not depend on `n`.
_UNWINDOWED = ("periodogram", "refined")
_REMOVED = {"constant": "mean removed", "linear": "straight line removed", "none": "not detrended"}
_SPANS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))


class Peak(NamedTuple):
    """`amplitude` is that of the sinusoid with this power. At frequency zero there is no `period`."""

    frequency: float
    period: float | None
    amplitude: float
    power: float


def strongest_peaks(found: Estimate, most: int | None) -> list[Peak]:
    peaks = []
    for frequency, power in zip(found.frequencies[:most].tolist(), found.powers[:most].tolist(), strict=True):
        # At 0 and fs/2 a real line is its own mirror image, so its power is A², as a complex line's is.
        paired = not found.is_complex and 0 < frequency < found.fs / 2
        period = 1 / abs(frequency) if frequency else None
        peaks.append(Peak(frequency, period, math.sqrt(2 * power if paired else power), power))
    return peaks


def frequency_unit(recording: Recording) -> str:
    return "Hz" if recording.time_unit == "s" else f"cycles per {recording.time_unit}"


def as_json(
    file: str, recording: Recording, estimates: Mapping[str, Estimate], detrend: str, most: int | None
) -> str:
    """One object. Its `method`, `peaks` and so on are those of the first of its `methods`."""
    methods: list[dict[str, Any]] = [
        {
            "method": name,
            "n": found.n,
            "ar_order": found.ar_order or None,
            "status": found.status,
            "message": found.message,
            "peaks": [peak._asdict() for peak in strongest_peaks(found, most)],
        }
        for name, found in estimates.items()
    ]
    described = {
        "file": file,
        "source": recording.source,
        "layout": recording.layout,
        "shape": recording.samples.shape,
        "complex": recording.samples.dtype.kind == "c",
        "fs": recording.fs,
        "fs_source": recording.fs_source,
        "time_unit": recording.time_unit,
        "detrend": "none" if recording.layout == "covariance" else detrend,
        "notes": recording.notes,
    }
    return json.dumps(described | methods[0] | ({"methods": methods} if len(methods) > 1 else {}), indent=2)


def as_text(
    file: str, recording: Recording, estimates: Mapping[str, Estimate], detrend: str, most: int | None
) -> str:
    """What was read and how it was analysed, then the peaks."""
    rate = "Hz" if recording.time_unit == "s" else f"per {recording.time_unit}"
    facts = [
        ("file", file),
        ("data", f"{recording.source}: {_extent(recording, detrend)}"),
        ("rate", f"{recording.fs:.10g} {rate} ({recording.fs_source})"),
        *(("method", _method_line(name, found)) for name, found in estimates.items()),
        *(("note", note) for note in recording.notes),
    ]
    lines = [f"{label:<8}{text}" for label, text in facts]
    text = "\n".join([*lines, "", *_peak_table(recording, estimates, most or DEFAULT_PEAKS)])
    encoding = sys.stdout.encoding or "utf-8"  # a column's name may be beyond the terminal's code page
    return text.encode(encoding, "replace").decode(encoding)


def _extent(recording: Recording, detrend: str) -> str:
    shape, kind = recording.samples.shape, "complex" if recording.samples.dtype.kind == "c" else "real"
    if recording.layout == "covariance":
        return f"a {kind} {shape[0]} × {shape[1]} covariance matrix"
    snapshots = f"{shape[0]:,} snapshot(s) of " if recording.layout == "snapshots" else ""
    return f"{snapshots}{shape[-1]:,} {kind} samples, {_REMOVED[detrend]}"


def _method_line(name: str, found: Estimate) -> str:
    line = name
    if found.n is not None:
        whole = name in _UNWINDOWED
        line += (
            f", window: the whole record (covariance n = {found.n})" if whole else f", window n = {found.n}"
        )
        if not whole and found.noise_variance is None:  # a method that returns lines fits no AR model
            line += f", AR order {found.ar_order}"
    status = "" if found.status == "ok" else f" [{found.status}]"
    return f"{line}{status}. {found.message}" if found.message else line + status


def _peak_table(recording: Recording, estimates: Mapping[str, Estimate], most: int) -> list[str]:
    """One row a peak. The methods' peaks of equal rank stand together."""
    peaks = {name: strongest_peaks(found, most) for name, found in estimates.items()}
    if not any(peaks.values()):
        return ["No peaks."]
    unit = recording.time_unit
    period = "period" if unit == "s" else f"period ({unit}{'s' if len(unit) > 3 or unit == 'day' else ''})"
    rows = [["peak", "method", f"frequency ({frequency_unit(recording)})", period, "amplitude", "power"]]
    for rank in range(max(map(len, peaks.values()))):
        for name, peak in ((name, found[rank]) for name, found in peaks.items() if rank < len(found)):
            numbers = [f"{peak.frequency:.7g}", _period(peak.period, unit), f"{peak.amplitude:.5g}"]
            rows.append([str(rank + 1), name, *numbers, f"{peak.power:.5g}"])
    columns = [column for column in zip(*rows, strict=True) if len(peaks) > 1 or column[0] != "method"]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def _period(period: float | None, unit: str) -> str:
    if period is None:
        return "-"
    if unit != "s":
        return f"{period:.6g}"
    name, seconds = next((span for span in _SPANS if period >= 2 * span[1]), ("s", 1))
    return f"{period / seconds:.6g} {name}"
