"""`toepexp report`: tables, figures and a page for one run or several."""

import argparse
from pathlib import Path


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
        help="where to write (default: RUN/report, or ./report for several runs)",
    )
    options = parser.parse_args(arguments)

    from toepexp.report import write_report  # after parsing, so that --help is quick

    report = write_report(options.runs, options.out)
    print(f"{report.terminal_table()}\n\nReport: {report.page}")
    return 0
