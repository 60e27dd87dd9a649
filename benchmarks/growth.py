"""How the time and the memory of `transport` and `ml` grow from n = 64 to n = 512, on a line at 17 dB."""

import math
import multiprocessing
import resource
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from problems import line_in_noise, sample_covariance
from timing import Row, main, one_thread, seconds_per_call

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


def peak_megabytes() -> float:
    """On Linux, `getrusage` would count the parent's peak too."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    main(rows)
