"""What every benchmark shares: one thread, interleaved timing, and the row it reports.

A benchmark script defines `rows()`, which yields `Row`s, and ends with `main(rows)` so that it runs alone.
"""

import os
import resource
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits


class Row(NamedTuple):
    """One measured comparison. `ours` and `peer` are in `unit`; `ratio` is what `target` bounds."""

    work: str
    beside: str
    ours: float
    peer: float | None
    ratio: float | None
    target: str
    met: bool
    unit: str = "s"
    note: str = ""


def speed_row(
    work: str, beside: str, ours: float, peer: float, target: float, note: str = "", agrees: bool = True
) -> Row:
    """The row for being `target` times as fast as a peer, in seconds. Results that differ miss it."""
    note = note if agrees else f"The results differ. {note}".strip()
    return Row(
        work, beside, ours, peer, peer / ours, f"≥ {target:,g}×", agrees and peer / ours >= target, "s", note
    )


def cost_row(work: str, beside: str, ours: float, peer: float, limit: float, valid: bool = True) -> Row:
    """The row for taking at most `limit` times as long as the peer. An invalid result misses it."""
    note = "" if valid else "A result was wrong or did not converge."
    return Row(
        work, beside, ours, peer, ours / peer, f"≤ {limit:g}×", valid and ours <= limit * peer, "s", note
    )


@contextmanager
def one_thread() -> Iterator[None]:
    """A context in which every BLAS that is already loaded uses one thread, and the others are asleep."""
    with threadpool_limits(1):
        _await_idle_threads()
        yield


def stay_on_one_core() -> None:
    """Keep this process and its later children on one core, where the system allows it.

    Processes that are compared must share a core, because a virtual machine's cores differ in speed.
    """
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def _await_idle_threads(pause: float = 0.02, attempts: int = 250) -> None:
    """A BLAS's threads spin for a while after they start or work, and processor time would count that."""
    for _ in range(attempts):
        start = time.process_time()
        time.sleep(pause)
        if time.process_time() - start < pause / 10:
            return
    raise RuntimeError("Another thread of this process stays busy, so its timings would be wrong.")


def seconds_per_call(call: Callable[[], object], at_least: float = 0.02) -> float:
    """The mean processor time of `call`, repeated until `at_least` seconds have gone by."""
    calls, batch, start = 0, 1, time.process_time()
    while True:
        for _ in range(batch):
            call()
        calls += batch
        elapsed = time.process_time() - start
        if elapsed >= at_least:
            return elapsed / calls
        batch = calls


def interleaved(
    calls: Sequence[Callable[[], object]], rounds: int = 5, at_least: float = 0.02
) -> list[float]:
    """The median seconds of each call, on one thread. They take turns, so that all see the same machine.

    Each runs once first, untimed, to compile and to fill caches.
    """
    for call in calls:
        call()
    with one_thread():
        times = [[seconds_per_call(call, at_least) for call in calls] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def median_pair(pairs: Sequence[Sequence[float]]) -> Sequence[float]:
    """The pair of times whose ratio is the median. The machine's speed may drift between pairs."""
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]


def peak_megabytes() -> float:
    """The most memory that this process has used. On Linux, `getrusage` would count its parent's too."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def quantity(value: float | None, unit: str) -> str:
    """A value to three figures; seconds get a prefix that suits them."""
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = (value * 1e6, "µs") if value < 1e-3 else (value * 1e3, "ms")
    return f"{value:,.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()


HEADER = "| Work | Beside | Ours | Peer | Ratio | Target | Met | Note |\n|---|---|---|---|---|---|---|---|"


def markdown(row: Row) -> str:
    """The row as a line under `HEADER`."""
    measured = quantity(row.ours, row.unit), quantity(row.peer, row.unit), quantity(row.ratio, "")
    return (
        "| "
        + " | ".join([row.work, row.beside, *measured, row.target, "yes" if row.met else "no", row.note])
        + " |"
    )


def main(rows: Callable[[], Iterable[Row]]) -> None:
    """Print a benchmark's rows as they are measured."""
    print(HEADER)
    for row in rows():
        print(markdown(row), flush=True)
