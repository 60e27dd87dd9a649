"""The rows of one scenario: draw each trial, run each estimator on it, and score the estimate."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array
from toepexp.errors import InputError, check_integer
from toepexp.estimators import Estimate, Estimator, Observations
from toepexp.estimators.registry import Method
from toepexp.experiment.trials.rows import rows_table
from toepexp.experiment.trials.scenario import SPARE_TRIAL, Scenario
from toepexp.experiment.trials.schema import COLUMNS, SAMPLE_TRIALS, STATUSES
from toepexp.experiment.trials.targets import split_target, with_local_files
from toepexp.scores.outcome import Outcome, Rules, Trial
from toepexp.signals import Draw

#: Called with the trial's number before each draw (label None) and before each estimator.
Watcher = Callable[[int, str | None], None]

_PLOTTED_PEAKS = 64


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """As in `timeit`: a collection would be counted in the runtime of whichever estimator it interrupts."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Trials(Scenario):
    """A scenario with its estimators, given as a section of settings for each label. All are checked."""

    def __init__(
        self,
        params: Mapping[str, Any],
        estimators: Mapping[str, Mapping[str, Any]],
        files: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(params, files)
        self._rules = Rules.configured(params.get("scoring") or {}, self.structure.resolution(self.length))
        self._estimators: dict[str, tuple[Estimator, Method]] = {}
        for label, section in estimators.items():
            key = f"estimator.{label.partition('(')[0]}"
            function, settings = split_target(key, with_local_files(section, files or {}))
            chosen = Estimator.of(function)
            if settings.get("window") is not None and "window" not in chosen.own_settings:
                check_integer(f"{key}.window", settings["window"], 2, self.n)
            self._estimators[label] = chosen, chosen.configured(settings, f"{key}.")

    def estimate(self, label: str, draw: Draw) -> Estimate:
        """One estimator on one draw. What it raises is not caught."""
        chosen, method = self._estimators[label]
        snapshots = self.states(draw)
        return method(self._data(chosen.told, self.trial(0, draw, snapshots), draw, snapshots))

    def warm_up(self, labels: Iterable[str] | None = None) -> None:
        """Run built-in estimators once, which compiles them and refuses their bad settings."""
        draw = self.draw(SPARE_TRIAL)
        trial = self.trial(0, draw, self.states(draw))
        for label in self._estimators if labels is None else labels:
            if self._estimators[label][0].is_built_in:
                try:
                    self._outcome(trial, label, self.estimate(label, draw), 0.0)
                except InputError as error:
                    raise InputError(f"estimator.{label.partition('(')[0]}: {error}") from None
                except (ArithmeticError, np.linalg.LinAlgError):
                    continue  # This depends on the draw. Trials in which it happens get the status `error`.

    @_garbage_collection_paused()
    def table(
        self, numbers: Iterable[int], labels: Sequence[str] | None = None, before: Watcher | None = None
    ) -> pa.Table:
        """The rows of these trials, for the estimators `labels` or else for all."""
        return self._table(self._outcomes(numbers, labels or list(self._estimators), before))

    def error_table(self, number: int, label: str, message: str) -> pa.Table:
        """The row of a trial that hung or crashed. A user's signal may be the cause, so it is not drawn."""
        trial = Trial(number)
        if self.signal_is_built_in:
            draw = self.draw(number)
            trial = self.trial(number, draw, self.states(draw))
        return self._table([self._failure(trial, label, message)])

    def _table(self, outcomes: Iterable[Outcome]) -> pa.Table:
        functions = [score.function for score in COLUMNS]
        rows = [[function(outcome) for function in functions] for outcome in outcomes]
        return rows_table(
            rows, COLUMNS, {"n": self.n, "snapshots": self.snapshots, "ar_order": self.ar_order}
        )

    def _outcomes(
        self, numbers: Iterable[int], labels: Sequence[str], before: Watcher | None
    ) -> Iterator[Outcome]:
        for number in numbers:
            if before:
                before(number, None)
            try:
                draw = self.draw(number)
            except Exception as error:
                message = f"The signal model failed: {type(error).__name__}: {error}"
                yield from (self._failure(Trial(number), label, message) for label in labels)
                continue
            snapshots = self.states(draw)
            trial = self.trial(number, draw, snapshots)
            for label in labels:
                if before:
                    before(number, label)
                yield self._run(trial, label, draw, snapshots)

    def _data(self, told: str | None, trial: Trial, draw: Draw, snapshots: Array) -> Observations:
        data = self.observations(draw, snapshots)
        if told == "number of lines":
            data.lines = len(draw.truth.frequencies)
        elif told == "true covariance":
            data.true_covariance = trial.covariance
        return data

    def _run(self, trial: Trial, label: str, draw: Draw, snapshots: Array) -> Outcome:
        chosen, method = self._estimators[label]
        data = self._data(chosen.told, trial, draw, snapshots)
        start = perf_counter()
        try:
            estimate = method(data)
            return self._outcome(trial, label, estimate, perf_counter() - start)
        except (Exception, SystemExit) as error:
            return self._failure(trial, label, f"{type(error).__name__}: {error}", perf_counter() - start)

    def _failure(self, trial: Trial, label: str, message: str, runtime: float | None = None) -> Outcome:
        return Outcome(trial, label, self._estimators[label][0].told, "error", message, runtime)

    def _outcome(self, trial: Trial, label: str, estimate: Estimate, runtime: float) -> Outcome:
        if estimate.status not in STATUSES:
            raise InputError(f"The status {estimate.status!r} is not one of {', '.join(STATUSES)}.")
        told = self._estimators[label][0].told
        outcome = Outcome(trial, label, told, estimate.status, estimate.message, runtime, estimate.iterations)
        outcome.compare(estimate, self._rules)
        if trial.number < SAMPLE_TRIALS and outcome.peak_frequencies is not None:
            # An even grid would step over narrow peaks, so the strongest peaks are added to it.
            grid = np.linspace(-0.5, 0.5, 801) if self.is_complex else np.linspace(0, 0.5, 401)
            frequencies = np.union1d(grid, outcome.peak_frequencies[:_PLOTTED_PEAKS])
            outcome.spectrum = frequencies, estimate.psd(frequencies)
        return outcome
