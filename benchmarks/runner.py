"""The runner: a whole study beside a plain script, overhead, two workers, memory, resuming and start-up."""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import scipy.linalg
from statsmodels.regression.linear_model import burg
from timing import Row, main, one_thread, speed_row

import toepexp
from toepexp.experiment.store.reader import open_run
from toepexp.experiment.store.writer import append_rows
from toepexp.experiment.trials.schema import SAMPLE_TRIALS, SCHEMA
from toepexp.experiment.trials.trial import Trials

N, SNAPSHOTS, FREQUENCY, SNR_DB = 11, 30, 0.125, 17
STUDY = ["estimators=[burg,transport]", f"snapshots={SNAPSHOTS}", f"signal.snr_db={SNR_DB}"]
ROUNDS = 3
ONE_WORKER_S = 25  # about how long the study for two workers takes on one


class Usage(NamedTuple):
    seconds: float
    parent_mb: float
    worker_mb: float


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        in_process(folder / "warm", 20)
        in_process(folder / "warm", 20, *STUDY)
        yield whole_study(folder)
        trials = 10_000
        runs = [(out, in_process(out, trials)) for out in (folder / f"default{k}" for k in range(ROUNDS))]
        yield from overhead(runs)
        out, seconds = runs[0]
        yield from workers(folder, round(ONE_WORKER_S * trials / seconds, -3))
        yield resuming(out, trials)
    yield start_up()


def in_process(out: Path, trials: int, *overrides: str) -> float:
    """The processor seconds of `toepexp.run`, over all its threads."""
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        toepexp.run([*overrides, f"out={out}", f"trials={trials}", "jobs=1", "report=false"])
    return time.process_time() - start


def command(out: Path, trials: float, jobs: int) -> Usage:
    """The wall time of a real `toepexp run`, start-up included, and the most memory seen in use."""
    arguments = ["run", f"out={out}", f"trials={trials}", f"jobs={jobs}", "report=false"]
    start, parent, worker = time.perf_counter(), 0, 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "toepexp", *arguments], **quiet)
    children: list[psutil.Process] = []
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            children = children if len(children) == jobs or jobs == 1 else process.children()
            parent = max(parent, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in children)])
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return Usage(time.perf_counter() - start, parent / 1e6, worker / 1e6)


def plain_script(trials: int, path: Path) -> None:
    """The same study as a researcher would write it, with the cvxpy problem built once."""
    lags, cross, factor = cp.Variable(N), cp.Variable((N, N)), cp.Parameter((N, N))
    T = sum(lags[k] * scipy.linalg.toeplitz(np.eye(N)[k]) for k in range(N))
    objective = cp.Minimize(cp.trace(T) - 2 * cp.sum(cp.multiply(factor, cross)))
    problem = cp.Problem(objective, [cp.bmat([[T, cross], [cross.T, np.eye(N)]]) >> 0])
    rng, found = np.random.default_rng(0), []
    for trial in range(trials):
        x = np.cos(2 * np.pi * (FREQUENCY * np.arange(N) + rng.random((SNAPSHOTS, 1))))
        x += np.sqrt(0.5 * 10 ** (-SNR_DB / 10)) * rng.standard_normal(x.shape)
        factor.value = np.linalg.cholesky(x.T @ x / SNAPSHOTS)
        problem.solve(solver=cp.CLARABEL)
        predictors = {
            "transport": np.linalg.solve(T.value[1:, 1:], lags.value[1:]),
            # statsmodels takes one record. One call on all the samples is the least that it could cost.
            "burg": burg(x.ravel(), N - 1, demean=False)[0],
        }
        for name, predictor in predictors.items():
            peak = np.abs(np.fft.rfft(np.r_[1, -predictor], 4096)).argmin() / 4096
            found.append({"trial": trial, "estimator": name, "peak_error": abs(peak - FREQUENCY)})
    pd.DataFrame(found).to_parquet(path)


