"""Kill real runs with SIGKILL at random points, and check that they resume to the rows of an unbroken run.

The study has a built-in estimator, a closure, a user's score and, with --octave, a MATLAB file. Each
run is killed again and again until it is complete. Then the plug-ins are edited, and the same is done to
`on_change=redo`. Half the kills come just as a file is being written.

After every kill, no worker may be left, and pandas must read the run with no row twice and none lost.
Usage: python scripts/kill_points.py --kills 50 --octave
"""

import argparse
import os
import random
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import pandas as pd
import psutil

IDENTITY = ["scenario", "trial", "estimator"]

STUDY = """
import os, sys
import numpy as np
import toepexp

out, trials, jobs, edition = sys.argv[1], *map(int, sys.argv[2:])

def with_loading(loading):
    @toepexp.estimator()
    def loaded(data):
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


def start(out, trials, jobs, edition):
    """Start the study, and wait until it announces its plan. It writes nothing before that."""
    if Path("tallest.m").exists():
        Path("tallest.m").write_text(MATLAB.format(edition=edition))
    command = [sys.executable, "study.py", *map(str, (out, trials, jobs, edition))]
    with open("log.txt", "w") as log:
        process = psutil.Popen(command, stdout=log, stderr=log)
    while process.poll() is None and not os.path.getsize("log.txt"):
        time.sleep(0.005)
    return process


def fail(reason):
    sys.exit(f"{reason} The last command printed:\n{Path('log.txt').read_text()}")


def run_unbroken(trials, edition):
    """The rows of a run that is left alone, and the seconds that it works for."""
    out = Path(f"unbroken{edition}")
    process, began = start(out, trials, 1, edition), time.monotonic()
    if process.wait() or (stored(out).status == "error").any():
        fail(f"The run in {out} failed.")
    return stored(out), time.monotonic() - began


def stored(*runs):
    frames = [pd.read_parquet(run / "trials") for run in runs if any(run.glob("trials/part-*"))]
    rows = pd.concat(frames) if frames else pd.DataFrame(columns=[*IDENTITY, "runtime_s"])
    return rows.sort_values(IDENTITY, ignore_index=True)


def keys(rows):
    """A row's runtime tells one computation of it from another."""
    return set(rows[[*IDENTITY, "runtime_s"]].itertuples(index=False))


def files_being_written(out):
    names = set()
    for folder in (out / "trials", out / "history", *out.glob("previous/*/trials")):
        with suppress(FileNotFoundError):
            names |= {name for name in os.listdir(folder) if name.startswith(".")}
    return names


def kill(process, out, delay, at_write):
    """Kill the process after `delay`, or at the first write after that. False if it finished first."""
    deadline, workers = time.monotonic() + delay, []
    while process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    left_over = files_being_written(out)
    with suppress(psutil.NoSuchProcess):
        workers = process.children(recursive=True)
        while at_write and process.poll() is None and files_being_written(out) <= left_over:
            time.sleep(0.0005)
        process.suspend()
        workers += process.children(recursive=True)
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


def kill_until_complete(out, options, edition, longest, rng):
    """Returns the number of kills."""
    kills, known = 0, keys(stored(out))
    while True:
        at_write = kills % 2 == 0
        process = start(out, options.trials, rng.choice([1, 2]), edition)
        if not kill(process, out, rng.uniform(0, longest / (1 + at_write)), at_write):
            return kills
        kills, rows, previous = kills + 1, stored(out), stored(*out.glob("previous/*"))
        if rows.duplicated(IDENTITY).any() or not known <= keys(rows) | keys(previous):
            fail("After a kill, rows are doubled or lost.")
        if keys(rows) <= known:
            longest *= 1.5  # The kills came too early for any row to be stored.
        known |= keys(rows)
        print(f"{out}, edition {edition}: {len(rows):,} rows, and {len(previous):,} previous", flush=True)


def assert_same_results(first, second):
    pd.testing.assert_frame_equal(*(it.drop(columns="runtime_s") for it in (first, second)), check_exact=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kills", type=int, default=50, help="at least this many")
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--octave", action="store_true", help="add a MATLAB file, which Octave runs")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, kills, runs = random.Random(options.seed), {1: 0, 2: 0}, 0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("study.py").write_text(STUDY)
        if options.octave:
            Path("tallest.m").touch()
        expected = {}
        for edition in kills:
            expected[edition], longest = run_unbroken(options.trials, edition)
        while sum(kills.values()) < options.kills:
            runs += 1
            out = Path(f"run{runs}")
            for edition in kills:
                count = kill_until_complete(out, options, edition, longest, rng)
                kills[edition] += count
                longest *= 0.6 if count < 3 else 1.2  # The machine's speed may have changed.
                assert_same_results(stored(out), expected[edition])
            replaced = expected[1].query("estimator != 'burg'").reset_index(drop=True)
            assert_same_results(stored(*out.glob("previous/*")), replaced)
    print(
        f"{sum(kills.values())} kills in {runs} runs, {kills[2]} of them during redo, with the estimators "
        f"{', '.join(expected[1].estimator.unique())}. Each resumed to the rows of the unbroken run."
    )


if __name__ == "__main__":
    main()
