"""`toepexp merge`: join runs into one, and compact their files."""

import argparse
from pathlib import Path

from toepexp.experiment.progress import counted, say
from toepexp.experiment.runner.completion import Completion
from toepexp.experiment.store.merge import merge
from toepexp.experiment.store.reader import open_run


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="toepexp merge",
        description="Join runs into a new one with few, large files. Exact duplicates are dropped, and rows "
        "that conflict are refused. The runs themselves are not changed.",
    )
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a run's folder; one run alone is compacted")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="a new or empty folder")
    parser.add_argument(
        "--allow-changed-code", action="store_true", help="join runs made with different code or data files"
    )
    options = parser.parse_args(arguments)
    runs = [open_run(folder) for folder in options.runs]
    for run in runs:
        run.verify()
        for problem in run.problems:
            say(f"Skipped {problem}.")
    duplicates = merge(runs, options.out.expanduser(), options.allow_changed_code)
    joined = open_run(options.out)
    before, after = sum(len(run.parts) for run in runs), len(joined.parts)
    print(
        f"Merged {counted(before, 'file')} into {after:,} and dropped {counted(duplicates, 'duplicate row')}."
    )
    print(f"{joined.folder}: {Completion.of(joined, joined.planned)}.")
    return 0
