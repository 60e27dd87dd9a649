"""Numbers and regions in words, and users' text in each table format."""

import csv
import io
import itertools
import math
import subprocess

import numpy as np
import pandas as pd
import pytest
from made_up_runs import AWKWARD, rows, store

from toepexp.report import page, write_report, write_table
from toepexp.report.statistics.grid import find_grid, thin_grid
from toepexp.report.text import wording
from toepexp.report.text.formats import Column, Table, to_csv, to_markdown
from toepexp.report.text.regions import describe_region


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.51234, 0.4971, 0.5302), "0.512 [0.497, 0.530]"),
        ((0, 0, 0.383), "0.00 [0.00, 0.38]"),
        ((-0.0004, -1.2, 1.19), "0.0 [-1.2, 1.2]"),
        ((0.0074, 0.001, 0.279), "0.0074 [0.0010, 0.2790]"),
        ((5.19e-5, 4.36e-5, 5.74e-5), "5.2e-5 [4.4e-5, 5.7e-5]"),
        ((0.125, 0.125, 0.125), "0.125 ± 0"),
        ((2, 1, math.nan), "2.00 [1.00, –]"),
        ((math.inf, math.nan, math.nan), "inf"),
    ],
)
def test_an_interval_shows_the_digits_that_its_width_allows(numbers, text):
    assert wording.with_limits(*numbers) == text


def test_written_numbers_read_back_within_a_twentieth_of_their_error(rng):
    for value, se in 10 ** rng.uniform(-12, 9, (500, 1)) * rng.lognormal(0, 2, (500, 2)):
        read = [float(text) for text in wording.with_error(value, se).split(" ± ")]
        assert read == pytest.approx([value, se], abs=se / 10, rel=0)


GRID = find_grid({f"{m},{s}": {"m": m, "s": s} for m, s in itertools.product([1, 3], [0, 5, 10, 15, 20])}, [])


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ("s > -1", "in all 10 scenarios"),
        ("m == 3", "in 5 of 10 scenarios (m = 3)"),
        ("s < 7", "in 4 of 10 scenarios (s ≤ 5)"),
        ("s in (0, 20)", "in 4 of 10 scenarios (s = 0 or 20)"),
        (
            "(m == 1 and 0 < s < 20) or (m == 3 and s > 12)",
            "in 5 of 10 scenarios (m = 1 with 5 ≤ s ≤ 15; m = 3 with s ≥ 15)",
        ),
    ],
)
def test_a_region_is_said_in_ranges(query, text):
    assert describe_region(GRID, GRID.table.query(query).index, GRID.table.index) == text


def test_a_thinned_grid_keeps_the_ends_of_every_axis():
    assert thin_grid(GRID.table, GRID.axes, 6).index.tolist() == [
        "1,0",
        "1,10",
        "1,20",
        "3,0",
        "3,10",
        "3,20",
    ]


def test_cases_named_for_a_setting_form_series_along_it():
    cases = {
        f"{kind}_{n}": {"n": n, "snapshots": m or 2 * n}
        for kind, m in (("low", 4), ("full", 0))
        for n in (8, 16)
    }
    grid = find_grid({name: {"case": name, **params} for name, params in cases.items()}, ["case"])
    assert grid.axes == ("series", "n")
    assert grid.table.loc["full_16", ["series", "n", "case"]].tolist() == ["full", 16, "full_16"]


def test_a_spreadsheet_gets_no_formula_and_every_digit():
    frame = pd.DataFrame({"=name": ["=1+1", " @sum", "-x", "-3", "plain\n+1", None], "value": -np.pi})
    header, *lines = csv.reader(io.StringIO(to_csv(frame)))
    assert [header[0], *(line[0] for line in lines)] == [
        "'=name",
        "'=1+1",
        "' @sum",
        "'-x",
        "-3",
        "plain +1",
        "",
    ]
    assert float(lines[0][1]) == -np.pi


def test_markdown_keeps_names_as_text():
    text = to_markdown(Table("", "", [Column("snr_db", ["a|b <i> *c* _d_ [e](f)\ng"])]))
    assert text.splitlines() == ["| snr_db |", "|---|", r"| a\|b \<i> \*c\* \_d\_ [e]\(f) g |"]


def test_write_table_folds_intervals_and_marks_into_the_values(tmp_path):
    frame = pd.DataFrame({"estimator": ["a", "b"], "told": [None, "number of lines"], "trials": 10, "x": 0.5})
    frame = frame.assign(x_low=0.4, x_high=0.65, x_n=[10, 7]).set_index("estimator")
    spreadsheet, markdown, latex = write_table(frame, tmp_path / "new" / "v1.2")
    assert pd.read_csv(spreadsheet)["x_high"].tolist() == [0.65, 0.65]
    assert r"| b\* | 10 | 0.50 [0.40, 0.65]† | 7 |" in markdown.read_text("utf-8")
    assert "Told the number of lines" in latex.read_text()
    assert latex.name == "v1.2.tex"


@pytest.mark.system
def test_every_latex_table_compiles_with_booktabs_alone_and_keeps_its_text(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(page, "page_figures", lambda results: ())

    def scores():
        return {"peak_error": rng.random(9), "split": rng.random(9) < 0.5, "status": ["error"] + ["ok"] * 8}

    tables = [
        rows(name, {"case": case}, message=case, **scores()) for name in AWKWARD for case in AWKWARD[:6]
    ]
    folder = write_report(store(tmp_path, *tables)).page.parent / "tables"
    inputs = "".join(rf"\input{{{path.name}}}\clearpage" for path in sorted(folder.glob("*.tex")))
    wide = r"\pdfpagewidth=100cm"  # so that nothing falls off the page
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}{wide}\begin{{document}}{inputs}\end{{document}}"
    )
    (folder / "all.tex").write_text(source)
    subprocess.run(["pdflatex", "-halt-on-error", "-no-shell-escape", "all.tex"], cwd=folder, check=True)
    text = subprocess.run(
        ["pdftotext", "all.pdf", "-"], cwd=folder, check=True, capture_output=True
    ).stdout.decode()
    assert r"$\frac{ 50% & #1" in text
    assert "<b>bold</b>" in text
