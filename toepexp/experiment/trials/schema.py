"""The columns of a stored row, which is one estimator on one trial. docs/results.md describes each."""

from collections.abc import Iterable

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
    Score("warnings", lambda it: it.warnings, pa.string()),
    Score("traceback", lambda it: it.traceback, pa.string()),
    Score("bound_note", lambda it: it.trial.bound_note, pa.string()),
    Score("iterations", lambda it: it.iterations, pa.int64()),
    Score("true_frequencies", lambda it: it.trial.truth and it.trial.truth.frequencies, FLOATS),
    Score("true_powers", lambda it: it.trial.truth and it.trial.truth.powers, FLOATS),
    Score("peak_frequencies", lambda it: it.peak_frequencies, FLOATS),
    Score("peak_powers", lambda it: it.peak_powers, FLOATS),
    Score("spectrum_frequencies", lambda it: it.spectrum and it.spectrum[0], FLOATS),
    Score("spectrum_density", lambda it: it.spectrum and it.spectrum[1], FLOATS),
    *SCORES.values(),
)

#: The columns of every run. Each optional or user's score that a run asks for adds one of floats.
SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        *((name, pa.int64()) for name in ("n", "snapshots", "ar_order")),
        ("params", pa.string()),  # JSON of the scenario's settings, and the estimator's under "estimator"
        *((score.column, score.type) for score in COLUMNS),
        ("cutoff", pa.float64()),  # of GOSPA
        ("scores", pa.string()),  # the further scores that were computed for the row, joined by commas
        ("versions", pa.string()),  # JSON; null in a row that was first stored in format 1
    ]
)


def schema_with(columns: Iterable[str]) -> pa.Schema:
    """`SCHEMA`, followed in alphabetical order by those of `columns` that it lacks."""
    further = sorted(set(columns) - set(SCHEMA.names))
    return pa.schema([*SCHEMA, *((name, pa.float64()) for name in further)])
