"""Reading the whole rows of a scenario's first trials, whose spectra and peaks the report draws."""

from collections.abc import Sequence
from typing import Any

import pyarrow.compute as pc

from toepexp.experiment.store.reader import StoredRun
from toepexp.experiment.trials.schema import SAMPLE_TRIALS
from toepexp.report.statistics.cells import Cell

_SAMPLE_COLUMNS = [
    *("estimator", "trial", "status", "message", "true_frequencies", "true_powers", "significant_peaks"),
    *("peak_frequencies", "peak_powers", "peak_significant", "spectrum_frequencies", "spectrum_density"),
]


def read_samples(runs: Sequence[StoredRun], cells: Sequence[Cell]) -> list[dict[str, Any]]:
    """The first rows of `cells`, which are of one scenario. Each comes from the run of its scores."""
    wanted = {
        (int(run), cell.stored_as, int(trial)): cell.estimator
        for cell in cells
        for trial, run in zip(cell.columns["trial"][:SAMPLE_TRIALS], cell.columns["run"], strict=False)
        if trial < SAMPLE_TRIALS
    }
    found = {}
    for number in {key[0] for key in wanted}:
        for batch in runs[number].batches(columns=_SAMPLE_COLUMNS, scenario=cells[0].scenario):
            for row in batch.filter(pc.less(batch["trial"], SAMPLE_TRIALS)).to_pylist():
                found[number, row["estimator"], row["trial"]] = row
            if wanted.keys() <= found.keys():
                break
    return [found[key] | {"estimator": label} for key, label in wanted.items() if key in found]
