"""`toepexp report` on ten million rows: its memory, and how its time grows.

The rows are those of a small real run, resampled under new trial numbers.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from timing import Row, main

from toepexp.experiment.store.reader import open_run
from toepexp.experiment.store.writer import append_rows
from toepexp.experiment.trials.schema import SAMPLE_TRIALS, SCHEMA
from toepexp.report import Results

STUDY = [
    "sweep={signal.snr_db:[-3,7,17,27,37],snapshots:[1,3,10,30]}",
    "estimators=[burg,transport,yule_walker,periodogram,oracle]",
    *("trials=100", "jobs=1", "report=false"),
]
ESTIMATORS, CELLS, REAL_TRIALS = 5, 100, 100
TRIALS, TRIALS_A_FILE = 100_000, 12_500


def toepexp(*arguments: str) -> tuple[float, float]:
    """The processor seconds and peak gigabytes of a command."""
    child = subprocess.Popen([sys.executable, "-m", "toepexp", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def grow(folder: Path, start: int, stop: int) -> None:
    """Add the trials from `start` to `stop` to every scenario, each a copy of a real one."""
    run, rng = open_run(folder), np.random.default_rng(start)
    for scenario in run.history.scenarios:
        real = pa.concat_tables(run.tables(scenario=scenario, trials=2**REAL_TRIALS - 1))
        real = real.filter((pc.field("trial") >= SAMPLE_TRIALS) & (pc.field("trial") < REAL_TRIALS))
        real = real.sort_by("trial")
        for first in range(start, stop, TRIALS_A_FILE):
            numbers = np.arange(first, min(first + TRIALS_A_FILE, stop))
            copied = rng.integers(REAL_TRIALS - SAMPLE_TRIALS, size=(len(numbers), 1))
            table = real.take((ESTIMATORS * copied + np.arange(ESTIMATORS)).ravel())
            trials = pa.array(np.repeat(numbers, ESTIMATORS))
            append_rows(run, table.set_column(SCHEMA.get_field_index("trial"), "trial", trials))


def seconds_on_rows(folder: str) -> float:
    """The time of the steps that see every row. The rest, mostly figures, would only flatter the growth."""
    start = time.process_time()
    results = Results(folder)
    for table in ("summary", "comparisons", "failures", "worst_trials"):
        getattr(results, table)
    return time.process_time() - start


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        toepexp("run", *STUDY, f"out={scratch}")
        grow(Path(scratch), REAL_TRIALS, TRIALS // 4)
        quarter = seconds_on_rows(scratch)
        grow(Path(scratch), TRIALS // 4, TRIALS)
        # Before this process reads all the rows: a child's peak memory starts from its parent's.
        seconds, memory = toepexp("report", scratch)
        whole = seconds_on_rows(scratch)
    size, note = f"{TRIALS * CELLS:,} rows", f"{seconds:.0f} s in all"
    yield Row(
        f"`toepexp report` on {size}: peak memory", "", memory, None, None, "≤ 2 GB", memory <= 2, "GB", note
    )
    growth = whole / quarter
    yield Row(
        f"Reading and statistics of {size}", "a quarter of them", whole, quarter, growth, "≤ 5×", growth <= 5
    )


if __name__ == "__main__":
    main(rows)
