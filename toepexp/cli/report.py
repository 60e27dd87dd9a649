"""`toepexp report`: tables, figures and a page for one run or several."""

import argparse
import re
from pathlib import Path


def _label(text: str) -> tuple[str, str]:
    # A name may hold settings in parentheses, as in ml(loading=0.1)=ML.
    if not (found := re.fullmatch(r"([^=(]+(?:\(.*?\))?)=(.+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=TEXT, such as burg=Burg")
    return found[1], found[2]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="toepexp report",
        description="Compare the estimators of stored runs: tables, figures and a page.",
    )
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write (default: RUN/report, or ./report for several)",
    )
    paper = parser.add_argument_group("for section.tex and the figures and tables in paper/")
    paper.add_argument(
        "--label",
        action="append",
        default=[],
        type=_label,
        metavar="NAME=TEXT",
        help="show the estimator NAME as TEXT; repeat it to set the order of the estimators",
    )
    paper.add_argument(
        "--size", choices=["column", "page"], help="3.5 or 7.16 inches wide (default: by panels)"
    )
    paper.add_argument("--db", action="store_true", help="show each RMSE as a mean square error in dB")
    options = parser.parse_args(arguments)

    from toepexp.report import write_report  # after parsing, so that --help is quick

    report = write_report(
        options.runs, options.out, labels=dict(options.label), size=options.size, db=options.db
    )
    print(f"{report.terminal_table()}\n\nReport: {report.page}")
    return 0
