"""Ranks and findings that no cheat can win."""

import numpy as np
import pytest
from made_up_runs import detections, rows, store

from toepexp.report import Results
from toepexp.report.text.findings import findings
from toepexp.report.text.key_findings import key_findings

TRIALS = 60
NOTHING = np.full(TRIALS, np.nan)
NOISE = {"signal": {"frequencies": []}}


def errors(rng, size):
    return np.abs(rng.normal(0, size, TRIALS))


def overall(results):
    return results.ranks.query("metric == 'overall'")


def said(results):
    return " ".join(text for _, statements in findings(results) for it in statements for text in it)


@pytest.fixture(scope="module")
def with_cheats(tmp_path_factory):
    """`sloppy` is honest, but its three false lines give it a worse GOSPA than silence has."""
    rng, common = np.random.default_rng(1), {"lines": 2, "peak_bound": 0.002}
    sometimes = np.arange(TRIALS) % 2 == 0
    tables = [
        detections("comb", {}, errors(rng, 0.004), false=62, resolved=True, **common),
        detections("silence", {}, NOTHING, resolved=False, **common),
        detections("guess", {}, errors(rng, 1e-5), resolved=sometimes, **common),
        detections("careful", {}, errors(rng, 0.002), resolved=sometimes, **common),
        detections("sloppy", {}, errors(rng, 0.01), false=3, resolved=sometimes, **common),
    ]
    return Results(store(tmp_path_factory.mktemp("run"), *tables))


def test_cheats_rank_behind_every_honest_estimator(with_cheats):
    ranks = overall(with_cheats).set_index("estimator")["mean_rank"].to_dict()
    assert ranks == {"careful": 1, "sloppy": 2, "comb": 3, "silence": 4.5, "guess": 4.5}
    first, *_, warnings = key_findings(with_cheats)
    assert first.startswith("careful is best by GOSPA")
    assert "ranks last where it finds almost nothing: silence." in warnings
    assert "guess is significantly under the Cramér-Rao bound" in warnings


