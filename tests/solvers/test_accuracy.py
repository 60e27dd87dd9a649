"""A slice of the accuracy benchmark, and proof that its judge can say no."""

import numpy as np
import pytest
from accuracy import judge, verdicts
from certificates import likelihood_objective, transport_objective
from covariances import wishart
from problems import Problem, random_problem

from toepexp.solvers import fit_covariance
from toepexp.structures import toeplitz_structure


def test_no_random_problem_is_wrongly_called_ok():
    counts = verdicts(range(400), others=())
    assert counts["transport"] == {"confirmed": 400}
    assert counts["ml"]["wrong"] == 0
    assert counts["ml"]["confirmed"] >= 392


@pytest.mark.parametrize(
    ("number", "method", "verdicts"),
    [
        (2830, "frobenius", {"confirmed", "unchecked"}),
        (6350, "nuclear", {"confirmed", "unchecked"}),
        (5841, "min_trace", {"confirmed", "unchecked"}),
        (2875, "spice", {"confirmed"}),
        (540, "kl", {"confirmed", "not_converged"}),
        (7625, "log_deviation_linear", {"confirmed", "not_converged"}),
        (19495, "spice", {"confirmed", "not_converged"}),
    ],
)
def test_a_fit_on_an_ill_conditioned_bank_is_right_or_says_that_it_is_not(number, method, verdicts):
    problem = random_problem(number)
    assert judge(problem, method, fit_covariance(problem.S, method, problem.structure)) in verdicts


@pytest.mark.parametrize("method", ["transport", "ml"])
def test_the_judge_rejects_a_fit_that_is_slightly_off(rng, method):
    S = wishart(rng, 5, 20)
    problem, fit = Problem(S, toeplitz_structure(5), ""), fit_covariance(S, method)
    objective = likelihood_objective if method == "ml" else transport_objective
    assert judge(problem, method, fit) == "confirmed"
    assert judge(problem, method, fit._replace(objective=fit.objective + 1e-4)) == "wrong"
    for T in (1.004 * fit.matrix, fit.matrix + np.diag([1e-5, 0, 0, 0, 0])):
        assert judge(problem, method, fit._replace(matrix=T, objective=objective(T, S))) == "wrong"


def test_the_judge_rejects_a_min_trace_fit_that_rises_above_s(rng):
    S = wishart(rng, 5, 20)
    problem, fit = Problem(S, toeplitz_structure(5), ""), fit_covariance(S, "min_trace")
    assert judge(problem, "min_trace", fit) == "confirmed"
    T = fit.matrix + 1e-3 * np.eye(5)
    above = fit._replace(matrix=T, objective=np.linalg.norm(S - T, "nuc"))
    assert above.objective < fit.objective
    assert judge(problem, "min_trace", above) == "wrong"