def whole_study(folder: Path) -> Row:
    ours, theirs, trials, few = [], [], 5000, 60
    for attempt in range(ROUNDS):
        ours.append(in_process(folder / f"study{attempt}", trials, *STUDY) / trials)
        with one_thread():
            start = time.process_time()
            plain_script(few, folder / "plain.parquet")
            theirs.append((time.process_time() - start) / few)
    # The two draw other numbers, so their errors can agree only in size.
    frames = toepexp.load(folder / "study0"), pd.read_parquet(folder / "plain.parquet")
    mine, peer = (
        np.sqrt((frame.query("estimator == 'transport'").peak_error ** 2).mean()) for frame in frames
    )
    return speed_row(
        f"A whole study, a trial: `burg` and `transport`, n = {N}, {SNAPSHOTS} snapshots, drawing to Parquet",
        "a plain script on cvxpy, statsmodels and NumPy",
        float(np.median(ours)),
        float(np.median(theirs)),
        40,
        agrees=bool(0.6 < mine / peer < 1.6),
    )


def overhead(runs: list[tuple[Path, float]]) -> Iterator[Row]:
    """All that is not an estimator's `runtime_s`, without and with the step from covariance to peaks."""
    without, including = [], []
    for run, seconds in runs:
        frame = toepexp.load(run)
        estimating = frame.runtime_s.sum()
        without.append((seconds - estimating * (1 + spectra_over_estimators(frame)), seconds))
        including.append((seconds - estimating, seconds))
    work = "Drawing, scoring and storing in the default scenario"
    for name, pairs in ((work, without), (f"{work}, with spectra and peaks", including)):
        part, whole = median_pair(pairs)
        yield Row(name, "the whole run", part, whole, part / whole, "< 0.25", part / whole < 0.25)


def median_pair(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    """The pair of timings whose ratio is the median."""
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]


def spectra_over_estimators(frame: pd.DataFrame, sample: int = 2000) -> float:
    """The time for spectra and peaks over the estimators' own, with each in its place in a trial."""
    params = frame.groupby("estimator").params.first().map(json.loads)
    trials = Trials(params.iloc[0], {label: settings["estimator"] for label, settings in params.items()})
    estimating = spectra = 0.0
    with one_thread():
        for draw in map(trials.draw, range(sample)):
            for label in params.index:
                start = time.perf_counter()
                estimate = trials.estimate(label, draw)
                middle = time.perf_counter()
                assert len(estimate.peak_table)
                spectra += time.perf_counter() - middle
                estimating += middle - start
    return spectra / estimating


def workers(folder: Path, trials: float) -> Iterator[Row]:
    rounds = [[command(folder / f"jobs{jobs}-{k}", trials, jobs) for jobs in (2, 1)] for k in range(ROUNDS)]
    two, tenth = rounds[0][0], command(folder / "tenth", trials // 10, 2)
    seconds = median_pair([(parallel.seconds, serial.seconds) for parallel, serial in rounds])
    work = f"Two workers on {trials:,.0f} trials of the default scenario"
    yield speed_row(work, "one", *seconds, 1.7, "Whole commands, with start-up.")
    yield Row("A worker's memory", "", two.worker_mb, None, None, "< 500 MB", two.worker_mb < 500, "MB")
    growth = two.parent_mb / tenth.parent_mb
    beside = "a tenth of the trials"
    yield Row(
        "The parent's memory", beside, two.parent_mb, tenth.parent_mb, growth, "≤ 1.2×", growth <= 1.2, "MB"
    )


def resuming(folder: Path, trials: int) -> Row:
    """The run is grown to a million rows with renumbered copies of its own."""
    run, total = open_run(folder), 333_334
    real = pa.concat_tables(run.tables()).sort_by("trial")[3 * SAMPLE_TRIALS :]
    step = 4000  # about as many trials as the runner puts in a file
    for first in range(trials, total, step):
        numbers = pa.array(np.repeat(np.arange(first, min(first + step, total)), 3))
        append_rows(run, real[: len(numbers)].set_column(SCHEMA.get_field_index("trial"), "trial", numbers))
    seconds = command(folder, total, 2).seconds
    untouched = open_run(folder).next_number == run.next_number
    work = "Resuming a finished run of a million rows"
    return Row(
        work, "", seconds, None, None, "≤ 10 s", untouched and seconds <= 10, note="With report=false."
    )


def start_up() -> Row:
    def seconds(*arguments: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    pairs = [(seconds("-m", "toepexp", "--help"), seconds("-c", "import numpy")) for _ in range(7)]
    ours, peer = np.median(pairs, axis=0)
    return Row("`toepexp --help`", "importing NumPy", ours, peer, ours / peer, "≤ 2×", ours <= 2 * peer)


if __name__ == "__main__":
    main(rows)
