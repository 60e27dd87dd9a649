"""`toepexp benchmark`: place a method among the published ones, on the standard problems."""

import argparse
import json

from toepexp.experiment.benchmark import PROBLEMS, SUITES


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="toepexp benchmark",
        usage="%(prog)s [METHOD ...] [--suite SUITE] [--trials N] [--out DIR] [KEY=VALUE ...]",
        description="Compare methods with the published rivals on the standard problems, and say where they "
        "win, tie and lose. With no METHOD, rank the built-in estimators. The rivals' rows are kept in the "
        "run's folder, so a later command computes only the methods that are new or edited.",
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="METHOD, KEY=VALUE",
        help="a built-in estimator, my_module.my_function or my_method.m; or a setting of `toepexp run`",
    )
    parser.add_argument("--suite", action="append", choices=SUITES, help="only these problems (default: all)")
    parser.add_argument("--trials", type=int, metavar="N", help="trials at each point (default: 200)")
    parser.add_argument("--out", default="runs/benchmark", metavar="DIR", help="default: %(default)s")
    options = parser.parse_intermixed_args(arguments)

    from toepexp.cli.run import run_and_print  # after parsing, so that --help is quick

    settings = [word for word in options.words if "=" in word or word.startswith("~")]
    methods = [word for word in options.words if word not in settings]
    problems = [name for name, problem in PROBLEMS.items() if problem.suite in (options.suite or SUITES)]
    defaults = {
        "experiment": ",".join(problems),
        "add_estimators": json.dumps(methods, ensure_ascii=False),
        "out": json.dumps(options.out, ensure_ascii=False),
        "on_change": "redo",
        "trials": options.trials,
    }
    given = {setting.partition("=")[0].lstrip("+") for setting in settings}
    words = [f"{key}={value}" for key, value in defaults.items() if key not in given and value is not None]
    return run_and_print([*words, *settings], methods)