@pytest.mark.parametrize(
    ("signal", "truths", "is_last"),
    [
        ({}, [[0.1, 0.2]], True),
        ({}, [[0.1, 0.102]], False),  # merging the two lines gives this error
        ({}, [[-0.499, 0.499]], False),
        ({"complex": False}, [[0.001]], False),  # so does merging a real line with its mirror image
        ({"complex": True}, [[0.001]], True),
        ({}, [[0.1, 0.2], [0.3, 0.4]], False),  # lines that move cannot be guessed
    ],
)
def test_an_error_far_under_the_bound_ranks_last_only_if_it_takes_a_guess(tmp_path, signal, truths, is_last):
    columns = {"true_frequencies": truths * (TRIALS // len(truths)), "peak_bound": 0.01}
    table = detections("a", {"signal": signal}, np.full(TRIALS, 0.001), **columns)
    (row,) = Results(store(tmp_path, table)).summary.to_dict("records")
    assert row["peak_rmse_below_bound"] and bool(row["ranked_last"]) == is_last


def test_a_lead_bought_with_false_lines_is_not_best_and_comes_with_its_price(with_cheats):
    assert set(with_cheats.standings.query("best")["estimator"]) == {"careful"}
    text = said(with_cheats)
    assert "comb has the highest resolution rate, but pays for it in false lines and loses overall" in text
    assert "false lines: 62.0 against 0 per trial" in text


def test_giving_up_on_hard_trials_counts_as_missing_the_lines(tmp_path, rng):
    sizes = np.sort(errors(rng, 0.02))
    hard = np.arange(TRIALS) >= TRIALS - 2  # too few to fall under the share of trials that must be scored
    absent = {name: np.where(hard, np.nan, value) for name, value in (("gospa", sizes), ("missed_lines", 0))}
    picky = detections("picky", {}, sizes, status=np.where(hard, "error", "ok"), **absent)
    never = rows("never", status=["undefined"] * TRIALS, true_frequencies=[[0.1]] * TRIALS, cutoff=0.1)
    results = Results(store(tmp_path, picky, never, detections("steady", {}, sizes)))
    summary = results.summary.set_index("estimator")
    charged = np.where(hard, 0.1 / np.sqrt(2), sizes)
    assert summary.loc["picky", "gospa"] == pytest.approx(np.sqrt(np.mean(charged**2)))
    assert np.isnan(summary.loc["never", "gospa"])
    assert overall(results)["estimator"].tolist() == ["steady", "picky", "never"]


def test_told_estimators_compete_only_with_each_other(tmp_path, rng):
    entries = [("a", 0.01, None), ("b", 0.03, None), ("k1", 1e-3, "number of lines")]
    entries += [("k2", 1e-4, "number of lines"), ("v", 1e-5, "noise level"), ("oracle", 0, "true covariance")]
    tables = [detections(name, {}, errors(rng, size), told=told) for name, size, told in entries]
    results = Results(store(tmp_path, *tables))
    assert overall(results)[["league", "estimator", "mean_rank", "best"]].to_numpy().tolist() == [
        ["told nothing", "a", 1, 1],
        ["told nothing", "b", 2, 0],
        ["told the noise level", "v", 1, 0],
        ["told the number of lines", "k2", 1, 1],
        ["told the number of lines", "k1", 2, 0],
    ]
    assert "Among estimators told the number of lines, k2 ranks first of 2" in key_findings(results)[-2]


def test_pure_noise_is_ranked_by_false_alarms_and_silence_cannot_win_it(tmp_path):
    alarms = {"rare": np.arange(TRIALS) < 3, "often": 5 * (np.arange(TRIALS) < 30), "silence": 0}
    noise = [detections(name, NOISE, NOTHING, false=1 * false, lines=0) for name, false in alarms.items()]
    alone = Results(store(tmp_path / "noise", *noise))
    assert alone.summary["false_alarm_rate"].tolist() == [0.05, 0.5, 0]
    assert "reporting nothing would do as well" in key_findings(alone)[0]
    assert "silence is best" not in " ".join([*key_findings(alone), said(alone)])

    lines = [detections(name, {}, NOTHING if name == "silence" else np.full(TRIALS, 0.01)) for name in alarms]
    both = Results(store(tmp_path / "both", *noise, *lines))
    in_noise = both.standings[both.standings["scenario"] == noise[0]["scenario"][0].as_py()]
    assert in_noise.query("metric == 'overall'")["rank"].tolist() == [1, 2, 3]


def test_the_findings_say_where_the_winner_loses_badly(tmp_path, rng):
    tables = [
        detections(name, {"signal": {"snr_db": snr}}, np.full(TRIALS, size), runtime_s=seconds)
        for snr in (0, 10, 20, 30)
        for name, size, seconds in (
            ("steep", {0: 0.05, 10: 0.006}.get(snr, 0.001), 3.0),
            ("flat", 0.005, 1.0),
        )
    ]
    tables += [detections("steep", {"signal": {"snr_db": 40}}, np.full(TRIALS, 0.001))]
    found = key_findings(Results(store(tmp_path, *tables)))
    assert 3 <= len(found) <= 5
    assert found[0].startswith("steep ranks first by GOSPA")
    assert "steep is beaten in 2 of 5 scenarios (snr_db ≤ 10)" in found[1]
    assert "worst loss is in GOSPA at snr_db = 0: 0.0500 cycles/sample ± 0 against 0.00500" in found[1]
    assert "It takes 3.0 times as long as flat" in found[1]


def test_a_difference_within_a_solvers_tolerance_is_a_tie(tmp_path, rng):
    sizes = errors(rng, 0.01)
    results = Results(store(tmp_path, detections("a", {}, sizes), detections("b", {}, sizes * (1 + 1e-6))))
    assert overall(results)[["mean_rank", "best"]].to_numpy().tolist() == [[1.5, 0], [1.5, 0]]
