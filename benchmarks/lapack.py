"""Whole fits with our loops for small matrices, beside the same fits with LAPACK in their place.

Each of our routines hands over to the library above some size. Setting that size to zero before the kernels
are compiled gives the peer, which calls the library straight from compiled code.
"""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from problems import line_in_noise, sample_covariance
from timing import Row, interleaved, main, median_pair, speed_row, stay_on_one_core

from toepexp.linalg import compiled, dense, eigen
from toepexp.solvers import fit_covariance

#: For each part: the library's routines, the size at which we hand over, and the method that it serves most.
PARTS = {
    "Cholesky factors": ("`dpotrf` and `dtrsm`", dense, "LARGEST_TRIANGLE", "ml"),
    "eigenvalues": ("`dsyevd`", eigen, "LARGEST_EIGENPROBLEM", "transport"),
    "products": ("`dgemm`", dense, "LARGEST_PRODUCT", "transport"),
}
#: The n and the number of snapshots for each method.
SIZES = {"ml": [(11, 1), (11, 33), (64, 192)], "transport": [(11, 3), (11, 33), (32, 96)]}
ROUNDS, TARGET = 15, 1.3


def rows() -> Iterator[Row]:
    stay_on_one_core()
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        pools = {part: stack.enter_context(context.Pool(1, use_library, (part,))) for part in PARTS}
        for part, (routines, _, _, method) in PARTS.items():
            for n, m in SIZES[method]:
                rounds = [
                    (time_fits(method, n, m), pools[part].apply(time_fits, (method, n, m)))
                    for _ in range(ROUNDS)
                ]
                ours, peer = median_pair([(first[0], second[0]) for first, second in rounds])
                agrees = np.allclose(rounds[0][0][1], rounds[0][1][1], rtol=1e-8)
                work = f"`{method}`, n = {n}, m = {m}, with our {part}"
                yield speed_row(work, f"the same fit with {routines}", ours, peer, TARGET, agrees=agrees)


def use_library(part: str) -> None:
    """Make this process use the library for `part`. Its kernels differ, so they get a cache of their own."""
    _, module, limit, _ = PARTS[part]
    setattr(module, limit, 0)
    os.environ["TOEPEXP_CACHE"] = str(compiled.cache_folder() / limit.lower())
    compiled.cache_folder.cache_clear()


def time_fits(method: str, n: int, m: int) -> tuple[float, list[float]]:
    """Return the seconds a fit, and the objectives, for ten sample covariances of m snapshots."""
    rng = np.random.default_rng(n)
    covariances = [sample_covariance(line_in_noise(rng, n, m)) for _ in range(10)]

    def objectives() -> list[float]:
        return [fit_covariance(S, method).objective for S in covariances]

    return interleaved([objectives], rounds=1)[0] / len(covariances), objectives()


if __name__ == "__main__":
    main(rows)
