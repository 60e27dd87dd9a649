"""Kill real runs with SIGKILL at random points, and check that they resume to the rows of an unbroken run.

After every kill, no worker may be left, and pandas must read the run with no row twice and none lost.
Half the kills come just as a file is being written. Usage: python scripts/kill_points.py --kills 60
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

IDENTITY = ["scenario", "trial", "estimator"]
STUDY = ["estimators=[burg,yule_walker]", "sweep.snapshots=[1,3]", "report=false"]


def start(out, trials, jobs):
    command = [
        sys.executable,
        "-m",
        "toepexp",
        "run",
        *STUDY,
        f"trials={trials}",
        f"out={out}",
        f"jobs={jobs}",
    ]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(out, trials):
    """The rows of the completed run."""
    if start(out, trials, 1).wait():
        sys.exit(f"The run in {out} did not finish.")
    return stored(out).drop(columns="runtime_s")


def stored(out):
    if not list(out.glob("trials/part-*")):
        return pd.DataFrame(columns=IDENTITY)
    return pd.read_parquet(out / "trials").sort_values(IDENTITY, ignore_index=True)


def hidden_files(out):
    with suppress(FileNotFoundError):
        return {name for name in os.listdir(out / "trials") if name.startswith(".")}
    return set()


def kill_once(out, trials, rng, longest, aim_at_write):
    """False if the run finished first."""
    litter, process = hidden_files(out), start(out, trials, rng.choice([1, 2]))
    deadline, workers = time.monotonic() + rng.uniform(0, longest), []
    while process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    with suppress(psutil.NoSuchProcess):
        while aim_at_write and process.poll() is None and hidden_files(out) <= litter:
            time.sleep(0.0002)
        time.sleep(rng.uniform(0, 0.002))
        workers = process.children(recursive=True)
        process.kill()
    process.communicate()
    deadline = time.monotonic() + 10
    while left := [worker for worker in workers if is_alive(worker)]:
        if time.monotonic() > deadline:
            sys.exit(f"Workers outlived their parent: {left}")
        time.sleep(0.02)
    if process.returncode > 0:
        sys.exit(f"A resumed run exited with status {process.returncode}.")
    return process.returncode < 0


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=60)
    parser.add_argument("--trials", type=int, default=8000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, kills, runs = random.Random(options.seed), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        expected = finish(Path(folder, "unbroken"), options.trials)
        longest = time.monotonic() - began
        while kills < options.kills:
            out, count, runs = Path(folder, f"run{runs}"), 0, runs + 1
            while kills < options.kills and count < len(expected):
                kills += kill_once(
                    out, options.trials, rng, longest / (1 + kills % 2), aim_at_write=kills % 2
                )
                rows = stored(out)
                if rows.duplicated(IDENTITY).any() or len(rows) < count:
                    sys.exit(f"After kill {kills}, rows are doubled or lost.")
                count = len(rows)
                print(f"kill {kills}: run {runs} holds {count:,} of {len(expected):,} rows", flush=True)
            pd.testing.assert_frame_equal(finish(out, options.trials), expected, check_exact=True)
    print(f"{kills} kills in {runs} runs: each resumed to the rows of the unbroken run.")


if __name__ == "__main__":
    main()
