"""Collecting scored estimates into an Arrow table, column by column."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.experiment.trials.schema import SCHEMA
from toepexp.experiment.trials.scoring import PEAK_ERROR, POWER_BIAS, RESOLVED, SIGNIFICANT, SPLIT
from toepexp.signals import Truth
from toepexp.spectra import FREQUENCY, POWER

#: The runner adds the two columns that name the scenario.
TRIAL_SCHEMA = pa.schema([field for field in SCHEMA if field.name not in ("scenario", "params")])


class Setting(NamedTuple):
    """What the rows of one trial share."""

    trial: int
    truth: Truth | None = None
    snr_db: float | None = None
    rank: int | None = None
    peak_bound: float | None = None


class Scores(NamedTuple):
    """What is known of an estimate that exists. `of_lines` is the array from `score_peaks`."""

    peaks: Array | None = None
    of_lines: Array | None = None
    covariance_error: float | None = None
    log_spectral_error: float | None = None
    spectrum: tuple[Array, Array] | None = None


class Row(NamedTuple):
    setting: Setting
    estimator: str
    told: str | None
    status: str
    message: str
    runtime_s: float | None = None
    iterations: int | None = None
    scores: Scores = Scores()


def _sizes(arrays: Sequence[Array | None]) -> tuple[Array, Array]:
    """The length of each array, 0 for None, and which are None."""
    sizes = np.array([-1 if array is None else len(array) for array in arrays], np.int64)
    return np.maximum(sizes, 0), sizes < 0


def _joined(arrays: Sequence[Array | None], empty: tuple[int, ...] = (0,)) -> Array:
    return np.concatenate([np.empty(empty), *(array for array in arrays if array is not None)])


def _lists(values: Array, sizes: Array, missing: Array) -> pa.Array:
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.array(np.ascontiguousarray(values)), mask=pa.array(missing))


def _list_column(arrays: Sequence[Array | None]) -> pa.Array:
    return _lists(_joined(arrays), *_sizes(arrays))


def _line_columns(of_lines: Sequence[Array | None], lines: Array) -> dict[str, pa.Array]:
    """Unpack the arrays of `score_peaks`, for rows that have these numbers of `lines`."""
    sizes, missing = _sizes(of_lines)
    values = np.append(_joined(of_lines), np.full(5, math.nan))
    starts = np.cumsum(sizes) - sizes
    lines = np.where(missing, 0, lines)

    def single(column: int) -> Array:
        return np.where(missing, 0, values[starts + column])

    def runs(offsets: Array, counts: Array) -> Array:
        return values[
            np.repeat(starts + offsets - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        ]

    peaks = np.where(missing, 0, sizes - 5 - 2 * lines)
    return {
        "peak_error": pa.array(single(PEAK_ERROR), mask=missing),
        "power_bias": pa.array(single(POWER_BIAS), mask=missing),
        "split": pa.array(single(SPLIT) > 0, mask=missing),
        "resolved": pa.array(single(RESOLVED) > 0, mask=missing),
        "significant_peaks": pa.array(single(SIGNIFICANT).astype(np.int64), mask=missing),
        "line_errors": _lists(runs(5 + 0 * lines, lines), lines, missing),
        "line_power_biases": _lists(runs(5 + lines, lines), lines, missing),
        "peak_significant": _lists(runs(5 + 2 * lines, peaks) > 0, peaks, missing),
    }


def _by_field(kind: Any, records: Sequence[Any]) -> dict[str, Any]:
    """A list of named tuples as a tuple for each field."""
    return dict(zip(kind._fields, zip(*records, strict=True), strict=True))


def rows_table(rows: Sequence[Row], constants: dict[str, int]) -> pa.Table:
    """`rows` in `TRIAL_SCHEMA`. `constants` are the columns that are the same in all of them."""
    if not rows:
        return TRIAL_SCHEMA.empty_table()
    columns = _by_field(Row, rows)
    columns |= _by_field(Setting, columns["setting"]) | _by_field(Scores, columns["scores"])
    columns |= {name: np.full(len(rows), value) for name, value in constants.items()}
    frequencies = [truth and truth.frequencies for truth in columns["truth"]]
    columns["true_frequencies"] = _list_column(frequencies)
    columns["true_powers"] = _list_column([truth and truth.powers for truth in columns["truth"]])
    columns |= _line_columns(columns["of_lines"], _sizes(frequencies)[0])
    peaks, layout = _joined(columns["peaks"], (0, 4)), _sizes(columns["peaks"])
    columns["peak_frequencies"] = _lists(peaks[:, FREQUENCY], *layout)
    columns["peak_powers"] = _lists(peaks[:, POWER], *layout)
    for part, name in enumerate(("spectrum_frequencies", "spectrum_density")):
        columns[name] = _list_column([spectrum and spectrum[part] for spectrum in columns["spectrum"]])
    arrays = [pa.array(columns[field.name], field.type) for field in TRIAL_SCHEMA]
    return pa.Table.from_arrays(arrays, schema=TRIAL_SCHEMA)
