"""A whole report: the page, and its tables and figures as files."""

import base64
import gc
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from toepexp.errors import unknown
from toepexp.report.benchmark import Benchmark, ProblemResults, as_benchmark
from toepexp.report.figures.gallery import page_figures
from toepexp.report.figures.printed import WIDTHS, Size
from toepexp.report.figures.style import render
from toepexp.report.files import replace_report
from toepexp.report.paper import Paper
from toepexp.report.results import Folder, Results
from toepexp.report.statistics.estimators import check_names
from toepexp.report.text import findings, formats, single_records, tables, terminal, verdict, wording
from toepexp.report.text.formats import Table
from toepexp.report.text.key_findings import key_findings
from toepexp.report.text.paper_tables import series_to_table
from toepexp.report.text.setting import cautions, describe_setting
from toepexp.version import __version__

_MAX_PROVENANCE = 5

Cells = Collection[tuple[str, str]]


@dataclass(frozen=True)
class Report:
    """A report that `write_report` has written.

    Attributes
    ----------
    page : pathlib.Path
        Its index.html. The other files are in the same folder.
    results : Results
        The statistics that it shows.
    benchmark : Benchmark or None
        For a run of the benchmark's problems, the standings and the verdict.

    Examples
    --------
    >>> import toepexp
    >>> from toepexp.report import write_report
    >>> folder = toepexp.run("trials=1 estimators=[burg] jobs=1 report=false out=runs/one")
    runs/one: ...
    >>> print(write_report(folder).terminal_table())
    Signal: 1 real line, ...
    """

    page: Path
    results: Results
    benchmark: Benchmark | None = None

    def terminal_table(self, cells: Cells | None = None) -> str:
        """The main results as text for one screen, or the verdict of a benchmark.

        Parameters
        ----------
        cells : collection of (str, str), optional
            Pairs of a scenario's id and an estimator's label. The text then covers only those.
        """
        results = self.results if cells is None else self.results.restricted_to(cells)
        benchmark = self.benchmark
        if cells is not None:
            methods = [name for name in benchmark.methods if name in results.told] if benchmark else None
            benchmark = as_benchmark(results, methods)
        if benchmark is None:
            return terminal.terminal_summary(results)
        return f"{verdict.terminal_verdict(benchmark)}\n{terminal.wrapped(cautions(results))}".rstrip()


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Figures consist of many small objects. Scanning them for garbage as often as usual is slow."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_rare_garbage_collection()
def write_report(
    runs: Sequence[Folder] | Folder,
    out: Folder | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    size: Size | None = None,
    db: bool = False,
    methods: Collection[str] | None = None,
    cells: Cells | None = None,
) -> Report:
    """Write the page, tables and figures for stored runs, and the files for a paper.

    Parameters
    ----------
    runs : path or sequence of paths
        The folders of the runs.
    out : path, optional
        Where to write: by default RUN/report for one run, and ./report for several.
    labels, size, db
        As for `curves`. They apply to section.tex and the files in the folder ``paper``. The default size is
        one column for a figure of one or two panels, and otherwise the page.
    methods : collection of str, optional
        In a benchmark, the estimators to give a verdict on. The default is all that are not built in.
    cells : collection of (str, str), optional
        In a benchmark, the pairs of a scenario's id and an estimator's label that the verdict covers.

    Returns
    -------
    Report

    Examples
    --------
    >>> import toepexp
    >>> from toepexp.report import write_report
    >>> folder = toepexp.run("trials=1 estimators=[burg] jobs=1 report=false out=runs/one")
    runs/one: ...
    >>> write_report(folder).page.as_posix()
    'runs/one/report/index.html'
    """
    results = Results(*runs) if isinstance(runs, Sequence) and not isinstance(runs, str) else Results(runs)
    check_names(labels or (), results.cells.values())
    if size not in (None, *WIDTHS):
        raise unknown("size", size, WIDTHS)
    judged = results if cells is None else results.restricted_to(cells)
    benchmark = as_benchmark(judged, methods)
    single = not benchmark and bool(single_records.shown_records(results))
    paper = Paper(labels or {}, size, db)
    if benchmark:
        paper.add_benchmark(benchmark, judged)
    elif results.main_metric and not single:
        paper.add_study(results)

    frames = _frames(results, benchmark, single)
    files = {f"{name}.csv": formats.to_csv(frame) for name, frame in frames.items()} | paper.files
    sections = _sections(results, benchmark, single)
    for table in (table for section in sections.values() for table in section):
        files |= {f"tables/{table.name}{end}": text for end, text in formats.table_files(table).items()}
    parts = _benchmark_parts(benchmark, paper, files) if benchmark else _study_parts(results, files)
    template = _environment().get_template("benchmark.html" if benchmark else "study.html")
    files["index.html"] = template.render(
        title=wording.listed(results.names, 4),
        cautions=cautions(results),
        sections=sections,
        downloads=[f"{name}.csv" for name in frames],
        paper_files=[name for name in paper.files if name.startswith("paper/") and not name.endswith(".dat")],
        shared=results.grid.shared,
        estimators={cell.estimator: cell.settings for cell in results.cells.values()},
        runs=results.runs,
        most_provenance=_MAX_PROVENANCE,
        version=__version__,
        **parts,
    )
    home = results.runs[0].folder if len(results.runs) == 1 else Path()
    folder = home / "report" if out is None else Path(out)
    replace_report(folder, files)
    return Report(folder / "index.html", results, benchmark)


