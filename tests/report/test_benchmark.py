"""The verdict and the standings of a benchmark whose scores the test chooses."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from made_up_runs import detections, rows, store

from toepexp.errors import InputError
from toepexp.report import Results, write_report
from toepexp.report.benchmark import as_benchmark
from toepexp.report.text.verdict import terminal_verdict

TRIALS = 40
BUILT_IN = {"_target_": "toepexp.estimators.rival"}
#: For each problem and estimator, its error at each of three points.
ERRORS = {
    "lines_single": {"my_method": [1, 1, 1], "burg": [2, 2, 1], "valse": [3, 3, 3], "esprit": [0.5] * 3},
    "lines_crowded": {"my_method": [1, 2, 2], "burg": [2, 1, 1], "valse": [3, 3, 3]},
    "lines_coloured_noise": {"my_method": [1, 1, 2], "burg": [2, 1, 1], "valse": [3, 3, 3]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    noise = np.random.default_rng(0).uniform(0.005, 0.01, TRIALS)
    tables = [
        detections(
            name,
            {"case": case, "signal": {"snr_db": snr}},
            size * noise,
            settings={} if name == "my_method" else BUILT_IN,
            told="number of lines" if name == "esprit" else None,
            runtime_s=4.0 if name == "my_method" else 1.0,
        )
        for case, estimators in ERRORS.items()
        for name, sizes in estimators.items()
        for snr, size in zip((0, 10, 20), sizes, strict=True)
    ]
    others = {
        "covariance_ar": {"status": ["undefined"] * TRIALS, "message": "It needs the samples."},
        "covariance_ma": {"status": ["ok"] * TRIALS},
        "covariance_resonant": {"status": ["error"] * TRIALS, "message": "It broke."},
    }
    for case, columns in others.items():
        tables += [rows("my_method", {"case": case}, **columns)]
        tables += [rows("burg", {"case": case}, settings=BUILT_IN, covariance_error=noise)]
    return store(tmp_path_factory.mktemp("run"), *tables)


@pytest.fixture(scope="module")
def results(folder):
    return Results(folder)


def test_the_verdict_counts_points_within_the_league_and_sets_aside_what_a_method_cannot_take(results):
    benchmark = as_benchmark(results)
    assert {problem.name: verdict.outcome for problem, verdict in benchmark.verdicts("my_method")} == {
        "lines_single": "wins",  # though esprit, which is told the number of lines, is better
        "lines_crowded": "loses",
        "lines_coloured_noise": "ties",
        "covariance_ar": "cannot take",
        "covariance_resonant": "loses",
        "covariance_ma": "cannot take",
    }
    text = terminal_verdict(benchmark)
    assert text.startswith("my_method wins 1, ties 1 and loses 2 of 4 problems. It cannot take 2 more.")
    assert "With only 40 trials" in text
    assert "rank 1 of 3, runtime 4.0 times that of burg\n    loses to esprit*; beats burg and valse" in text
    assert "loses to burg (1:2); beats valse" in text
    assert "It needs the samples." in text and "It gives no covariance error." in text


def test_without_a_method_the_built_in_estimators_are_ranked(results):
    built_in = results.restricted_to([key for key in results.cells if key[1] != "my_method"])
    text = terminal_verdict(as_benchmark(built_in))
    assert (
        "The lines suite, by mean rank in 3 problems. Estimators told nothing: burg 1.00, valse 2.00" in text
    )
    assert as_benchmark(results, ["burg"]).methods == ["burg"]
    with pytest.raises(InputError, match="Did you mean 'valse'"):
        as_benchmark(results, ["valses"])


def test_a_mean_over_the_sweep_never_leaves_out_the_point_that_an_estimator_cannot_do(tmp_path):
    easy, hard = ({"case": "covariance_ar", "snapshots": count} for count in (32, 2))
    tables = [rows(name, easy, covariance_error=[0.1, 0.1]) for name in ("steady", "picky")]
    tables += [
        rows("steady", hard, covariance_error=[0.5, 0.5]),
        rows("picky", hard, status=["undefined"] * 2),
    ]
    benchmark = as_benchmark(Results(store(tmp_path, *tables)))
    np.testing.assert_allclose(benchmark.standings["covariance_error"], [0.3, np.nan])
    assert benchmark.problems[0].verdict("picky") == ("loses", [("steady", 0, 1)])
    assert benchmark.problems[0].verdict("steady") == ("ties", [("picky", 0, 0)])


def test_a_run_with_other_cases_is_no_benchmark(tmp_path):
    tables = [rows("a", {"case": case}, split=[True]) for case in ("lines_single", "mine")]
    assert as_benchmark(Results(store(tmp_path, *tables))) is None


def test_the_report_opens_with_the_verdict_and_covers_only_the_commands_cells(folder, results, tmp_path):
    cells = [key for key, cell in results.cells.items() if cell.problem in ("lines_crowded", "covariance_ar")]
    report = write_report(folder, tmp_path, cells=cells)
    headline = "my_method wins 0, ties 0 and loses 1 of 1 problem. It cannot take 1 more."
    assert report.terminal_table().startswith(headline)
    page = report.page.read_text("utf-8")
    assert page.index(headline) < page.index("<table") < page.index("<img")

    standings = pd.read_csv(tmp_path / "standings.csv")
    assert standings.columns[:4].tolist() == ["problem", "league", "estimator", "rank"]
    assert standings["estimator"].tolist() == ["burg", "my_method", "valse", "burg", "my_method"]
    np.testing.assert_array_equal(standings["rank"], [1, 2, 3, 1, np.nan])
    # The root mean squares of the errors 2, 1, 1 and 1, 2, 2 are in the ratio of √6 to 3.
    assert standings["gospa"][0] / standings["gospa"][1] == pytest.approx(np.sqrt(6) / 3)


@pytest.mark.system
def test_the_section_compiles_as_it_is_with_every_reference_and_float(folder, tmp_path):
    write_report(folder, tmp_path, labels={"my_method": r"$\ell_1$ & more"})
    for _ in range(2):
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "section.tex"]
        log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "undefined" not in log and "Overfull" not in log
    text = subprocess.run(["pdftotext", "section.pdf", "-"], cwd=tmp_path, check=True, capture_output=True)
    text = " ".join(text.stdout.decode().split())
    assert "Variational Bayesian inference of line spectra" in text
    assert "TABLE VI" in text and "Fig. 6." in text
