"""The speed of `transport`, `ml` and `burg` through the public API, beside peers on the same draws."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import spectrum
from certificates import likelihood_objective, transport_objective
from nml import NMLSolver
from problems import INPUTS, sample_covariance
from statsmodels.regression.linear_model import burg as statsmodels_burg
from timing import Row, interleaved, main, speed_row

from toepexp.arrays import Array
from toepexp.estimators import estimate
from toepexp.solvers import Fit, fit_covariance

# n, rank, target ratio, draws and rounds: the slower the peer, the fewer.
TRANSPORT = [
    (11, 11, 150, 10, 5),
    (11, 3, 20, 10, 5),
    (11, 1, 50, 10, 5),
    (32, 32, 1000, 1, 2),
    (32, 4, 50, 3, 3),
]
# n and draws.
LIKELIHOOD = [(11, 20), (64, 5), (256, 2)]
AGREEMENT = 1e-6
# Seconds that nml-toeplitz gets for one pass over a row's draws.
PATIENCE = 4


def rows() -> Iterator[Row]:
    for name in INPUTS:
        for case in TRANSPORT:
            yield transport_row(name, *case)
    for name in INPUTS:
        for n, count in LIKELIHOOD:
            yield from (ml_row(name, n, count, is_complex) for is_complex in (False, True))
    for name in INPUTS:
        yield from (burg_row(name, length) for length in (11, 10_000))


def draws(name: str, n: int, m: int, count: int, is_complex: bool = False) -> list[Array]:
    rng = np.random.default_rng([n, m])
    return [INPUTS[name](rng, n, m, is_complex) for _ in range(count)]


def timed(
    pairs: Sequence[tuple[Callable[[Array], Any], list[Array]]], rounds: int
) -> tuple[list[float], list[list]]:
    """For each function and its inputs, the seconds an input, and the results."""
    results: list[list] = [[] for _ in pairs]

    def run(index: int) -> None:
        function, inputs = pairs[index]
        results[index] = [function(item) for item in inputs]

    seconds = interleaved([partial(run, index) for index in range(len(pairs))], rounds)
    return [total / len(inputs) for total, (_, inputs) in zip(seconds, pairs, strict=True)], results


def transport_row(name: str, n: int, rank: int, target: float, count: int, rounds: int) -> Row:
    covariances = [sample_covariance(X) for X in draws(name, n, rank, count)]
    solvers = fit_covariance, partial(fit_covariance, solver="cvxpy")
    seconds, fits = timed([(solver, covariances) for solver in solvers], rounds)
    agrees = all(
        ours.status == "ok"
        and transport_objective(ours.matrix, S) <= transport_objective(peer.matrix, S) + AGREEMENT * S.trace()
        for S, ours, peer in zip(covariances, *fits, strict=True)
    )
    work = f"`transport`, n = {n}, {'full rank' if rank == n else f'rank {rank}'}, {name}"
    return speed_row(work, "compact parametrised cvxpy on Clarabel", *seconds, target, agrees=agrees)


def ml_row(name: str, n: int, count: int, is_complex: bool) -> Row:
    """Both sides start from 3n snapshots. Where the peer hangs on complex ones, it is timed on real ones."""
    ours = theirs = draws(name, n, 3 * n, count, is_complex)
    work = f"`ml`, {'complex' if is_complex else 'real'}, n = {n}, {name}"
    target, note = 1 if is_complex else 2, ""
    fit_ml(ours[0])  # Compiled here, so that no subprocess waits for it.
    if is_complex and not nml_ends(theirs):
        theirs = draws(name, n, 3 * n, count)
        note = (
            "The peer hangs on complex data. Its time is for real data, on which it does the same arithmetic."
        )
    if not nml_ends(theirs):
        seconds = timed([(fit_ml, ours)], 5)[0][0]
        return Row(work, "`nml-toeplitz`", seconds, None, None, f"≥ {target}×", False, note="The peer hangs.")
    seconds, (fits, answers) = in_subprocess(20 * PATIENCE, time_ml, ours, theirs)
    agrees = all(fit.status == "ok" for fit in fits)
    if theirs is ours:
        for X, fit, answer in zip(ours, fits, answers, strict=True):
            S, lags = sample_covariance(X), np.r_[2 * answer["x"][0], answer["x"][1:] - 1j * answer["y"]]
            peer = likelihood_objective(scipy.linalg.toeplitz(lags), S)
            agrees &= bool(likelihood_objective(fit.matrix, S) <= peer + AGREEMENT)
    return speed_row(work, "`nml-toeplitz`", *seconds, target, note, agrees)


def fit_ml(snapshots: Array) -> Fit:
    return fit_covariance(sample_covariance(snapshots), "ml")


def time_ml(ours: list[Array], theirs: list[Array]) -> tuple[list[float], list[list]]:
    # The peer's workspace is made once, and its input is already in the layout that it wants.
    theirs = [np.asfortranarray(X, dtype=complex) for X in theirs]
    return timed([(fit_ml, ours), (NMLSolver(len(ours[0])).solve, theirs)], 7)


def nml_ends(inputs: list[Array]) -> bool:
    try:
        in_subprocess(PATIENCE, solve_with_nml, inputs)
    except multiprocessing.TimeoutError:
        return False
    return True


def solve_with_nml(inputs: list[Array]) -> None:
    for X in inputs:
        NMLSolver(len(X)).solve(X)


def in_subprocess(timeout: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, from a process that is ended after `timeout` seconds."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(timeout)


def burg_row(name: str, length: int) -> Row:
    """Order 10 on one record. Each side returns the predictor's coefficients."""
    records = [X[:, 0].copy() for X in draws(name, length, 1, 10 if length < 100 else 1)]
    methods = {
        "ours": lambda x: estimate(x, "burg", n=11, detrend=None).ar_coefficients[1:],
        "statsmodels": lambda x: -statsmodels_burg(x, 10, demean=False)[0],
        "spectrum": lambda x: spectrum.arburg(x, 10)[0],
    }
    seconds, results = timed([(method, records) for method in methods.values()], 5)
    peer = 1 + int(np.argmin(seconds[1:]))
    agrees = np.allclose(results[0], results[peer], rtol=0, atol=AGREEMENT)
    work = f"`burg`, n = 11, {length:,} samples, {name}"
    beside = f"{list(methods)[peer]}, the faster of statsmodels and spectrum"
    return speed_row(work, beside, seconds[0], seconds[peer], 2, agrees=agrees)


if __name__ == "__main__":
    main(rows)
