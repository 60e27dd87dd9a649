"""Kill real runs with SIGKILL at random points, and check that they resume to the rows of an unbroken run.

The study has a built-in estimator, a closure, a user's score and, with --octave, a MATLAB file. Each
run is killed again and again until it is complete. Then the plug-ins are edited, and the same is done to
`on_change=redo`. A kill comes just as a file of rows is being written, or up to a few seconds later.

After every kill, no worker may be left, and pandas must read the run with no row twice and none lost.
Usage: python scripts/kill_points.py --kills 50 --octave
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import pandas as pd
import psutil

IDENTITY = ["scenario", "trial", "estimator"]
#: The closure sleeps this long in each trial, so that a run lasts through several kills at little cost.
PAUSE_MS = 40
#: A kill comes up to one of these times after a write has begun. Rows are stored every two seconds,
#: but redo moves all the old rows in a fraction of one.
DELAYS_S, MOVING_DELAYS_S = (0, 2.5), (0, 0.1)

STUDY = """
import os, sys, time
import numpy as np
import toepexp

out, trials, jobs, edition, pause_ms = sys.argv[1], *map(int, sys.argv[2:])

def with_loading(loading):
    @toepexp.estimator()
    def loaded(data):
        time.sleep(pause_ms / 1000)
        return (data.covariance.trace() / data.n + loading * data.rng.random()) * np.eye(data.n)
    return loaded

def variance(estimate, truth):
    return estimate.covariance[0, 0]

toepexp.run(
    estimators=["burg", with_loading(edition), *filter(os.path.exists, ["tallest.m"])], scores=[variance],
    sweep={"snapshots": [1, 3]}, trials=trials, jobs=jobs, out=out, on_change="redo", report=False,
)
"""
MATLAB = """function f = tallest(X)
  [~, k] = max(abs(fft(X(:), 256 * {edition}))(1:128));
  f = (k - rand()) / (256 * {edition});
end
"""


def start(out, trials, jobs, edition, pause_ms):
    """Start the study, and wait until it announces its plan. It writes nothing before that."""
    if Path("tallest.m").exists():
        Path("tallest.m").write_text(MATLAB.format(edition=edition))
    command = [sys.executable, "study.py", *map(str, (out, trials, jobs, edition, pause_ms))]
    with open("log.txt", "w") as log:
        process = psutil.Popen(command, stdout=log, stderr=log)
    while process.poll() is None and not os.path.getsize("log.txt"):
        time.sleep(0.005)
    return process


def fail(reason):
    sys.exit(f"{reason} The last command printed:\n{Path('log.txt').read_text()}")


def run_unbroken(trials, edition):
    """The rows of a run that is left alone."""
    out = Path(f"unbroken{edition}")
    if start(out, trials, 1, edition, 0).wait() or (stored(out).status == "error").any():
        fail(f"The run in {out} failed.")
    return stored(out)


def stored(*runs):
    frames = [pd.read_parquet(run / "trials") for run in runs if any(run.glob("trials/part-*"))]
    rows = pd.concat(frames) if frames else pd.DataFrame(columns=[*IDENTITY, "runtime_s"])
    return rows.sort_values(IDENTITY, ignore_index=True)


def keys(rows):
    """A row's runtime tells one computation of it from another."""
    return set(rows[[*IDENTITY, "runtime_s"]].itertuples(index=False))


def row_files(out):
    """The names of the files of rows. One that is being written starts with a dot."""
    names = set()
    for folder in (out / "trials", *out.glob("previous/*/trials")):
        with suppress(FileNotFoundError):
            names |= {(folder, name) for name in os.listdir(folder)}
    return names


def kill(process, out, delay):
    """Kill the process `delay` seconds after it begins to write rows. False if it finished first."""
    before, workers = row_files(out), []
    while process.poll() is None and row_files(out) <= before:
        time.sleep(0.002)
    time.sleep(delay)
    with suppress(psutil.NoSuchProcess):
        process.suspend()
        workers = process.children(recursive=True)
        process.kill()
    process.communicate()
    deadline = time.monotonic() + 10
    while left := [worker for worker in workers if is_alive(worker)]:
        if time.monotonic() > deadline:
            fail(f"Workers outlived their parent: {left}.")
        time.sleep(0.02)
    if process.returncode > 0:
        fail(f"A resumed run exited with status {process.returncode}.")
    return process.returncode < 0


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_until_complete(out, trials, edition, total, rng):
    """Returns the number of kills by the stage of the run, and by whether they left a file half written."""
    kills, rows = Counter(), stored(out)
    known, outdated = keys(rows), keys(rows.query("estimator != 'burg'"))
    while True:
        files, process = row_files(out), start(out, trials, rng.choice([1, 2]), edition, PAUSE_MS)
        longest = rng.choice(MOVING_DELAYS_S if outdated & keys(rows) else DELAYS_S)
        if not kill(process, out, rng.uniform(0, longest)):
            return kills
        rows, previous = stored(out), stored(*out.glob("previous/*"))
        if rows.duplicated(IDENTITY).any() or not known <= keys(rows) | keys(previous):
            fail("After a kill, rows are doubled or lost.")
        known |= keys(rows)
        if outdated & keys(rows):
            stage = "while redo moved the old rows"
        elif len(rows) < total:
            stage = f"while {'redo' if outdated else 'a first run'} computed and stored rows"
        else:
            continue  # The work was already done, so this kill does not count.
        kills[stage, any(name.startswith(".") for _, name in row_files(out) - files)] += 1
        print(f"{out}: killed {stage}, with {len(rows):,} rows and {len(previous):,} previous", flush=True)


def assert_same_results(first, second):
    pd.testing.assert_frame_equal(*(it.drop(columns="runtime_s") for it in (first, second)), check_exact=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kills", type=int, default=50, help="at least this many")
    parser.add_argument("--trials", type=int, default=150)
    parser.add_argument("--octave", action="store_true", help="add a MATLAB file, which Octave runs")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, kills, runs = random.Random(options.seed), Counter(), 0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("study.py").write_text(STUDY)
        if options.octave:
            Path("tallest.m").touch()
        expected = {edition: run_unbroken(options.trials, edition) for edition in (1, 2)}
        while kills.total() < options.kills:
            runs += 1
            out = Path(f"run{runs}")
            for edition in expected:
                kills += kill_until_complete(out, options.trials, edition, len(expected[edition]), rng)
                assert_same_results(stored(out), expected[edition])
            replaced = expected[1].query("estimator != 'burg'").reset_index(drop=True)
            assert_same_results(stored(*out.glob("previous/*")), replaced)
    print(f"{kills.total()} kills in {runs} runs of {', '.join(expected[1].estimator.unique())}:")
    for stage in sorted({stage for stage, _ in kills}):
        count = kills[stage, True] + kills[stage, False]
        print(f"  {count} {stage}, {kills[stage, True]} of them in the middle of writing a file")
    print("Each run resumed to the rows of the unbroken run, and redo kept every old row.")


if __name__ == "__main__":
    main()
