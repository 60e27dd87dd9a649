"""What the scores of claimed lines add to the time of the default study.

Both sides run the same study through `toepexp.run`, in this process and without a report. For one side the
claims are neither found nor matched, and their columns are left null.
"""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from unittest import mock

from timing import Row, interleaved, main

import toepexp
from toepexp.experiment.store import format_1
from toepexp.experiment.trials import rows as trial_rows
from toepexp.scores import outcome
from toepexp.scores.assignment import assign_peaks
from toepexp.scores.claims import Detection

NO_DETECTION = Detection()


def only_assign_peaks(*arguments):
    return NO_DETECTION, assign_peaks(*arguments[:-1])


def default_study() -> None:
    quiet = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as out,
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
    ):
        toepexp.run(out=out, jobs=1, report=False)


def without_new_scores() -> None:
    older = [score for score in trial_rows.COLUMNS if score.column not in format_1.DERIVED]
    with (
        mock.patch.object(outcome, "score_peaks", only_assign_peaks),
        mock.patch.object(trial_rows, "COLUMNS", older),
    ):
        default_study()


def rows() -> Iterator[Row]:
    scored, bare = interleaved([default_study, without_new_scores], rounds=15)
    work, beside = "The default study, with every score", "the same without the scores of claims"
    yield Row(work, beside, scored, bare, scored / bare, "≤ 1.1", scored <= 1.1 * bare)


if __name__ == "__main__":
    main(rows)
