"""A whole report: the page, and its tables and figures as files."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from toepexp.report.figures.gallery import page_figures
from toepexp.report.figures.style import render
from toepexp.report.files import replace_report
from toepexp.report.results import Folder, Results
from toepexp.report.text import findings, formats, single_records, tables, wording
from toepexp.report.text.formats import Table
from toepexp.report.text.terminal import terminal_summary
from toepexp.version import __version__

_MAX_PROVENANCE = 5


@dataclass(frozen=True)
class Report:
    """A report that `write_report` has written. See there for an example.

    Attributes
    ----------
    page : pathlib.Path
        Its index.html. The other files are in the same folder.
    results : Results
        The statistics that it shows.
    """

    page: Path
    results: Results

    def terminal_table(self) -> str:
        """The main results as aligned text."""
        return terminal_summary(self.results)


def write_report(runs: Sequence[Folder] | Folder, out: Folder | None = None) -> Report:
    """Write the page, tables and figures for stored runs.

    Parameters
    ----------
    runs : path or sequence of paths
        The folders of the runs.
    out : path, optional
        Where to write: by default RUN/report for one run, and ./report for several.

    Returns
    -------
    Report

    Examples
    --------
    >>> import tempfile, toepexp
    >>> from toepexp.report import write_report
    >>> sweep = "sweep={}"
    >>> out = f"out={tempfile.mkdtemp()}"
    >>> folder = toepexp.run(["trials=5", "estimators=[burg]", sweep, "jobs=1", "report=false", out])
    /...
    >>> write_report(folder).page.relative_to(folder).as_posix()
    'report/index.html'
    """
    results = Results(*runs) if isinstance(runs, Sequence) and not isinstance(runs, str) else Results(runs)
    home = results.runs[0].folder if len(results.runs) == 1 else Path()
    folder = home / "report" if out is None else Path(out)
    files: dict[str, str | bytes] = {
        f"{name}.csv": formats.to_csv(frame) for name, frame in _frames(results).items()
    }
    downloads = list(files)
    sections = _sections(results)
    for table in (table for section in sections.values() for table in section):
        files[f"tables/{table.name}.md"] = formats.to_markdown(table)
        files[f"tables/{table.name}.tex"] = formats.to_latex(table)
    figures = []
    for name, caption, figure in page_figures(results):
        if figure is not None:
            files[f"figures/{name}.png"] = image = render(figure, "png")
            files[f"figures/{name}.pdf"] = render(figure, "pdf")
            data = base64.b64encode(image).decode()
            figures.append({"name": name, "caption": caption, "data": data, "inches": figure.get_figwidth()})
    files["index.html"] = _page(results, sections=sections, figures=figures, downloads=downloads)
    replace_report(folder, files)
    return Report(folder / "index.html", results)


def _frames(results: Results) -> dict[str, Any]:
    frames = {
        "summary": results.summary,
        "comparisons": results.comparisons,
        "ranks": results.ranks,
        "causes": results.failures,
        "worst_trials": results.worst_trials,
    }
    return frames | (
        {"peaks": single_records.list_peaks(results)} if single_records.shown_records(results) else {}
    )


def _sections(results: Results) -> dict[str, list[Table]]:
    """The tables of each part of the page."""
    single = bool(single_records.shown_records(results))
    sections = {
        "summary": [
            *([single_records.peak_table(results)] if single else []),
            *tables.summary_tables(results),
        ],
        "comparisons": [] if single else [tables.rank_table(results), *tables.comparison_tables(results)],
        "failures": tables.failure_tables(results),
        "worst": [tables.worst_table(results)],
        "settings": [tables.scenario_table(results)],
    }
    return {name: [table for table in section if len(table)] for name, section in sections.items()}


def _page(results: Results, **parts: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("toepexp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["pretty"] = lambda value: json.dumps(value, indent=2, ensure_ascii=False, default=str)
    found = findings.findings(results)
    said = [text for finding in found for statement in finding.statements for text in statement]
    return environment.get_template("index.html").render(
        title=wording.listed(results.names, 4),
        scope=findings.scope(results),
        cautions=findings.cautions(results),
        findings=found,
        finding_notes=[*wording.told_notes(results.told.values()), *wording.mark_notes(said)],
        shared=results.grid.shared,
        estimators={cell.estimator: cell.settings for cell in results.cells.values()},
        runs=results.runs,
        most_provenance=_MAX_PROVENANCE,
        version=__version__,
        **parts,
    )
