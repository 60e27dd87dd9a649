"""Telling the user how a run is going, on standard error."""

import shutil
import sys
import time

from tqdm import tqdm

_LINE_EVERY_S = 10


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)
    sys.stderr.flush()


def duration(seconds: float) -> str:
    """Format a time to about two digits: 0.4 s, 12 min, 3.5 days."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds:.{int(seconds < 10)}f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Progress:
    """A bar with the time left on a terminal or in a notebook, and plain lines anywhere else."""

    def __init__(self, rows: int) -> None:
        self._start = time.monotonic()
        self._next_line, self._done, self._left = self._start + 1, 0, rows
        live = sys.stderr.isatty() or "ipykernel" in sys.modules
        # tqdm draws nothing on a terminal that reports no size, as in some containers.
        size = {"ncols": min(shutil.get_terminal_size().columns - 1, 100), "nrows": 20}
        self._bar = (
            tqdm(total=rows, unit=" rows", unit_scale=rows >= 1000, smoothing=0.05, **size) if live else None
        )

    def update(self, done: int, left: int) -> None:
        """`done` rows have been computed by now, and `left` remain."""
        if self._bar is not None:
            self._bar.total = done + left
            self._bar.update(done - self._done)
        self._done, self._left = done, left
        if self._bar is None and done and left and time.monotonic() >= self._next_line:
            self._line()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._done:
            self._line()

    def _line(self) -> None:
        now, total = time.monotonic(), self._done + self._left
        spent = now - self._start
        self._next_line = now + max(_LINE_EVERY_S, spent / 50)  # Long runs print less often.
        say(
            f"{self._done:,} of {total:,} rows ({100 * self._done // total}%) in {duration(spent)}, "
            f"{duration(spent * self._left / self._done)} left"
        )
