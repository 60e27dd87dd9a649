"""A slice of the accuracy benchmark, and proof that its judge can say no."""

import numpy as np
import pytest
from accuracy import judge, verdicts
from certificates import likelihood_objective, transport_objective
from covariances import wishart
from problems import Problem

from toepexp.solvers import fit_covariance
from toepexp.structures import toeplitz_structure


def test_no_random_problem_is_wrongly_called_ok():
    counts = verdicts(range(400), others=())
    assert counts["transport"] == {"confirmed": 400}
    assert counts["ml"]["wrong"] == 0
    assert counts["ml"]["confirmed"] >= 392


@pytest.mark.parametrize("method", ["transport", "ml"])
def test_the_judge_rejects_a_fit_that_is_slightly_off(rng, method):
    S = wishart(rng, 5, 20)
    problem, fit = Problem(S, toeplitz_structure(5), ""), fit_covariance(S, method)
    objective = likelihood_objective if method == "ml" else transport_objective
    assert judge(problem, method, fit) == "confirmed"
    assert judge(problem, method, fit._replace(objective=fit.objective + 1e-4)) == "wrong"
    for T in (1.004 * fit.matrix, fit.matrix + np.diag([1e-5, 0, 0, 0, 0])):
        assert judge(problem, method, fit._replace(matrix=T, objective=objective(T, S))) == "wrong"
