"""Adaptive stopping."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats
from studies import parts, rows, run

import toepexp
from toepexp.cli.main import main
from toepexp.experiment.store.stopping import BlockSums, Stop, relative_se

STUDY = [
    "trials=2000",
    "stop.relative_se=0.05",
    "stop.block=50",
    "sweep.snapshots=[1,3,30]",
    "signal.snr_db=17",
]


def stopping_point(stop, limit=10_000, **columns):
    """Where a scenario stops, given each estimator's values."""
    sums = BlockSums(stop)
    for label, values in columns.items():
        count = len(values)
        names = {"scenario": ["s"] * count, "estimator": [label] * count, "trial": np.arange(count)}
        sums.add(pa.table(names | {"status": ["ok"] * count, sums.column: values}))
    return sums.wanted("s", list(columns), limit)


def test_relative_errors_agree_with_scipy_and_the_bootstrap(rng):
    values = rng.gamma(4, size=2000)
    sums = len(values), values.sum(), (values**2).sum()
    assert relative_se("mean", *sums) == pytest.approx(stats.sem(values) / values.mean())
    resampled = np.sqrt(rng.choice(values, (500, 2000)).mean(axis=1))
    assert relative_se("rms", *sums) == pytest.approx(resampled.std() / resampled.mean(), rel=0.1)
    assert relative_se("rate", 2000, 500, 500) == pytest.approx(np.sqrt(0.75 / 500), rel=0.01)


def test_a_rate_of_zero_never_stops_and_an_estimator_without_scores_holds_nobody_up(rng):
    stop = Stop(0.1, "split_rate", 100)
    assert stopping_point(stop, 1000, never=np.zeros(1000, bool)) == 1000
    half, undefined = np.arange(1000) % 2 == 0, pa.nulls(1000, pa.bool_())
    assert stopping_point(stop, half=half, undefined=undefined) == 100  # √(1/100) is just the target
    assert stopping_point(stop, half=half, tenth=np.arange(1000) % 10 == 0) == 1000  # √(0.9/90) is not quite


def test_intervals_cover_about_95_percent_under_adaptive_stopping(rng):
    from toepexp.report.statistics.intervals import root_mean_square

    covered = []
    for errors in np.abs(rng.normal(size=(400, 500))):
        interval = root_mean_square(errors[: stopping_point(Stop(0.045, "peak_rmse", 50), 500, one=errors)])
        covered.append(interval.low <= 1 <= interval.high)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_each_scenario_stops_at_the_first_block_that_meets_the_target():
    assert run(*STUDY) == 0 and main(["status", "run"]) == 0
    counts = set()
    for _, frame in toepexp.load("run").groupby("scenario"):
        squares = frame.peak_error.to_numpy() ** 2
        errors = [stats.sem(squares[:n]) / squares[:n].mean() / 2 for n in range(50, len(frame) + 1, 50)]
        assert frame.trial.tolist() == list(range(50 * len(errors)))
        assert errors[-1] <= 0.05 < min(errors[:-1], default=1)
        counts.add(len(frame))
    assert len(counts) > 1


def test_the_outcome_does_not_depend_on_workers_shards_or_interruptions():
    run(*STUDY)
    run(*STUDY, "jobs=2", "out=workers")
    for shard in range(2):
        run(*STUDY, f"shard={shard}", "shards=2", f"out=shard{shard}")
    assert main(["status", "shard0"]) == 1
    assert main(["merge", "shard0", "shard1", "--out", "shards"]) == 0 and main(["status", "shards"]) == 0
    for overrides in (["trials=70"], ["stop.relative_se=0.08"], []):
        run(*STUDY, *overrides, "out=resumed")
    parts("resumed")[0].unlink()
    run(*STUDY, "out=resumed")
    assert rows() == rows("workers") == rows("shards") == rows("resumed")


def test_the_metric_of_a_users_score_is_named_as_its_column(capsys):
    Path("mine.py").write_text("def one(estimate, truth): return 1.0\nalias = one")
    study = [*STUDY, "sweep.snapshots=[3]", "scores=[mine.alias]", "debug=true"]
    assert run(*study, "stop.metric=alias") == 2 and "Unknown stop.metric" in capsys.readouterr().err
    assert run(*study, "stop.metric=one") == 0 and len(rows()) == 50


def test_a_score_that_was_asked_for_can_stop_a_run():
    run(
        *STUDY,
        "sweep.snapshots=[3]",
        "scores=[spectral_norm_error]",
        "stop.metric=spectral_norm_error",
        "stop.relative_se=0.03",
    )
    errors = toepexp.load("run").spectral_norm_error.to_numpy()
    assert stats.sem(errors) / errors.mean() <= 0.03 < stats.sem(errors[:-50]) / errors[:-50].mean()
