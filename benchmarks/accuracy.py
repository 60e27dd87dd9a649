"""10,000 random problems, with each fit judged from its matrix alone and not by the solver's own claim.

`transport` is checked by a duality gap and `ml` by its stationarity condition, on every problem. The other
convex methods take turns on a share of the problems, beside cvxpy, which is too slow for all of them.
"""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import certificates
import mixtures
import numpy as np
from problems import Problem, random_problem
from timing import Row, main, one_thread

from toepexp.arrays import Array
from toepexp.solvers import Fit, fit_covariance, numerical_rank
from toepexp.solvers.likelihood.fit import DEFAULT_LOADING

PROBLEMS = 10_000
OTHER_METHODS = ("kl", "log_deviation_linear", "frobenius", "min_trace", "nuclear", "spice")
# Every so many problems also go to one of the other methods. cvxpy takes seconds once the real form of a
# matrix is larger than SMALL, so those problems go more rarely, and minutes once it is larger than LARGEST.
EVERY, EVERY_LARGE, SMALL, LARGEST = 5, 35, 20, 32
# Objectives must be this near the optimum, and matrices this near the admissible set.
ACCURACY = 1e-6
# However ill-conditioned T is, a gradient above this is not stationary.
LOOSEST = 0.1
INEXACT = "as inexact as its message says"


def rows() -> Iterator[Row]:
    found = verdicts(range(PROBLEMS))
    for method, counts in found.items():
        beside = {"transport": "a duality gap", "ml": "its stationarity condition"}.get(method, "cvxpy")
        work = f"`{method}`, {counts.total():,} random problems"
        note = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.most_common())
        yield Row(
            f"{work}: wrongly `ok`", beside, counts["wrong"], None, None, "0", not counts["wrong"], "", note
        )
    others = statuses(range(0, PROBLEMS, EVERY))
    for name, counts in (("`transport`", found["transport"]), ("The other convex methods", others)):
        share = 100 * (counts["not_converged"] + counts["error"]) / counts.total()
        work = f"{name}, {counts.total():,} fits to random problems: not converged"
        note = f"{counts[INEXACT]} more are `ok` with a message on rounding." if counts[INEXACT] else ""
        yield Row(work, "", share, None, None, "< 0.1%", share < 0.1, "%", note)


def verdicts(numbers: Iterable[int], others: tuple[str, ...] = OTHER_METHODS) -> dict[str, Counter[str]]:
    """For each method, how many `ok` fits got each verdict, and how many had each other status."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with one_thread():
        for number in numbers:
            problem, methods = random_problem(number), ["transport", "ml"]
            order = problem.structure.span * (1 + problem.structure.is_complex)
            if others and order <= LARGEST and number % (EVERY if order <= SMALL else EVERY_LARGE) == 0:
                methods.append(others[number // EVERY % len(others)])
            for method in methods:
                verdict = judge(problem, method, fit_covariance(problem.S, method, problem.structure))
                counts[method][verdict] += 1
                if verdict == "wrong":
                    print(f"{method} is wrong on problem {number}: {problem.description}", file=sys.stderr)
    return counts


def statuses(numbers: Iterable[int]) -> Counter[str]:
    """How all the other methods end on each of these problems, which needs no cvxpy."""
    with one_thread():
        fits = (
            fit_covariance(S, method, structure)
            for S, structure, _ in map(random_problem, numbers)
            for method in OTHER_METHODS
        )
        return Counter(
            INEXACT if fit.status == "ok" and "rounding" in fit.message else fit.status for fit in fits
        )


def judge(problem: Problem, method: str, fit: Fit) -> str:
    if fit.status != "ok":
        return fit.status
    S, structure, _ = problem
    if not certificates.infeasibility(method, fit.matrix, S, structure) <= ACCURACY:
        return "wrong"
    if method == "ml":
        return judge_likelihood(problem, fit)
    value, size = certificates.convex_objective(method, fit.matrix, S)
    if admitted := re.search(r"its objective to (\S+)\.", fit.message):
        size *= 1 + 2 * float(admitted[1]) / ACCURACY
    verdict = compare(problem, method, fit, value, size)
    return INEXACT if admitted and verdict != "wrong" else verdict


def compare(problem: Problem, method: str, fit: Fit, value: float, size: float) -> str:
    """The verdict on an admissible fit whose matrix has the objective `value`, to within ACCURACY · size."""
    S, structure, _ = problem
    if not abs(fit.objective - value) <= ACCURACY * size:
        return "wrong"
    if method == "transport" and certificates.transport_gap(fit.matrix, S, structure, ACCURACY) <= ACCURACY:
        return "confirmed"
    reference = fit_covariance(S, method, structure, "cvxpy")

    def excess_over(T: Array) -> float:
        return (value - certificates.convex_objective(method, T, S)[0]) / size

    if reference.matrix is not None and reference.status in ("ok", "degenerate"):
        return "confirmed" if excess_over(reference.matrix) <= ACCURACY else "wrong"
    rival = mixtures.best_mixture(method, fit.matrix, S, structure) if method in mixtures.METHODS else None
    if rival is not None and excess_over(rival) > ACCURACY:
        return "wrong"
    # An inexact solve confirms a fit only by agreeing, and refutes it only with a matrix that is feasible.
    if reference.matrix is not None:
        excess = excess_over(reference.matrix)
        if abs(excess) <= ACCURACY:
            return "confirmed"
        if excess > 0 and certificates.is_strictly_feasible(method, reference.matrix, S, structure):
            return "wrong"
    return "unchecked" if rival is None else "unbeaten"


def judge_likelihood(problem: Problem, fit: Fit) -> str:
    S = loaded(problem)
    error = abs(fit.objective - certificates.likelihood_objective(fit.matrix, S))
    if problem.structure.whole is problem.structure:
        gradient, curvature, rounding = certificates.stationarity(fit.matrix, S, problem.structure)
        worst = max(gradient, -curvature / 10, error)
    else:
        # Here `ok` bounds what the objective can still gain, which is about the square of the slope.
        slope, rounding = certificates.boundary_stationarity(fit.matrix, S, problem.structure)
        worst = max(100 * slope**2, error)
    if worst <= min(ACCURACY + rounding, LOOSEST):
        return "confirmed"
    # The message rounds its figure to one digit.
    admitted = re.search(r"stationarity to (\S+)\.", fit.message)
    return INEXACT if admitted and worst <= 2 * float(admitted[1]) else "wrong"


def loaded(problem: Problem) -> Array:
    """The matrix that `ml` is documented to fit."""
    S, white = problem.S, problem.structure.white
    if numerical_rank(S) == len(S):
        return S
    return S + DEFAULT_LOADING * np.linalg.solve(white, S).trace().real / len(S) * white


if __name__ == "__main__":
    main(rows)
