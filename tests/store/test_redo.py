"""Computing stored rows again: after an edit, after errors, and for a further score."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import parts, rows, run

import toepexp
from toepexp.cli.main import main
from toepexp.errors import InputError
from toepexp.experiment.store import files
from toepexp.experiment.store.reader import open_run
from toepexp.experiment.store.writer import append_rows

#: Under `debug`, plug-ins run in this process, which saves starting a worker for each command.
STUDY = ["estimators=[burg,mine.fit]", "debug=true"]
SOURCE = """
import os
import numpy as np

def fit(x):
    if x[0, 0] > 0 and "BROKEN" in os.environ:
        raise OSError("no licence")
    return {scale} * np.eye(x.shape[1])

def power(estimate, truth):
    return {weight} * estimate.covariance[0, 0]
"""


def edit(scale=1, weight=1):
    Path("mine.py").write_text(SOURCE.format(scale=scale, weight=weight))


def of(label, found):
    return [row for row in found if row["estimator"] == label]


def previous():
    return [row for folder in sorted(Path("run/previous").iterdir()) for row in rows(folder, timings=True)]


@pytest.fixture
def before():
    """The rows of a run in two files and two scenarios."""
    edit()
    assert run(*STUDY, "n=6") == run(*STUDY) == 0
    return rows(timings=True)


def test_redo_computes_only_the_edited_estimator_and_keeps_its_old_rows(before, capsys):
    edit(scale=20)
    assert run(*STUDY) == 2 and "on_change=redo" in capsys.readouterr().err
    assert run(*STUDY, "on_change=redo", "dry_run=true") == 0 and rows(timings=True) == before
    assert run(*STUDY, "on_change=redo") == 0
    assert of("burg", rows(timings=True)) == of("burg", before) and previous() == of("fit", before)
    assert main(["status", str(next(Path("run/previous").iterdir()))]) == 0
    # The other scenario's rows came from the old code too.
    assert main(["status", "run"]) == 1 and run(*STUDY, "n=6") == 0
    run(*STUDY, "sweep.n=[6,11]", "out=fresh")
    assert rows() == rows("fresh")


@pytest.mark.parametrize("choice", ["restart", "redo"])
def test_rows_that_continue_let_stay_are_replaced_by_a_later_restart_or_redo(before, choice):
    edit(scale=20)
    assert run(*STUDY, "on_change=continue", "trials=14") == 0
    for _ in range(2):
        assert run(*STUDY, f"on_change={choice}", "trials=14") == 0
    run(*STUDY, "trials=14", "out=fresh")
    assert [row for row in rows() if row["n"] == 11] == rows("fresh")
    assert len(os.listdir("run/previous")) == 1


@pytest.mark.slow
def test_a_redo_that_is_killed_at_any_write_loses_nothing(monkeypatch):
    edit()
    run(*STUDY, "trials=5", "out=old"), run(*STUDY, "out=old")
    edit(scale=20)
    run(*STUDY, "out=fresh")
    staged, writes = files.staged, []

    def dying(*arguments):
        writes.append(None)
        if len(writes) > allowed:
            raise OSError(errno.EIO, "killed")
        return staged(*arguments)

    for allowed in range(100):  # noqa: B007
        shutil.rmtree("run", ignore_errors=True)
        shutil.copytree("old", "run")
        writes.clear()
        with monkeypatch.context() as patch:
            patch.setattr(files, "staged", dying)
            if run(*STUDY, "on_change=redo") == 0:
                break
        assert not pd.read_parquet("run/trials").duplicated(["trial", "estimator"]).any()
        assert run(*STUDY, "on_change=redo") == 0
        assert rows() == rows("fresh") and previous() == of("fit", rows("old", timings=True))
    assert 8 < allowed < 99


def test_shards_that_redo_one_after_another_keep_each_others_rows(before):
    edit(scale=20)
    for shard in range(3):
        assert run(*STUDY, "sweep.n=[6,11]", "on_change=redo", "shards=3", f"shard={shard}") == 0
    run(*STUDY, "sweep.n=[6,11]", "out=fresh")
    assert rows() == rows("fresh") and previous() == of("fit", before)


def test_a_command_that_still_runs_the_old_code_cannot_add_rows_after_a_redo(before):
    running = open_run("run")
    (table, *_) = running.tables()
    edit(scale=20)
    run(*STUDY, "on_change=redo")
    with pytest.raises(InputError, match="redoing"):
        append_rows(running, table)


def test_retry_computes_only_the_errors(monkeypatch):
    edit()
    monkeypatch.setenv("BROKEN", "")
    run(*STUDY)
    old = rows(timings=True)
    monkeypatch.delenv("BROKEN")
    assert run(*STUDY) == 0 and rows(timings=True) == old
    assert run(*STUDY, "retry=true", "shards=2") == 2 and run(*STUDY, "retry=true") == 0
    errors = [row for row in old if row["status"] == "error"]
    assert previous() == errors and 0 < len(errors) < 12
    assert sum(row in old for row in rows(timings=True)) == 24 - len(errors)
    run(*STUDY, "out=fresh")
    assert rows() == rows("fresh")


def test_a_score_asked_for_later_is_added_to_the_stored_rows_and_changes_nothing_else(before):
    plain = toepexp.load("run").drop(columns=["runtime_s", "scores"])
    assert run(*STUDY, "scores=[mine.power,kl_error]") == 0
    pd.testing.assert_frame_equal(toepexp.load("run")[list(plain)], plain)
    for frame in toepexp.load("run"), pd.read_parquet("run/trials"):
        assert frame.kl_error.notna().equals(frame.n == 11)
        assert set(frame.query("n == 11 and estimator == 'fit'").power) == {1}
    stored = parts()
    assert run(*STUDY, "scores=[kl_error]") == 0 and parts() == stored


def test_asking_for_another_score_never_loses_the_first(capsys):
    run("scores=[kl_error]", "trials=4")
    assert run("scores=[inverse_error]") == 0
    assert "scores=[inverse_error,kl_error]" in capsys.readouterr().err
    frame = pd.read_parquet("run/trials")
    assert frame.kl_error.notna().equals(frame.trial < 4) and frame.inverse_error.isna().equals(
        frame.trial < 4
    )


def test_an_edited_score_stops_a_resume_until_it_is_redone():
    edit()
    run(*STUDY, "scores=[mine.power]")
    edit(weight=30)
    assert run(*STUDY, "scores=[mine.power]") == 2
    assert run(*STUDY, "scores=[mine.power]", "on_change=redo") == 0
    assert {row["power"] for row in of("fit", rows())} == {30}


def test_merging_joins_the_scores_of_copies_of_a_row():
    for out, scores in [
        ("a", "kl_error"),
        ("b", "inverse_error"),
        ("c", ""),
        ("run", "kl_error,inverse_error"),
    ]:
        run(f"out={out}", f"scores=[{scores}]")
    assert main(["merge", "c", "a", "b", "--out", "all"]) == 0
    assert rows("all") == rows()


def test_a_shard_that_opens_the_run_just_before_another_redoes_it_still_does_its_share(before, monkeypatch):
    edit(scale=20)
    redo = [*STUDY, "sweep.n=[6,11]", "on_change=redo", "shards=2"]
    opened = [open_run("run")]
    assert run(*redo, "shard=0") == 0
    with monkeypatch.context() as patch:
        patch.setattr("toepexp.experiment.runner.resume.open_run", lambda folder: opened.pop())
        assert run(*redo, "shard=1") == 0
    run(*STUDY, "sweep.n=[6,11]", "out=fresh")
    assert rows() == rows("fresh") and previous() == of("fit", before)
