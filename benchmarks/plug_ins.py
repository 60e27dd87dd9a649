"""Plug-ins: the round trip to Octave, and what it costs to edit a method in a finished study."""

import contextlib
import io
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Row, main

import toepexp
from toepexp.experiment.functions.octave import OctaveFunction, close_octave

RIVALS = ["burg", "ml", "transport"]
TRIALS = 2500


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        if shutil.which("octave"):
            yield from (round_trip(Path(scratch), n, snapshots) for n, snapshots in ((11, 1), (32, 100)))
        yield edit(Path(scratch))


def round_trip(folder: Path, n: int, snapshots: int) -> Row:
    """The wall time of a whole call to a function that does almost nothing, with seeding and conversions."""
    (folder / "constant.m").write_text("function f = constant(X)\n  f = 0.1;\n")
    method, times = OctaveFunction(folder / "constant.m"), []
    records = np.random.default_rng(0).standard_normal((snapshots, 2 * n)).view(complex)
    for _ in range(300):
        data = toepexp.Observations(records, toepexp.toeplitz_structure(n, True), n - 1)
        start = time.perf_counter()
        method(data)
        times.append(time.perf_counter() - start)
    close_octave()
    seconds = statistics.median(times)
    work = f"A trial's round trip to Octave, {n} × {snapshots} complex samples"
    return Row(work, "", seconds, None, None, "< 5 ms", seconds < 5e-3)


def edit(folder: Path) -> Row:
    """A closure over another value is an edit. It should cost what a study of that closure alone does."""

    def seconds(out: str, size: int, rivals: list[str]) -> float:
        def mine(x: np.ndarray) -> list[float]:
            return [np.abs(np.fft.rfft(x[0], size)).argmax() / size]

        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            settings = {"trials": TRIALS, "jobs": 1, "report": False, "on_change": "redo"}
            toepexp.run(settings, estimators=[*rivals, mine], out=folder / out)
        return time.perf_counter() - start

    seconds("study", 256, RIVALS)
    before = toepexp.load(folder / "study").query("estimator != 'mine'").runtime_s
    pairs = [(seconds("study", size, RIVALS), seconds(f"alone{size}", size, [])) for size in (257, 258, 259)]
    is_kept = before.equals(toepexp.load(folder / "study").query("estimator != 'mine'").runtime_s)
    redo, alone = sorted(pairs, key=lambda pair: pair[0] / pair[1])[1]
    work = f"`on_change=redo` after an edit to one of four estimators, {4 * TRIALS:,} rows"
    note = "The rivals' rows are untouched." if is_kept else "The rivals were computed again."
    return Row(
        work,
        "a new study of that one",
        redo,
        alone,
        redo / alone,
        "≤ 1.3×",
        is_kept and redo / alone <= 1.3,
        note=note,
    )


if __name__ == "__main__":
    main(rows)