def _frames(results: Results, benchmark: Benchmark | None, single: bool) -> dict[str, pd.DataFrame]:
    """The CSV files."""
    return {
        **({"standings": benchmark.standings} if benchmark else {}),
        "summary": results.summary,
        "comparisons": results.comparisons,
        "ranks": results.ranks,
        "thresholds": results.thresholds,
        "causes": results.failures,
        "worst_trials": results.worst_trials,
        **({"peaks": single_records.list_peaks(results)} if single else {}),
    }


def _sections(results: Results, benchmark: Benchmark | None, single: bool) -> dict[str, list[Table]]:
    """The tables of each part of the page."""
    sections = {
        "summary": tables.summary_tables(results),
        "comparisons": [],
        "failures": tables.failure_tables(results),
        "worst": [tables.worst_table(results)],
        "settings": [tables.scenario_table(results)],
    }
    if benchmark:
        verdicts = [verdict.verdict_table(benchmark, method) for method in benchmark.methods]
        sections["verdict"] = [*verdicts, verdict.leader_table(benchmark)]
        sections["summary"][:0] = [*verdict.standing_tables(benchmark), tables.threshold_table(results)]
    elif single:
        sections["summary"][:0] = [single_records.peak_table(results)]
    else:
        overall, each = tables.rank_tables(results)
        sections["summary"][:0] = [overall, tables.threshold_table(results)]
        sections["comparisons"] = [each, *tables.comparison_tables(results)]
    return {name: [table for table in section if len(table)] for name, section in sections.items()}


def _embedded(files: dict[str, str | bytes], stem: str, caption: str, figure: Figure) -> dict[str, Any]:
    """Add the PNG and the numbers of a figure to `files`, and return what the page needs to show it."""
    files[f"{stem}.png"] = image = render(figure, "png")
    numbers = {stem + end: text for end, text in getattr(figure, "data_files", {}).items()}
    files |= numbers
    data, inches = base64.b64encode(image).decode(), figure.get_figwidth()
    return {"stem": stem, "caption": caption, "data": data, "inches": inches, "numbers": list(numbers)}


def _study_parts(results: Results, files: dict[str, str | bytes]) -> dict[str, Any]:
    figures = []
    for name, caption, figure in page_figures(results):
        if figure is not None:
            figures.append(_embedded(files, f"figures/{name}", caption, figure))
            files[f"figures/{name}.pdf"] = render(figure, "pdf")
    key, found = key_findings(results), findings.findings(results)
    said = [text for finding in found for statement in finding.statements for text in statement]
    stars = wording.told_notes(results.told.values(), results.grid.noun)
    return {
        "setting": describe_setting(results),
        "key_findings": key,
        "key_notes": wording.mark_notes(key),
        "findings": found,
        "finding_notes": [*stars, *wording.mark_notes(said)],
        "figures": figures,
    }


def _benchmark_parts(benchmark: Benchmark, paper: Paper, files: dict[str, str | bytes]) -> dict[str, Any]:
    def shown(problem: ProblemResults) -> dict[str, Any]:
        series, figures = paper.problems.get(problem.name, (None, []))
        return {
            "name": problem.name,
            "problem": problem.problem,
            "setting": describe_setting(problem.results),
            "verdict": " ".join(verdict.problem_sentences(benchmark, problem)),
            "figures": [_embedded(files, f"paper/{it.name}", it.caption, it.figure) for it in figures],
            "table": series and series_to_table(series, problem.name, series.metric.label),
        }

    return {"headlines": verdict.headlines(benchmark), "problems": list(map(shown, benchmark.problems))}


def notebook_table(results: Results) -> str:
    """The table of the terminal summary as HTML, between what was run and the main findings."""
    table = None if results.summary.empty else terminal.summary_table(results, width=200)
    template = _environment().get_template("notebook.html")
    said = [*key_findings(results), *cautions(results)]
    return template.render(setting=describe_setting(results), table=table, findings=said)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("toepexp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["pretty"] = lambda value: json.dumps(value, indent=2, ensure_ascii=False, default=str)
    return environment
