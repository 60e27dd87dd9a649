"""`toepexp estimate FILE`: the spectral peaks of a user's recording."""

import argparse
import json
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from toepexp.cli.estimate_files import check_outputs, save_covariances, save_plot
from toepexp.cli.estimate_output import as_json, as_text
from toepexp.errors import InputError, check_integer, unknown
from toepexp.estimators import ESTIMATORS, Estimate, Estimator, estimate
from toepexp.linalg.compiled import on_compile
from toepexp.recordings import Recording, read_recording
from toepexp.recordings.recording import DATE_ORDERS, LAYOUTS, Options

#: From this length on, a record is better served by a method that assumes no steady lines.
LONG_RECORD = 256
#: The largest default window of `yule_walker`. A long window neither slows it nor splits its lines.
WIDE_WINDOW = 512


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    if options.peaks is not None:
        check_integer("--peaks", options.peaks, 1)
    names = list(dict.fromkeys(name.strip() for given in options.method for name in given.split(",")))
    methods = {name: _method(name) for name in names}
    check_outputs(options.file, options.plot, options.save_covariance, len(methods))
    reading = {
        field.name: getattr(options, field.name) for field in fields(Options) if field.name != "uneven"
    }
    recording = read_recording(options.file, **reading)
    methods = methods or {(name := default_method(recording)): _method(name)}
    settings = _settings(options.set, methods)
    on_compile.append(_announce_compilation)
    estimates = {
        name: _estimate(recording, name, it, options, settings[name]) for name, it in methods.items()
    }
    if all(found.status == "undefined" for found in estimates.values()):
        raise InputError(
            " ".join(f"{name} is undefined here: {it.message}" for name, it in estimates.items())
        )
    show = as_json if options.json else as_text
    print(show(options.file, recording, estimates, options.detrend, options.peaks))
    if options.save_covariance:
        save_covariances(options.save_covariance, estimates)
    if options.plot:
        save_plot(options.plot, options.file, recording, estimates, options.peaks)
    return 0


def default_method(recording: Recording) -> str:
    """The method for a recording when none is named. docs/recordings.md gives the evidence."""
    if recording.layout == "covariance":
        return "transport"
    return "yule_walker" if recording.samples.shape[-1] >= LONG_RECORD else "refined"


def _method(name: str) -> Callable[..., Any]:
    """A built-in estimator, or a user's `module.function`."""
    usable = {key: it.function for key, it in ESTIMATORS.items() if it.told != "true covariance"}
    if name in usable:
        return usable[name]
    if "." not in name:
        raise unknown("--method", name, usable)
    sys.path.append(str(Path.cwd()))
    try:
        function = pkgutil.resolve_name(name)
    except Exception as error:
        raise InputError(f"--method {name} cannot be loaded: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"--method {name} is not a function.")
    return function


def _settings(given: list[str], methods: dict[str, Callable[..., Any]]) -> dict[str, dict[str, Any]]:
    """Each method's settings. KEY=VALUE goes to every method that has KEY, and METHOD.KEY=VALUE to one."""
    known = {name: Estimator.of(function).settings for name, function in methods.items()}
    settings: dict[str, dict[str, Any]] = {name: {} for name in methods}
    for item in given:
        path, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set {item} must have the form KEY=VALUE, as in --set loading=1e-4.")
        owner, _, key = path.rpartition(".")
        takers = [name for name in methods if key in known[name] and owner in ("", name)]
        if not takers:
            choices = [f"{name}.{it}" if owner else it for name in methods for it in known[name]]
            raise unknown(f"setting of {', '.join(methods)}", path, set(choices))
        for name in takers:
            settings[name][key] = _value(text)
    return settings


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def _estimate(
    recording: Recording,
    name: str,
    function: Callable[..., Any],
    options: argparse.Namespace,
    settings: dict[str, Any],
) -> Estimate:
    n, length = options.n, recording.samples.shape[-1]
    wide = name == "yule_walker" and recording.layout != "covariance" and length >= LONG_RECORD
    if wide and n is None and options.ar_order is None:
        n = min(length // 3, WIDE_WINDOW)
    if Estimator.of(function).told == "number of lines" and options.lines is None:
        raise InputError(f"{name} must be told the number of lines. Give --lines K.")
    return estimate(
        recording.samples,
        function,
        n,
        options.ar_order,
        recording.fs,
        None if options.detrend == "none" else options.detrend,
        covariance=recording.layout == "covariance",
        lines=options.lines,
        **settings,
    )


def _announce_compilation(_kernel: str) -> None:
    on_compile.remove(_announce_compilation)
    print("Compiling, which happens once for each method...", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="toepexp estimate",
        usage="%(prog)s FILE [options]",
        description="Print the spectral peaks of a recording, strongest first.",
        allow_abbrev=False,
    )
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, text, xlsx, Parquet, npy, npz, .mat or WAV")
    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        metavar="M[,M...]",
        action="append",
        default=[],
        help=f"names from `toepexp list`, or module.function (default: yule_walker from {LONG_RECORD} "
        "samples on, refined below that, transport for a covariance)",
    )
    add("--n", type=int, help="the window's length, which is the covariance's size")
    add("--ar-order", metavar="P", type=int, help="order of the maximum-entropy model (default: n - 1)")
    add("--detrend", choices=("constant", "linear", "none"), default="constant", help="(default: constant)")
    add("--lines", metavar="K", type=int, help="the number of lines, for a method that must be told it")
    add(
        "--set", metavar="[M.]KEY=VALUE", action="append", default=[], help="a setting, as in ml.loading=1e-4"
    )
    add = parser.add_argument_group("output").add_argument
    add("--peaks", metavar="K", type=int, help="how many peaks to show (default: 10, or all with --json)")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="PNG", type=Path, help="draw the spectrum and peaks in a .png or .pdf file")
    add("--save-covariance", metavar="PATH", type=Path, help=".npy or .csv; for several methods .npz or .mat")
    add = parser.add_argument_group("which data").add_argument
    add("--column", metavar="C", help="the samples' column or channel: a name, or a number from 1")
    add("--imag", metavar="C", help="the column of their imaginary parts")
    add("--time", metavar="C", help="the column of times, or 'none' to take the rows as evenly spaced")
    add("--fs", metavar="HZ", type=float, help="samples per unit of time, in place of the file's rate")
    add("--layout", choices=LAYOUTS, help="one record, one snapshot a row, or a covariance matrix")
    add("--transpose", action="store_true", help="each column, not each row, is a snapshot")
    add("--start", metavar="ROW", type=int, default=0, help="the first row of data to use, counted from 0")
    add("--stop", metavar="ROW", type=int, help="the first row of data to leave out")
    add("--interpolate", action="store_true", help="fill gaps and even out times by straight lines")
    add("--missing", metavar="VALUE", type=float, help="a number that marks a gap, as in --missing=-999")
    add("--variable", metavar="NAME", help="the array in an npz or MATLAB file")
    add("--sheet", metavar="NAME", help="the sheet of a workbook: a name, or a number from 1")
    add = parser.add_argument_group("how the file is written").add_argument
    add("--delimiter", metavar="D", help="what separates cells: one character, 'tab' or 'space'")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--date-order", choices=DATE_ORDERS, help="the order of day, month and year in 01/02/03")
    add("--encoding", metavar="NAME", help="the text's encoding, as in cp1251")
    return parser
