"""Showing the first failure of each estimator, with the command that replays it."""

import shlex
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from toepexp.experiment.store.reader import StoredRun
from toepexp.experiment.store.trialsets import Cell

_COLUMNS = ["scenario", "trial", "estimator", "status", "message", "traceback"]
_SCORE_FAILED = "The score "


class FirstFailures:
    """Describes each estimator's first error, and the first failure of a user's score, once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._shown: set[str] = set()

    def in_rows(self, table: pa.Table) -> Iterator[str]:
        """The descriptions that are due for these rows."""
        errors = table.select(_COLUMNS).filter(pc.equal(table["status"], "error"))
        for label in errors["estimator"].unique().to_pylist():
            if label not in self._shown:
                self._shown.add(label)
                yield self._describe(errors.filter(pc.equal(errors["estimator"], label))[:1].to_pylist()[0])
        if _SCORE_FAILED not in self._shown:
            for row in table.filter(pc.match_substring(table["message"], _SCORE_FAILED))[:1].to_pylist():
                self._shown.add(_SCORE_FAILED)
                yield "For {estimator} in trial {trial} of scenario {scenario}: {message}".format_map(row)

    def in_run(self, run: StoredRun, cells: Iterable[Cell]) -> Iterator[str]:
        """The descriptions that are still due for errors that another process or command has stored."""
        for scenario, label in cells:
            if run.statuses[scenario, label]["error"] and label not in self._shown:
                for table in run.tables(_COLUMNS, scenario):
                    yield from self.in_rows(table.filter(pc.equal(table["estimator"], label)))

    def _describe(self, row: dict) -> str:
        label, scenario, trial = row["estimator"], row["scenario"], str(row["trial"])
        command = ["toepexp", "replay", str(self._folder), "--scenario", scenario, "--trial", trial]
        # Only an exception in Python code has frames for pdb. A call that hung or crashed has none.
        has_frames = (row["traceback"] or "").startswith("Traceback")
        command += ["--estimator", label, *(["--pdb"] if has_frames else [])]
        cause = textwrap.indent(row["traceback"] or row["message"], "  ")
        heading = f"{label} failed in trial {trial} of scenario {scenario}:"
        return f"{heading}\n{cause}\nTo replay it: {shlex.join(command)}"
