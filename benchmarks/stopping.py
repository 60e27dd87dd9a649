"""How often the report's 95% intervals cover the truth under adaptive stopping.

One large run stands for the population, and its mean for the truth. Studies are resampled from it and
stopped by the runner's own rule. Each has a twin with a fixed number of trials, the median of theirs.
"""

import contextlib
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from timing import Row, main

import toepexp
from toepexp.arrays import Array
from toepexp.experiment.store.stopping import METRICS, BlockSums, Stop
from toepexp.report.statistics.metrics import estimate

POPULATION, STUDIES, LIMIT = 40_000, 2000, 10_000
CASES = [
    ("transport", "peak_rmse", 0.02, 500),
    ("transport", "peak_rmse", 0.05, 50),
    ("transport", "power_bias", 0.002, 500),
    ("burg", "split_rate", 0.05, 500),
    ("burg", "split_rate", 0.2, 50),
    ("burg", "peak_rmse", 0.02, 500),
    ("burg", "peak_rmse", 0.1, 50),
    ("burg", "peak_rmse", 0.2, 10),
]


def stopped(population: Array, stop: Stop, rng: np.random.Generator) -> Array:
    """The values of one study, drawn until it stops."""
    sums, values = BlockSums(stop), np.empty(0)
    while (wanted := sums.wanted("", [""], LIMIT)) > len(values):
        count = max(wanted - len(values), 4 * stop.block)  # The rule ignores what lies beyond its stop.
        names = {
            "scenario": pa.repeat("", count),
            "estimator": pa.repeat("", count),
            "status": pa.repeat("ok", count),
        }
        drawn = rng.choice(population, count)
        sums.add(pa.table(names | {"trial": len(values) + np.arange(count), sums.column: drawn}))
        values = np.append(values, drawn)
    return values[:wanted]


def coverage(metric: str, studies: list[Array], population: Array) -> float:
    truth, *intervals = (estimate(METRICS[metric], values)[0] for values in [population, *studies])
    return 100 * float(np.mean([it.low <= truth.value <= it.high for it in intervals]))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(sys.stderr):
        study = ["estimators=[burg,transport]", "signal.snr_db=17", f"trials={POPULATION}", "report=false"]
        frame = toepexp.load(toepexp.run([*study, f"out={out}"]))
    rng = np.random.default_rng(0)
    for estimator, metric, target, block in CASES:
        population = frame[frame.estimator == estimator][METRICS[metric].columns[0]].to_numpy(float)
        studies = [stopped(population, Stop(target, metric, block), rng) for _ in range(STUDIES)]
        median = int(np.median([len(values) for values in studies]))
        adaptive = coverage(metric, studies, population)
        fixed = coverage(metric, list(rng.choice(population, (STUDIES, median))), population)
        work = f"Coverage of `{metric}` of `{estimator}`, stopped at {target:g} in blocks of {block}"
        yield Row(work, f"always {median:,} trials", adaptive, fixed, None, "≥ 93%", adaptive >= 93, "%")


if __name__ == "__main__":
    main(rows)
