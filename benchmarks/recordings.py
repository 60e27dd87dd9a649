"""`toepexp estimate` on a million samples: its peak memory, and how its time grows with the length."""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import wavfile
from timing import Row, interleaved, main

from toepexp.cli.main import main as toepexp

LONG, SHORT = 1_000_000, 250_000
_GROWTH = "4× is proportional; 16× would be quadratic."
RATE, TONE = 1000, 123.4

# The kernel's high-water mark starts afresh with each program, where getrusage would inherit the parent's.
_MEASURED = """
import sys
from toepexp.cli.main import main
status = main(sys.argv[1:])
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr)
sys.exit(status)
"""


def write(path, length):
    """A tone in noise, as int16 WAV or as CSV with time stamps."""
    times = np.arange(length) / RATE
    samples = 3000 * np.cos(2 * np.pi * TONE * times) + np.random.default_rng(0).normal(0, 1000, length)
    if path.suffix == ".wav":
        wavfile.write(path, RATE, samples.astype(np.int16))
    else:
        stamps = np.datetime64("2024-01-01") + np.arange(length).astype("timedelta64[ms]")
        pd.DataFrame({"time": stamps.astype(str), "level": samples.round(3)}).to_csv(path, index=False)
    return path


def quietly(arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        toepexp(arguments)


def case_rows(folder, suffix, method):
    long, short = (
        ["estimate", str(write(Path(folder, f"{length}{suffix}"), length)), "--json", "--method", method]
        for length in (LONG, SHORT)
    )
    work = f"`toepexp estimate`, a million samples, {suffix[1:].upper()}, `{method}`"
    ours, peer = interleaved([lambda: quietly(long), lambda: quietly(short)], rounds=2)
    yield Row(
        f"{work}: time",
        "a quarter of the length",
        ours,
        peer,
        ours / peer,
        "≤ 6×",
        ours <= 6 * peer,
        note=_GROWTH,
    )
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *long], capture_output=True, text=True, check=True
    )
    megabytes = int(done.stderr.split()[-1]) * 1024 / 1e6
    right = abs(json.loads(done.stdout)["peaks"][0]["frequency"] - TONE) < 0.01
    note = "" if right else "The peak is wrong."
    yield Row(
        f"{work}: peak memory",
        "",
        megabytes,
        None,
        None,
        "≤ 1,000 MB",
        right and megabytes <= 1000,
        "MB",
        note,
    )


def rows():
    with tempfile.TemporaryDirectory() as folder:
        for suffix, method in ((".csv", "yule_walker"), (".wav", "yule_walker"), (".wav", "refined")):
            yield from case_rows(folder, suffix, method)


if __name__ == "__main__":
    main(rows)
