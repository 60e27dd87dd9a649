"""The columns of a stored row, which is one estimator on one trial. docs/results.md describes each."""

import pyarrow as pa

from toepexp.scores import SCORES, Score
from toepexp.scores.declaration import FLOATS

STATUSES = ("ok", "not_converged", "undefined", "degenerate", "error")

#: Trials numbered below this also store their spectrum, for the report to draw.
SAMPLE_TRIALS = 4

#: The columns that are computed for each row: what was run and found, and then the scores.
COLUMNS = (
    Score("trial", lambda it: it.trial.number, pa.int64()),
    Score("estimator", lambda it: it.estimator, pa.string()),
    Score("told", lambda it: it.told, pa.string()),
    Score("snr_db", lambda it: it.trial.snr_db, pa.float64()),
    Score("rank", lambda it: it.trial.rank, pa.int64()),
    Score("message", lambda it: it.message, pa.string()),
    Score("iterations", lambda it: it.iterations, pa.int64()),
    Score("true_frequencies", lambda it: it.trial.truth and it.trial.truth.frequencies, FLOATS),
    Score("true_powers", lambda it: it.trial.truth and it.trial.truth.powers, FLOATS),
    Score("peak_frequencies", lambda it: it.peak_frequencies, FLOATS),
    Score("peak_powers", lambda it: it.peak_powers, FLOATS),
    Score("spectrum_frequencies", lambda it: it.spectrum and it.spectrum[0], FLOATS),
    Score("spectrum_density", lambda it: it.spectrum and it.spectrum[1], FLOATS),
    *SCORES.values(),
)

#: `params` is JSON of the scenario's settings, with those of the row's estimator under "estimator".
SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        *((name, pa.int64()) for name in ("n", "snapshots", "ar_order")),
        ("params", pa.string()),
        *((score.column, score.type) for score in COLUMNS),
    ]
)
