"""Rows that were stored in format 1, and the newer scores that can be derived from them.

Format 1 stored each peak's frequency and power but not its minima, so the noise under a peak is unknown.
The claims of a spectrum follow only where the noise is too weak to matter. That depends on the scenario and
not on the estimate, so the trials that get the scores are never just the easy ones.
"""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.experiment.trials.rows import to_arrow
from toepexp.experiment.trials.schema import SCHEMA
from toepexp.scores.table import CLAIM_SCORES

#: The columns that format 1 has, in its order. They stay as they are when the schema grows.
COLUMNS = (
    *("scenario", "trial", "estimator", "told", "n", "snapshots", "ar_order", "snr_db", "rank", "params"),
    *("status", "message", "peak_error", "peak_bound", "split", "resolved", "significant_peaks"),
    *("power_bias", "line_errors", "line_power_biases", "true_frequencies", "true_powers"),
    *("peak_frequencies", "peak_powers", "peak_significant", "covariance_error", "log_spectral_error"),
    *("spectrum_frequencies", "spectrum_density", "runtime_s", "iterations"),
)
#: The columns that `derived_columns` reads, and those that it gives.
SOURCES = (
    *("params", "snr_db", "true_frequencies", "true_powers"),
    *("peak_frequencies", "peak_powers", "line_errors"),
)
DERIVED = (*(score.column for score in CLAIM_SCORES), "separated", "cutoff")

_LINE_METHODS = ("refined", "esprit")


def derived_columns(table: pa.Table) -> dict[str, pa.Array]:
    """The columns `DERIVED` for rows of format 1, null where the stored peaks do not decide them."""
    from toepexp.scores.assignment import are_separated  # Compiled code, which newer runs do not need.
    from toepexp.scores.claims import Detection
    from toepexp.scores.outcome import Outcome, Trial

    columns: dict[str, list[Any]] = {name: [] for name in DERIVED}
    sources = [table[name].to_numpy() for name in SOURCES]
    for params, snr_db, lines, powers, frequencies, peak_powers, errors in zip(*sources, strict=True):
        count = 0 if lines is None else len(lines)
        outcome = Outcome(Trial(0, lines=count), "", None, "", "")
        cutoff = _scenario(params)[0]
        least_power = None if lines is None else _least_power(params, snr_db, powers)
        if least_power is not None and frequencies is not None:
            outcome.detection = Detection.of(frequencies[peak_powers >= least_power], lines.copy(), cutoff)
        for score in CLAIM_SCORES:
            columns[score.column].append(score.function(outcome))
        has_pairs = count > 1 and errors is not None
        columns["separated"].append(are_separated(errors.copy(), lines.copy()) if has_pairs else None)
        # Where no trial can be scored the cut-off stays null, so that failed trials are not charged either.
        columns["cutoff"].append(None if least_power is None else cutoff)
    return {name: to_arrow(values, SCHEMA.field(name).type) for name, values in columns.items()}


def _least_power(params: str, snr_db: float, powers: np.ndarray) -> float | None:
    """The power from which a peak is a claim, or None if power alone does not decide it."""
    _, target, scoring = _scenario(params)
    if not target.startswith("toepexp."):
        return None  # The row does not say whether a plug-in returned lines or a spectrum.
    if target.rpartition(".")[2] in _LINE_METHODS:
        return 0.0
    if not len(powers):
        return None
    least = scoring.get("min_line_fraction", 0.01) * powers.min()
    # No peak has more noise under it than the whole variance.
    variance = powers.max() * 10 ** (-snr_db / 10)
    return least if least >= scoring.get("min_noise_ratio", 3.0) * variance else None


@lru_cache(maxsize=256)
def _scenario(params: str) -> tuple[float, str, dict[str, float]]:
    """The GOSPA cut-off, the estimator's `_target_`, and the `scoring` settings in a row's `params`."""
    settings = json.loads(params)
    scoring = {key: value for key, value in (settings.get("scoring") or {}).items() if value is not None}
    return 0.5 / (settings.get("record_length") or settings["n"]), settings["estimator"]["_target_"], scoring
