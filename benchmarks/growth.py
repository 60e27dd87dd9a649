"""How the time and the memory of `transport` and `ml` grow from n = 64 to n = 512, on a line at 17 dB."""

import math
import multiprocessing
from collections.abc import Iterator
from functools import partial

import numpy as np
from problems import line_in_noise, sample_covariance
from timing import Row, cost_row, interleaved, main, one_thread, peak_megabytes, seconds_per_call

from toepexp.solvers import fit_covariance

SMALL, LARGE = 64, 512
EXPONENT, MEGABYTES = 3.3, 2000
#: Snapshots at size n.
RANKS = {"rank 4": lambda n: 4, "rank n/2": lambda n: n // 2, "full rank": lambda n: 2 * n}


def rows() -> Iterator[Row]:
    for method in ("transport", "ml"):
        for rank in RANKS:
            # A fresh process, so that its peak memory is this case's.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                small, large, converged, megabytes = pool.apply(measure, (method, rank))
            work, note = f"`{method}`, n = {LARGE}, {rank}", "" if converged else "A fit did not converge."
            exponent = math.log(large / small, LARGE / SMALL)
            met = converged and exponent <= EXPONENT
            yield Row(
                work,
                f"itself at n = {SMALL}",
                large,
                small,
                exponent,
                f"exponent ≤ {EXPONENT}",
                met,
                "s",
                note,
            )
            met = megabytes <= MEGABYTES
            yield Row(f"{work}: peak memory", "", megabytes, None, None, f"≤ {MEGABYTES:,} MB", met, "MB")
    yield strong_line_row()


def measure(method: str, rank: str) -> tuple[float, float, bool, float]:
    """Seconds a fit at both sizes, whether all were `ok`, and the process's peak memory in MB."""
    rng, statuses = np.random.default_rng(0), set()

    def seconds(n: int, count: int) -> float:
        covariances = [sample_covariance(line_in_noise(rng, n, RANKS[rank](n))) for _ in range(count)]
        # One step compiles, and builds what is kept for the structure.
        fit_covariance(covariances[0], method, max_iterations=1)
        with one_thread():
            total = seconds_per_call(
                lambda: statuses.update(fit_covariance(S, method).status for S in covariances), 0.5
            )
        return total / count

    small, large = seconds(SMALL, 8), seconds(LARGE, 1)
    return small, large, statuses == {"ok"}, peak_megabytes()


def strong_line_row() -> Row:
    """A strong line makes T ill-conditioned, which costs `ml` a change of basis."""
    rng, fits = np.random.default_rng(0), {}
    line = np.sqrt(2) * np.cos(2 * np.pi * (0.125 * np.arange(LARGE)[:, None] + rng.random(2 * LARGE)))
    noise = rng.standard_normal(line.shape)
    covariances = {snr_db: sample_covariance(line + 10 ** (-snr_db / 20) * noise) for snr_db in (50, 17)}

    def fit(snr_db: int) -> None:
        fits[snr_db] = fit_covariance(covariances[snr_db], "ml")

    seconds = interleaved([partial(fit, snr_db) for snr_db in covariances], rounds=3)
    converged = all(fit.status == "ok" for fit in fits.values())
    return cost_row(f"`ml`, n = {LARGE}, a line at 50 dB", "itself at 17 dB", *seconds, 3, converged)


if __name__ == "__main__":
    main(rows)
