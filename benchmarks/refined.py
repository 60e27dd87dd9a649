"""`refined` beside the Cramér-Rao bound and beside `ml`, through `toepexp.run`."""

import contextlib
import io
import tempfile

import numpy as np
from timing import Row, main, speed_row

import toepexp

TRIALS = 2000
#: No constant of `refined` was chosen on this seed.
SEED = 20261220


def study(*overrides):
    """The rows of a run with one snapshot a trial."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        common = [f"out={folder}/run", f"seed={SEED}", f"trials={TRIALS}", "jobs=1", "report=false"]
        return toepexp.load(toepexp.run([*common, "snapshots=1", *overrides]))


def error_row(work, trials, target):
    """Peak RMSE over the bound. A trial without a score makes it NaN, which misses the target."""
    error, bound = (
        np.sqrt(np.mean(trials[name].to_numpy(float) ** 2)) for name in ("peak_error", "peak_bound")
    )
    met = bool(error <= target * bound)
    return Row(f"{work}: peak RMSE", "Cramér-Rao bound", error, bound, error / bound, f"≤ {target}×", met, "")


def percent_row(work, values, target, meets):
    percent = 100 * values.to_numpy(float, na_value=np.nan).mean()
    return Row(work, "", percent, None, None, target, bool(meets(percent)), "%")


def one_line_rows():
    anywhere = ["n=11", "signal.frequency_range=[0.1,0.4]", "signal.count=1"]
    results = study(*anywhere, "estimators=[refined,ml]", "+sweep={signal.snr_db:[10,17,37,60]}")
    for snr, both in results.groupby("snr_db"):
        trials, peer = (both[both.estimator == name] for name in ("refined", "ml"))
        work = f"`refined`, one line in 0.1 to 0.4, n = 11, {snr:g} dB"
        yield error_row(work, trials, 1.15)
        yield percent_row(f"{work}: split", trials.split, "< 1%", lambda percent: percent < 1)
        if snr >= 17:
            yield percent_row(f"{work}: power bias", trials.power_bias, "± 3%", lambda it: abs(it) <= 3)
        yield speed_row(f"{work}: time", "`ml`", trials.runtime_s.median(), peer.runtime_s.median(), 1)
    for frequency in (0.1, 0.4):
        trials = study(
            "n=11", "estimators=[refined]", f"signal.frequencies=[{frequency}]", "signal.snr_db=10"
        )
        yield error_row(f"`refined`, one line at {frequency}, n = 11, 10 dB", trials, 1.15)


def two_line_rows():
    both = study("n=32", "estimators=[refined,ml]", "signal.frequencies=[0.2,0.215625]", "signal.snr_db=30")
    trials, peer = (both[both.estimator == name] for name in ("refined", "ml"))
    work = "`refined`, two lines half a bin apart, n = 32, 30 dB"
    yield error_row(work, trials, 1.5)
    yield percent_row(f"{work}: resolved", trials.resolved, "≥ 95%", lambda percent: percent >= 95)
    yield speed_row(f"{work}: time", "`ml`", trials.runtime_s.median(), peer.runtime_s.median(), 1)


def rows():
    yield from one_line_rows()
    yield from two_line_rows()


if __name__ == "__main__":
    main(rows)
