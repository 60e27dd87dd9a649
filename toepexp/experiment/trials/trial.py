"""The trials of one scenario: draw, estimate, score."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np
import pyarrow as pa

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, check_integer
from toepexp.estimators import Estimate, Estimator, Observations
from toepexp.estimators.registry import Method
from toepexp.experiment.trials.rows import Row, Scores, Setting, rows_table
from toepexp.experiment.trials.schema import SAMPLE_TRIALS, STATUSES
from toepexp.experiment.trials.scoring import Rules, log_spectral_error, relative_error, score_peaks
from toepexp.experiment.trials.streams import Streams
from toepexp.experiment.trials.targets import build_signal, changed_settings, split_target, with_local_files
from toepexp.signals import Draw, Truth
from toepexp.solvers import numerical_rank
from toepexp.spectra import FREQUENCY
from toepexp.structures import StateStructure
from toepexp.structures.banks import TRANSIENT, bank_states, configured_structure, settling_time

Watcher = Callable[[int, str | None], None]

#: No run reaches this trial, so looking at it shows nothing of the results.
SPARE_TRIAL = 2**62
_PLOTTED_PEAKS = 64


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the cycle collector, as `timeit` does. A pass over the heap would land in some row's runtime."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Trials:
    """One scenario with its estimators, checked whole. `files` maps data files to this machine's paths."""

    def __init__(
        self,
        params: Mapping[str, Any],
        estimators: Mapping[str, Mapping[str, Any]],
        files: Mapping[str, str] | None = None,
    ) -> None:
        self.n = check_integer("n", params["n"], 2)
        self.snapshots = check_integer("snapshots", params["snapshots"], 1)
        self.ar_order = check_integer("ar_order", params["ar_order"], 1)
        if self.ar_order >= self.n:
            raise InputError(
                f"ar_order={self.ar_order} needs n >= {self.ar_order + 1}, but n={self.n}. "
                "Lower ar_order or raise n."
            )
        record_length = params.get("record_length")
        self.length = (
            self.n if record_length is None else check_integer("record_length", record_length, self.n)
        )

        model, settings = split_target("signal", params["signal"])
        self.signal = build_signal(model, with_local_files(settings, files or {}))
        self._signal_is_built_in = type(self.signal).__module__.startswith("toepexp.")
        self._streams = Streams(
            {
                "seed": check_integer("seed", params["seed"], 0),
                "shape": [self.snapshots, self.length],
                "model": params["signal"]["_target_"],
                # Where a file lies does not shape the data.
                "settings": {**changed_settings(model, settings), "file": None},
            }
        )
        self._records, self._structure_settings = self.snapshots, params.get("structure") or {}
        self.is_complex = self._check_draw(self._spare_draw())
        self.structure = configured_structure(self._structure_settings, self.n, self.is_complex)
        if isinstance(self.structure, StateStructure):
            if record_length is None:
                raise InputError("A filter bank is driven by a long record. Set record_length, such as 200.")
            transient = self._structure_settings.get("transient", TRANSIENT)
            self._dropped = settling_time(self.structure, self.length, transient)
            self._records *= self.structure.inputs
        band = 1 / (self.n if self.structure.is_toeplitz else self.length)
        # A plain tuple, which Numba recognises faster than a named one.
        self._rules = Rules.configured(params.get("scoring") or {}, band)[:]

        self._estimators: dict[str, tuple[Estimator, Method]] = {}
        for label, section in estimators.items():
            key = f"estimator.{label.partition('(')[0]}"
            function, settings = split_target(key, with_local_files(section, files or {}))
            chosen = Estimator.of(function)
            if settings.get("window") is not None and "window" not in chosen.own_settings:
                check_integer(f"{key}.window", settings["window"], 2, self.n)
            self._estimators[label] = chosen, chosen.configured(settings, f"{key}.")
        self._known: tuple[Truth, Array, float | None] | None = None

    def _spare_draw(self) -> Draw:
        try:
            return self.draw(SPARE_TRIAL)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The signal model failed to draw: {type(error).__name__}: {error}") from error

    def _check_draw(self, draw: Draw) -> bool:
        """Refuse a draw that breaks the contract of a signal model, and say whether it is complex."""
        is_complex = draw.samples.dtype.kind == "c"
        frequencies, lowest = draw.truth.frequencies, -0.5 if is_complex else 0
        if not ((frequencies >= lowest) & (frequencies <= 0.5) & (draw.truth.powers > 0)).all():
            raise InputError(
                f"The signal's true lines need positive powers and frequencies in [{lowest}, 0.5]."
            )
        return is_complex

    def draw(self, trial: int) -> Draw:
        """The data of this trial. A bank with several inputs gets `snapshots` records for each."""
        draw = self.signal.draw(self._streams.of_trial(trial), self._records, self.length)
        if self._signal_is_built_in:
            return draw
        if not isinstance(draw, Draw) or not isinstance(draw.truth, Truth):
            raise InputError("The signal's draw() must return toepexp.signals.Draw(samples, Truth(...)).")
        samples = finite_array("The signal's samples", draw.samples).copy()
        if samples.shape != (self._records, self.length):
            raise InputError(f"The signal drew shape {samples.shape}, not {(self._records, self.length)}.")
        return draw._replace(samples=samples)

    def estimate(self, label: str, draw: Draw) -> Estimate:
        """One estimator on one draw. What it raises is not caught."""
        chosen, method = self._estimators[label]
        return method(self._observations(draw, self.states(draw), chosen.told))

    def warm_up(self, labels: Iterable[str] | None = None) -> None:
        """Run built-in estimators once, which compiles them and refuses their bad settings."""
        draw = self.draw(SPARE_TRIAL)
        for label in self._estimators if labels is None else labels:
            if self._estimators[label][0].is_built_in:
                try:
                    self._scores(self.estimate(label, draw), draw.truth, 0)
                except InputError as error:
                    raise InputError(f"estimator.{label.partition('(')[0]}: {error}") from None
                except (ArithmeticError, np.linalg.LinAlgError):
                    continue  # A fault of this draw's numbers: trials that meet it get `error` rows.
        self._setting(0, draw, self.states(draw))

    @_without_collections()
    def table(
        self, numbers: Iterable[int], labels: Sequence[str] | None = None, before: Watcher | None = None
    ) -> pa.Table:
        """The rows of these trials. `before` hears of each draw (label None) and of each estimator's call."""
        rows: list[Row] = []
        labels = list(self._estimators) if labels is None else labels
        for trial in numbers:
            if before:
                before(trial, None)
            try:
                draw = self.draw(trial)
            except Exception as error:
                message = f"The signal model failed: {type(error).__name__}: {error}"
                rows += [self._error_row(Setting(trial), label, message) for label in labels]
                continue
            states = self.states(draw)
            setting = self._setting(trial, draw, states)
            for label in labels:
                if before:
                    before(trial, label)
                rows.append(self._row(setting, label, draw, states))
        return self._table(rows)

    def error_table(self, trial: int, label: str, message: str) -> pa.Table:
        """The row of a trial that never came back. A user's signal may be the cause, so it is skipped."""
        setting = Setting(trial)
        if self._signal_is_built_in:
            draw = self.draw(trial)
            setting = self._setting(trial, draw, self.states(draw))
        return self._table([self._error_row(setting, label, message)])

    def _error_row(self, setting: Setting, label: str, message: str, runtime: float | None = None) -> Row:
        return Row(setting, label, self._estimators[label][0].told, "error", message, runtime)

    def _table(self, rows: list[Row]) -> pa.Table:
        return rows_table(rows, {"n": self.n, "snapshots": self.snapshots, "ar_order": self.ar_order})

    def states(self, draw: Draw) -> Array | None:
        """The settled states of the filter bank, if there is one."""
        if self.structure.is_toeplitz:
            return None
        assert isinstance(self.structure, StateStructure)
        return bank_states(self.structure, draw.samples, self._dropped)

    def _truth(self, truth: Truth) -> tuple[Truth, Array, float | None]:
        """`truth` with its covariance and SNR, kept while the signal hands out the same object."""
        if self._known is None or self._known[0] is not truth:
            self._known = truth, truth.covariance(self.structure), truth.snr_db
        return self._known

    def _observations(self, draw: Draw, states: Array | None, told: str | None) -> Observations:
        # Fresh for each estimator, so that each pays for its own sample covariance.
        records = draw.samples if self._records == self.snapshots else None
        data = Observations(records, self.structure, self.ar_order, snapshots=states)
        if told == "number of lines":
            data.lines = len(draw.truth.frequencies)
        elif told == "true covariance":
            data.true_covariance = self._truth(draw.truth)[1]
        return data

    def _setting(self, trial: int, draw: Draw, states: Array | None) -> Setting:
        if states is None and draw.samples.size == self.n:
            rank = min(int(np.count_nonzero(draw.samples)), 1)  # One snapshot needs no factorisation.
        else:
            rank = numerical_rank(self._observations(draw, states, None).covariance)
        bound = draw.bound if self._records == self.snapshots else None
        return Setting(trial, draw.truth, self._truth(draw.truth)[2], rank, bound)

    def _row(self, setting: Setting, label: str, draw: Draw, states: Array | None) -> Row:
        chosen, method = self._estimators[label]
        data = self._observations(draw, states, chosen.told)
        start = perf_counter()
        try:
            estimate = method(data)
            runtime = perf_counter() - start
            if estimate.status not in STATUSES:
                raise InputError(f"The status {estimate.status!r} is not one of {', '.join(STATUSES)}.")
            scores = self._scores(estimate, draw.truth, setting.trial)
        except (Exception, SystemExit) as error:
            message = f"{type(error).__name__}: {error}"
            return self._error_row(setting, label, message, perf_counter() - start)
        outcome = estimate.status, estimate.message, runtime, estimate.iterations
        return Row(setting, label, chosen.told, *outcome, scores)

    def _scores(self, estimate: Estimate, truth: Truth, trial: int) -> Scores:
        covariance = estimate.covariance
        if covariance is None:
            return Scores()
        if covariance.shape != (self.n, self.n):
            raise InputError(
                f"The estimate's covariance has shape {covariance.shape}, not {(self.n, self.n)}."
            )
        error = relative_error(covariance, self._truth(truth)[1])
        if not error < np.inf:
            raise ArithmeticError("The estimate's covariance is not finite.")
        peaks, noise = estimate.peak_table, truth.noise
        if peaks is None:
            return Scores(covariance_error=error)
        of_lines = log_error = None
        if len(truth.frequencies):
            shape = noise.gain, noise.poles, noise.zeros
            of_lines = score_peaks(
                peaks, truth.frequencies, truth.powers, shape, self._rules, self.is_complex
            )
        elif estimate.spectrum is not None:
            log_error = log_spectral_error(estimate.spectrum, noise, self.is_complex)
        plotted = self._plotted(estimate, peaks) if trial < SAMPLE_TRIALS else None
        return Scores(peaks, of_lines, error, log_error, plotted)

    def _plotted(self, estimate: Estimate, peaks: Array) -> tuple[Array, Array]:
        """The spectrum on an even grid and at the strongest peaks, which a grid would step over."""
        grid = np.linspace(-0.5, 0.5, 801) if self.is_complex else np.linspace(0, 0.5, 401)
        frequencies = np.union1d(grid, peaks[:_PLOTTED_PEAKS, FREQUENCY])
        return frequencies, estimate.psd(frequencies)
