"""The files for a paper: figures and tables in paper/, and section.tex, which gathers them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from toepexp.experiment.benchmark import CITATIONS, REFERENCES
from toepexp.report.benchmark import Benchmark, ProblemResults
from toepexp.report.figures import style
from toepexp.report.figures.metric_curves import draw_series
from toepexp.report.figures.printed import WIDTHS, Size
from toepexp.report.results import Results
from toepexp.report.series import Series, make_series
from toepexp.report.statistics.metrics import Metric
from toepexp.report.text import verdict, wording
from toepexp.report.text.formats import latex_label, latex_text
from toepexp.report.text.key_findings import key_findings
from toepexp.report.text.paper_tables import series_to_latex, table_series
from toepexp.report.text.setting import cautions, describe_setting
from toepexp.version import __version__

_PREAMBLE = r"""% Compile this file twice with pdflatex, in this folder.
% For your own paper, copy the folder paper/ and the text
% after \begin{document}, and load graphicx and booktabs.
\IfFileExists{IEEEtran.cls}{\documentclass[journal]{IEEEtran}}{\documentclass[twocolumn]{article}}
\usepackage{graphicx}
\usepackage{booktabs}
\begin{document}
\sloppy
\section{Numerical results}"""

_METHOD = (
    "All estimators see the same data in each trial, and are compared by paired tests at the 5% level with"
    " Holm's correction. Each is ranked among those that are told the same part of the truth."
    f" The results were computed with toepexp {__version__}."
)
_GOSPA = (
    r"with $p = \alpha = 2$, adds the squared errors of the matched frequencies to a"
    " penalty for each false or missed one. Its cut-off is half a Fourier bin unless stated. The peaks of a"
    " spectrum count if they pass a threshold that is set from the true signal and noise."
)


class PrintedFigure(NamedTuple):
    name: str  # the stem of its files in paper/
    caption: str
    figure: Figure


class _Part(NamedTuple):
    """What the tables and figures of a study, or of one problem of the benchmark, are made from."""

    results: Results
    x: str | None = None  # the axis, if it is not to be chosen
    title: str = ""


@dataclass
class Paper:
    """The files for a paper, by their paths within the report, as they are added."""

    labels: Mapping[str, str]
    size: Size | None
    db: bool
    files: dict[str, str | bytes] = field(default_factory=dict)
    #: For each problem of a benchmark, its table and its figures, which the page shows too.
    problems: dict[str, tuple[Series, list[PrintedFigure]]] = field(default_factory=dict)
    _references: dict[str, str] = field(default_factory=dict)

    def add_study(self, results: Results) -> None:
        """A table of each metric, figures of the main metric and the RMSE, and the section."""
        main, shown, part = results.shown_metrics[0], list(results.told), _Part(results)
        drawn = dict.fromkeys([main, results.bounded_metric or main])
        for metric in dict.fromkeys([*drawn, *results.shown_metrics]):
            self._add_table(metric.name, part, metric, shown)
        figures = [self._add_figure(it.name, part, it, shown) for it in drawn if results.axes]
        parts = [_setting(results), _variants(results), self._estimators([results]), latex_text(_METHOD)]
        parts += map(latex_text, [*key_findings(results), *cautions(results)])
        self._add_section([*parts, *_floats(figures, [metric.name for metric in drawn])])

    def add_benchmark(self, benchmark: Benchmark, results: Results) -> None:
        """A table and figures of each problem, and the section."""
        method = f"{_METHOD} {verdict.RULE}" if benchmark.methods else _METHOD
        parts = [self._estimators([it.results for it in benchmark.problems]), latex_text(method)]
        parts += map(latex_text, [*verdict.headlines(benchmark), *cautions(results)])
        for problem in benchmark.problems:
            source = problem.problem.source and f" The problem follows{self._cite([problem.problem.source])}."
            parts += [
                rf"\subsection{{{latex_text(problem.problem.title)}}}",
                latex_text(problem.problem.description) + source,
                _setting(problem.results),
                _variants(problem.results),
                latex_text(" ".join(verdict.problem_sentences(benchmark, problem))),
                *self._add_problem(problem, benchmark.methods),
            ]
        self._add_section(parts)

    def _add_problem(self, problem: ProblemResults, methods: Sequence[str]) -> Iterator[str]:
        """The table has every estimator. A figure has only the leaders, or it would not be legible."""
        results, axis = problem.results, problem.problem.axis
        if not results.applies(problem.metric.name):
            return
        part = _Part(results, axis if axis in results.grid.table else None, problem.problem.title)
        ranked = [label for label in problem.standings["estimator"] if label in results.told]
        table = self._add_table(problem.name, part, problem.metric, ranked)
        metrics = {problem.name: problem.metric}
        if (rmse := results.bounded_metric) and results.applies(rmse.bound or ""):
            metrics[f"{problem.name}_bound"] = rmse
        leaders = problem.leaders(methods)
        figures = [self._add_figure(name, part, it, leaders) for name, it in metrics.items()]
        self.problems[problem.name] = table, figures
        yield from _floats(figures, [problem.name])

    def _add_table(self, name: str, part: _Part, metric: Metric, shown: Sequence[str]) -> Series:
        results, x, title = part
        series = table_series(results, metric.name, x, **self._options(results, metric, shown))
        self.files[f"paper/{name}.tex"] = series_to_latex(series, name, title)
        return series

    def _add_figure(self, name: str, part: _Part, metric: Metric, shown: Sequence[str]) -> PrintedFigure:
        results, x, title = part
        series = make_series(results, metric.name, x, **self._options(results, metric, shown))
        panels = len(series.panels) if series.is_numeric else series.rows["scenario"].nunique()
        figure = draw_series(results, series, self.size or ("column" if panels <= 2 else "page"))
        self.files[f"paper/{name}.pdf"] = style.render(figure, "pdf")
        figure.set_layout_engine("none")  # the layout is settled, and computing it again for a PNG is slow
        self.files |= {f"paper/{name}{end}": text for end, text in series.data_files().items()}
        start = f"{title}: {series.metric.title}" if title else series.metric.heading
        notes = [f"{start}, with 95% intervals.", *series.notes]
        if len(shown) < len(results.told):
            notes.append("Of the rivals, only those that rank highest in each league are drawn.")
        if series.rows["marks"].str.contains(wording.PARTIAL).any():
            notes.append("Some values are over only the trials that have this score.")
        return PrintedFigure(name, " ".join(notes), figure)

    def _options(self, results: Results, metric: Metric, shown: Sequence[str]) -> dict[str, Any]:
        """The arguments of a series. Estimators that the user has labelled come first."""
        short = results.short_names
        labels = {it: text for name, text in self.labels.items() for it in shown if name in (it, short[it])}
        labels |= {it: short[it].replace("$", r"\$") for it in shown if it not in labels}
        in_decibels = self.db and metric.statistic == "rms"
        return {"where": {"estimator": list(shown)}, "db": in_decibels, "labels": labels}

    def _estimators(self, parts: Sequence[Results]) -> str:
        """The estimators with their references, and what the stars and GOSPA mean."""
        cells = {it.short_names[cell.estimator]: cell for it in parts for cell in it.cells.values()}
        names = []
        for label, cell in cells.items():
            name, own = latex_text(label), self.labels.get(label) or self.labels.get(cell.estimator)
            sources = CITATIONS.get(cell.name, ()) if cell.is_built_in else ()
            names.append((f"{latex_label(own)} ({name})" if own else name) + self._cite(sources))
        text = f"The estimators are {wording.listed(names, len(names))}."
        noun = "s or ".join(dict.fromkeys(results.grid.noun for results in parts))
        if notes := wording.told_notes((cell.told for cell in cells.values()), noun):
            text += f" Stars mark those that are told a part of the truth: {latex_text(' '.join(notes))}"
        if any("gospa" in results.main_metric.values() for results in parts):
            text += f" GOSPA{self._cite(['gospa'])}, {_GOSPA}"
        return text

    def _cite(self, keys: Sequence[str]) -> str:
        self._references |= {key: REFERENCES[key] for key in keys}
        return rf"~\cite{{{','.join(keys)}}}" if keys else ""

    def _add_section(self, parts: Sequence[str]) -> None:
        items = [rf"\bibitem{{{key}}} {latex_text(text)}" for key, text in self._references.items()]
        if items:
            items = [r"\clearpage", r"\begin{thebibliography}{99}", *items, r"\end{thebibliography}"]
        blocks = [_PREAMBLE, *parts, "\n".join([*items, r"\end{document}"])]
        self.files["section.tex"] = "\n\n".join(filter(None, blocks)) + "\n"


def _setting(results: Results) -> str:
    setting = describe_setting(results)
    return " ".join(rf"\emph{{{heading}:}} {latex_text(text)}." for heading, text in setting.items())


def _variants(results: Results) -> str:
    """The estimators whose short names hide settings."""
    labels = "; ".join(label for label, name in results.short_names.items() if label != name)
    spaced = labels.replace("(", " (").replace("=", " = ").replace(",", ", ")
    return rf"\emph{{Settings:}} {latex_text(spaced)}." if labels else ""


def _floats(figures: Sequence[PrintedFigure], tables: Sequence[str]) -> Iterator[str]:
    """A sentence that points to the figures and tables, and then each of them."""
    pointers = [rf"Fig.~\ref{{fig:{figure.name}}}" for figure in figures]
    pointers += [rf"Table~\ref{{tab:{name}}}" for name in tables]
    yield f"The results are in {wording.listed(pointers)}."
    for name, caption, figure in figures:
        environment = "figure*" if figure.get_figwidth() > WIDTHS["column"] else "figure"
        lines = [
            rf"\begin{{{environment}}}[!t]",
            rf"\centering\includegraphics[width=\linewidth]{{paper/{name}.pdf}}",
            rf"\caption{{{latex_text(caption)}}}\label{{fig:{name}}}",
            rf"\end{{{environment}}}",
        ]
        yield "\n".join(lines)
    yield from (rf"\input{{paper/{name}.tex}}" for name in tables)
