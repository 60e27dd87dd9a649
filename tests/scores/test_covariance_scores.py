"""The optional scores, users' scores, and the bound on the covariance."""

import numpy as np
import pytest
import scipy.linalg
from scenarios import plug_in, section, trials, untimed

import toepexp
from toepexp.scores import OPTIONAL_SCORES

AR = {"_target_": "toepexp.signals.Arma", "ar": [-0.6]}
TRUTH = scipy.linalg.toeplitz(0.6 ** np.arange(5))


def optional_scores(monkeypatch, function):
    scenario = trials({"mine": plug_in(monkeypatch, function)}, AR, 5, list(OPTIONAL_SCORES), snapshots=20)
    return scenario.table([0]).to_pylist()[0], function(scenario.draw(0).samples)


def test_the_optional_scores_of_a_matrix_outside_the_structure_match_their_formulas(monkeypatch):
    row, T = optional_scores(monkeypatch, lambda x: x.T @ x / len(x))
    R, inv, norm = TRUTH, scipy.linalg.inv, scipy.linalg.norm
    ratios, root = scipy.linalg.eigvalsh(T, R), scipy.linalg.sqrtm(R)
    losses = []
    for frequency in np.arange(400) / 400:
        a = np.exp(2j * np.pi * frequency * np.arange(5))
        ours, best = (abs(np.vdot(w, a)) ** 2 / np.vdot(w, R @ w).real for w in (inv(T) @ a, inv(R) @ a))
        losses.append(10 * np.log10(best / ours))
    expected = {
        "inverse_error": norm(inv(T) - inv(R)) / norm(inv(R)),
        "spectral_norm_error": norm(T - R, 2) / norm(R, 2),
        "sinr_loss_db": np.mean(losses),
        "transport_error": np.sqrt(np.trace(T + R - 2 * scipy.linalg.sqrtm(root @ T @ root))),
        "kl_error": (ratios - 1 - np.log(ratios)).sum() / 2,
        "log_deviation_error": norm(np.log(ratios)),
    }
    assert {name: row[name] for name in OPTIONAL_SCORES} == pytest.approx(expected, rel=1e-4)


def test_a_singular_estimate_scores_infinity_where_an_inverse_is_needed(monkeypatch):
    row, _ = optional_scores(monkeypatch, lambda x: np.ones((5, 5)))
    infinite = {name for name in OPTIONAL_SCORES if row[name] == np.inf}
    assert infinite == {"inverse_error", "sinr_loss_db", "kl_error", "log_deviation_error"}


def test_a_users_score_gets_copies_of_the_estimate_and_the_truth(monkeypatch):
    def vandal(estimate, truth):
        error = estimate.frequencies[0] - truth.frequencies[0]
        estimate.peak_table[:] = estimate.covariance[:] = truth.frequencies[:] = 0
        return error

    name = plug_in(monkeypatch, vandal)["_target_"]
    rows = untimed(trials(scores=[name]).table(range(3)))
    assert [row.pop("vandal") for row in rows] == [row["line_errors"][0] for row in rows]
    assert [row | {"scores": ""} for row in rows] == untimed(trials().table(range(3)))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: exit(1), "SystemExit"),
        *((lambda it=it: it, "not a real number") for it in (None, "1", np.nan, 1j, np.ones(2))),
    ],
)
def test_a_users_score_that_gives_no_number_costs_only_itself(monkeypatch, answer, cause):
    def broken(estimate, truth):
        return answer()

    name = plug_in(monkeypatch, broken)["_target_"]
    (row,) = trials(scores=[name, "spectral_norm_error"]).table([0]).to_pylist()
    assert (row["broken"], row["status"]) == (None, "ok")
    assert row["spectral_norm_error"] > 0 and row["gospa"] > 0
    assert row["message"].startswith("The score broken failed") and cause in row["message"]


def test_a_score_that_cannot_be_used_is_refused_before_any_trial(monkeypatch):
    def gospa_se(estimate, truth): ...

    def overall(estimate, truth): ...

    def one_argument(estimate): ...

    for function, cause in [
        (gospa_se, "in use"),
        (overall, "in use"),
        (one_argument, "two arguments"),
        (lambda e, t: 1, "def"),
    ]:
        with pytest.raises(toepexp.InputError, match=cause):
            trials(scores=[plug_in(monkeypatch, function)["_target_"]])
    for name, cause in [
        ("kl_eror", "Did you mean 'kl_error'"),
        ("gospa", "Every run"),
        ("no.such", "loaded"),
    ]:
        with pytest.raises(toepexp.InputError, match=cause):
            trials(scores=[name])


@pytest.mark.parametrize(("is_complex", "parameters"), [(False, 2 * 5), (True, 2 * 5 - 1)])
def test_the_bound_in_white_noise_has_its_closed_form(is_complex, parameters):
    # With R = I the Fisher information is the identity, halved for real data, and ‖R‖² = n.
    signal = {"_target_": "toepexp.signals.Arma", "complex": is_complex, "variance": 3}
    (row,) = trials(signal=signal, n=5, snapshots=7).table([0]).to_pylist()
    assert row["covariance_bound"] == pytest.approx(np.sqrt(parameters / 7 / 5))


def test_maximum_likelihood_reaches_the_bound_with_many_snapshots():
    rows = trials({"ml": section("ml")}, AR | {"ar": [-0.9]}, n=5, snapshots=200).table(range(4, 804))
    rmse = np.sqrt(np.mean(rows["covariance_error"].to_numpy() ** 2))
    assert rmse == pytest.approx(rows["covariance_bound"][0].as_py(), rel=0.07)


@pytest.mark.parametrize(
    ("signal", "params", "cause"), [({"dof": 5}, {}, "Gaussian"), ({}, {"record_length": 30}, "independent")]
)
def test_there_is_no_bound_where_its_model_does_not_hold(signal, params, cause):
    (row,) = trials(signal=AR | signal, **params).table([0]).to_pylist()
    assert row["covariance_bound"] is None and cause in row["bound_note"]
