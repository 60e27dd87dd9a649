"""The summary in a terminal and in a notebook."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from made_up_runs import detections, rows, store

from toepexp.report import Report, Results
from toepexp.report.text.setting import cautions


def summary(results, cells=None):
    return Report(Path(), results).terminal_table(cells)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    grid = itertools.product(range(0, 50, 5), (8, 16, 32), enumerate(["first", "<b>second</b>"], 1))
    tables = [
        detections(name, {"snr": snr, "n": n, "ar_order": n - 1}, np.full(20, size / 100))
        for snr, n, (size, name) in grid
    ]
    return Results(store(tmp_path_factory.mktemp("run"), *tables))


def test_a_large_run_fits_one_screen_and_names_every_value_of_every_setting(large):
    lines = summary(large).splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 110
    text = " ".join(lines)
    for setting in ("snr = 0, 5, 10, 15, 20, 25, 30, 35, 40, 45", "n = 8, 16, 32", "ar_order = 7, 15, 31"):
        assert setting in text
    assert "of 30 scenarios; summary.csv has all" in text
    assert ["32", "45", "0.0100", "0.0200", "first"] in [line.split() for line in lines]


def test_the_summary_can_cover_the_cells_of_one_command(large):
    cells = [key for key, cell in large.cells.items() if cell.params["n"] == 16 and cell.params["snr"] < 10]
    text = summary(large, [*cells, ("planned", "but not stored")])
    assert "n = 16" in text and "Swept: snr = 0, 5." in text
    assert text.count("0.0100 ± 0") == 2 * 2  # GOSPA and the RMSE of `first`, in two scenarios


def test_a_notebook_shows_a_table_and_escapes_names(large):
    html = large._repr_html_()
    assert "<th>&lt;b&gt;second&lt;/b&gt;</th>" in html and "<td>0.0100</td>" in html
    assert "first ranks first by GOSPA" in html


def test_sources_are_reported_in_degrees_with_the_reason_for_a_missing_bound(tmp_path):
    def table(name, count, **columns):
        params = {"n": 3, "signal": {"count": count}}
        return detections(name, params, np.full(9, 0.01), lines=count, angle_error_deg=1.5, **columns)

    bounded = table("a", 2, peak_bound=0.005, angle_bound_deg=0.7, bound_note="The stochastic bound.")
    unbounded = table("b", 4, bound_note="Four are too many.", told="number of lines")
    text = " ".join(summary(Results(store(tmp_path, bounded, unbounded))).split())
    for part in ("2 to 4 sources", "3 sensors", "Angle RMSE: degrees", "1.50 ± 0", "number of sources"):
        assert part in text
    assert "The Cramér-Rao bound is null in 1 of 2 scenarios (count = 4). Four are too many." in text
    assert "line" not in text and "sample" not in text and "stochastic" not in text


def test_the_setting_leaves_out_default_frequencies_that_a_range_replaces(tmp_path):
    signal = {"frequencies": [0.125], "frequency_range": [0.1, 0.4], "complex": True}
    text = summary(Results(store(tmp_path, detections("a", {"signal": signal}, np.full(3, 0.01)))))
    assert text.startswith("Signal: 1 complex line, frequency_range = [0.1, 0.4]. ")


def test_a_run_of_format_1_says_that_its_newer_scores_are_derived_or_null():
    results = Results(Path(__file__).parents[1] / "fixtures" / "format_1")
    (note,) = cautions(results)
    assert "Stored in format 1: 24 rows" in note and "GOSPA is null" in note
    assert set(results.main_metric.values()) == {"peak_rmse"}


def test_a_score_that_failed_is_announced(tmp_path):
    table = rows(
        "a", split=[True] * 3, message=["", "The score mine failed: no.", "The score mine failed: so."]
    )
    assert cautions(Results(store(tmp_path, table))) == [
        "A score is null in 2 rows. For a: The score mine failed: no."
    ]
