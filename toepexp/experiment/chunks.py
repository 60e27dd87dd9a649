"""A chunk of trials, and computing it in this process."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError

#: A chunk ends with the first trial past this time. The trials that it did not reach are handed back.
CHUNK_S = 0.5
#: Stands for a trial's number while an estimator is warmed up.
WARM_UP = -1
#: From this size on, larger problems run the same compiled code.
_LARGE_N = 64


@dataclass(frozen=True)
class Chunk:
    """Some trials of one scenario for some estimators. With no trials, it only warms them up."""

    scenario: str
    params: dict[str, Any]
    estimators: dict[str, dict[str, Any]]  # label -> settings
    numbers: Array = field(default_factory=lambda: np.empty(0, np.int64))
    #: Estimators that are not to be warmed up, because that hung or killed a worker.
    cold: frozenset[str] = frozenset()
    #: If set, the chunk is one row, which gets this error in place of a result.
    failure: str | None = None

    def part(self, numbers: Array, labels: list[str] | None = None) -> "Chunk":
        chosen = self.estimators if labels is None else {label: self.estimators[label] for label in labels}
        return replace(self, numbers=numbers, estimators=chosen)

    @property
    def rows(self) -> int:
        return len(self.numbers) * len(self.estimators)

    def kind(self, label: str) -> str:
        """What decides which compiled code an estimator runs here."""
        params, signal = self.params, self.params["signal"]
        n, snapshots = params["n"], params["snapshots"]
        shape = min(n, _LARGE_N), snapshots > 1, snapshots >= n, params["record_length"] is None
        options = {key: value for key, value in signal.items() if isinstance(value, bool | str | dict | None)}
        return repr((label, shape, options, params["structure"].get("kind")))


@dataclass(frozen=True)
class Result:
    """The rows of a chunk, without the two columns that name the scenario, and what is left of it."""

    scenario: str
    table: pa.Table | None
    left: list[Chunk]
    seconds_per_row: float | None = None


class Calculator:
    """Computes chunks in this process. `mark(trial, position)` hears which estimator runs; None is none."""

    def __init__(
        self, files: dict[str, str] | None = None, mark: Callable[[int, int | None], None] | None = None
    ) -> None:
        self._files, self._mark = files or {}, mark
        self._latest: tuple[tuple[str, ...], Any] = (), None
        self._warm: set[str] = set()
        self._closed = False

    def compute(self, chunk: Chunk) -> Result:
        trials = self._trials(chunk)
        if chunk.failure is not None:
            (label,) = chunk.estimators
            return Result(chunk.scenario, trials.error_table(int(chunk.numbers[0]), label, chunk.failure), [])
        self._warm_up(trials, chunk)
        begun: list[int] = []
        start = time.perf_counter()
        try:
            table = trials.table(self._until(start + CHUNK_S, chunk, begun), None, self._watcher(chunk))
        except Exception as error:
            raise InputError(
                f"Scenario {chunk.scenario} failed outside any estimator, in trial {begun[-1:]}: "
                f"{type(error).__name__}: {error}. Check the signal model."
            ) from error
        rest = chunk.numbers[len(begun) :]
        seconds = (time.perf_counter() - start) / len(table) if begun else None
        return Result(
            chunk.scenario, table if begun else None, [chunk.part(rest)] if len(rest) else [], seconds
        )

    def close(self) -> None:
        """End the chunk that another thread is computing, after its present trial."""
        self._closed = True

    def _trials(self, chunk: Chunk) -> Any:
        # Imported here, so that a process which only hands chunks on, such as Dask's, need not load Numba.
        from toepexp.experiment.trial import Trials

        key = (chunk.scenario, *chunk.estimators)
        if self._latest[0] != key:
            # Of a signal's settings only `file` may be moved: the others enter its random stream.
            signal = {k: self._moved(v) if k == "file" else v for k, v in chunk.params["signal"].items()}
            self._latest = key, Trials(chunk.params | {"signal": signal}, self._moved(chunk.estimators))
        return self._latest[1]

    def _moved(self, value: Any) -> Any:
        """`value` with the names of data files replaced by their paths on this machine."""
        if isinstance(value, dict):
            return {key: self._moved(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._moved(item) for item in value]
        return self._files.get(value, value) if isinstance(value, str) else value

    def _warm_up(self, trials: Any, chunk: Chunk) -> None:
        for position, label in enumerate(chunk.estimators):
            if label not in chunk.cold and chunk.kind(label) not in self._warm:
                if self._mark:
                    self._mark(WARM_UP, position)
                trials.warm_up([label])
                self._warm.add(chunk.kind(label))

    def _until(self, deadline: float, chunk: Chunk, begun: list[int]) -> Iterator[int]:
        for number in chunk.numbers.tolist():
            if self._closed or (begun and time.perf_counter() > deadline):
                break
            begun.append(number)
            yield number
        if self._mark:
            self._mark(WARM_UP, None)

    def _watcher(self, chunk: Chunk) -> Callable[[int, str | None], None] | None:
        mark, positions = self._mark, {label: position for position, label in enumerate(chunk.estimators)}
        return (lambda trial, label: mark(trial, positions.get(label or ""))) if mark else None
