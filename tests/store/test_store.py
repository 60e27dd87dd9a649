"""The store on its own: sets of trials, and writers that race."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import studies
from studies import parts, rows, run

from toepexp.errors import InputError
from toepexp.experiment.store import trialsets
from toepexp.experiment.store.reader import open_run
from toepexp.experiment.store.writer import append_rows, create_run, move_aside, set_aside
from toepexp.experiment.trials.schema import SCHEMA


def table(trials, scenario="a", estimator="e"):
    values = [{"scenario": scenario, "trial": int(t), "estimator": estimator, "status": "ok"} for t in trials]
    return pa.Table.from_pylist(values, SCHEMA)


def new_run():
    create_run(Path("run"))
    return open_run("run")


def test_trial_sets_agree_with_python_sets(rng):
    for _ in range(50):
        numbers = set(rng.integers(rng.integers(100), 300, rng.integers(1, 40)).tolist())
        trials = trialsets.trial_set(list(numbers))
        assert trials == sum(2**number for number in numbers) == trialsets.decode(*trialsets.encode(trials))
        assert set(np.flatnonzero(trialsets.flags(trials, 0, 301))) == numbers
        asked = rng.integers(0, 400, 20)
        assert trialsets.contains(trials, asked).tolist() == [number in numbers for number in asked]


def test_shares_split_the_trials_evenly(rng):
    for trials, shards, dealt in rng.integers(1, 40, (200, 3)).tolist():
        shares = [trialsets.share(trials, shard, shards, dealt) for shard in range(shards)]
        sizes = [share.bit_count() for share in shares]
        assert sum(shares) == 2**trials - 1 and sum(sizes) == trials and max(sizes) - min(sizes) <= 1


@pytest.mark.parametrize("hard_links", [True, False])
def test_racing_writers_store_every_row_once(hard_links, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no hard links")

    def write(seed):
        run, offered, rng = open_run("run"), set(), np.random.default_rng(seed)
        for _ in range(15):
            trials, scenario = rng.choice(200, 10, replace=False).tolist(), "ab"[rng.integers(2)]
            append_rows(run, table(trials, scenario))
            offered |= {(scenario, trial) for trial in trials}
        return offered

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    new_run()
    with ThreadPoolExecutor(4) as pool:
        offered = set().union(*pool.map(write, range(4)))
    assert [(row["scenario"], row["trial"]) for row in rows()] == sorted(offered)


@pytest.mark.parametrize("pattern", ["run.json", "history/*.json", "trials/*.parquet"])
def test_a_name_that_is_claimed_but_still_empty_is_waited_for(pattern):
    # Without hard links, a writer makes the name first and then moves the contents in.
    run()
    expected, path = open_run("run"), min(Path("run").glob(pattern))
    contents = path.rename("contents")
    path.touch()
    writer = threading.Timer(0.2, contents.replace, [path])
    writer.start()
    found = open_run("run")
    writer.join()
    assert (found.id, found.done, found.history) == (expected.id, expected.done, expected.history)
    assert not found.problems


def test_a_writer_that_lags_cannot_slip_into_the_number_of_a_file_set_aside():
    lagging, ahead = new_run(), open_run("run")
    append_rows(ahead, table([0]))
    append_rows(ahead, table([1]))
    parts()[0].write_text("damaged")
    set_aside(open_run("run"))
    append_rows(lagging, table([0, 1]))
    assert [row["trial"] for row in rows()] == [0, 1]


def test_a_link_that_succeeds_but_reports_failure_stores_the_rows_once(monkeypatch):
    # NFS does this when the server's first answer is lost.
    run, link = new_run(), os.link
    monkeypatch.setattr(os, "link", lambda *paths: [link(*paths), link(*paths)])
    append_rows(run, table([0, 1]))
    assert len(rows()) == 2
    assert studies.run("out=whole") == 0 and Path("whole/config.yaml").exists()


def test_a_writer_stops_when_the_run_is_started_afresh_under_it():
    old, second_shard = new_run(), open_run("run")
    append_rows(old, table([0]))
    aside = move_aside(open_run("run"))
    append_rows(open_run("run"), table([5]))
    with pytest.raises(InputError, match="afresh"):
        append_rows(old, table([1]))
    assert move_aside(second_shard) == aside
    assert [[row["trial"] for row in rows(folder)] for folder in (aside, "run")] == [[0], [5]]
    assert not open_run("run").problems


def test_a_restart_killed_before_its_last_step_is_finished_by_the_next_command():
    run()
    header = Path("run/run.json").read_bytes()
    aside = move_aside(open_run("run"))
    Path("run/run.json").write_bytes(header)
    assert run("trials=3") == 0
    assert open_run("run").id != open_run(aside).id and (len(rows()), len(rows(aside))) == (3, 12)


def test_batches_give_one_scenario_from_files_that_hold_several():
    sizes = {"a": 3, "b": 2500, "c": 1, "d": 1200}
    append_rows(new_run(), pa.concat_tables(table(range(size), name) for name, size in sizes.items()))
    run = open_run("run")
    for name, size in sizes.items():
        found = pa.Table.from_batches(run.batches(["trial"], name))
        assert found.to_pydict() == {"trial": list(range(size))}
