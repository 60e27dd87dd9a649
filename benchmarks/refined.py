"""`refined` beside the Cramér-Rao bound, `ml`, `burg` and its published rivals, and its error bars."""

import contextlib
import io
import tempfile
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import freqz, lfilter
from timing import Row, main, speed_row

import toepexp

TRIALS = 2000
#: No constant of `refined` was chosen on this seed.
SEED = 20261220


def study(*overrides, trials=TRIALS):
    """The rows of a run."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        common = [f"out={folder}/run", f"seed={SEED}", f"trials={trials}", "jobs=1", "report=false"]
        return toepexp.load(toepexp.run([*common, *overrides]))


def error_row(work, trials, target):
    """Peak RMSE over the bound. A trial without a score makes it NaN, which misses the target."""
    error, bound = (
        np.sqrt(np.mean(trials[name].to_numpy(float) ** 2)) for name in ("peak_error", "peak_bound")
    )
    met = bool(error <= target * bound)
    return Row(f"{work}: peak RMSE", "Cramér-Rao bound", error, bound, error / bound, f"≤ {target}×", met, "")


def percent_row(work, values, target, meets):
    percent = 100 * pd.Series(values).to_numpy(float, na_value=np.nan).mean()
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


def draw_lines(rng, length, count, gap, magnitudes=None, snr_db=None, variance=None, is_complex=True):
    """A record and its frequencies, which are uniform but at least `gap` bins apart, from mirror images too.

    The noise has this `variance`, or is `snr_db` below the power of all the lines together.
    """
    band, gap = 1.0 if is_complex else 0.5, gap / length
    frequencies = np.sort(rng.uniform(0, band - count * gap, count)) + gap * (np.arange(count) + 0.5)
    frequencies = (frequencies + is_complex * rng.random() + 0.5) % 1 - 0.5
    amplitudes = np.exp(2j * np.pi * rng.random(count)) * (magnitudes(rng, count) if magnitudes else 1)
    signal = np.exp(2j * np.pi * np.outer(np.arange(length), frequencies)) @ amplitudes
    noise = rng.normal(size=length) + 1j * rng.normal(size=length)
    signal, noise = (signal, noise / np.sqrt(2)) if is_complex else (signal.real, noise.real)
    variance = variance or np.mean(np.abs(signal) ** 2) / 10 ** (snr_db / 10)
    return signal + np.sqrt(variance) * noise, frequencies


def draw_pair(rng):
    frequencies = rng.uniform(-0.4, 0.4) + np.array([0, 0.5 / 64])
    signal = np.exp(2j * np.pi * (np.outer(np.arange(64), frequencies) + rng.random(2))).sum(axis=1)
    return signal + np.sqrt(0.05) * (rng.normal(size=64) + 1j * rng.normal(size=64)), frequencies


def found_in(record, **settings):
    return toepexp.estimate(record, "refined", detrend=None, **settings)


def crowded_rows():
    """Each target is the best share that NOMP, superfast LSE or VALSE reached in 100 trials in Octave.

    It counts as met within two standard errors of the difference.
    """
    long = partial(draw_lines, length=256, count=16, variance=256 / 10**2.5)
    short = partial(
        draw_lines, length=21, count=5, gap=1, magnitudes=lambda rng, k: rng.normal(1, 0.1**0.5, k)
    )
    settings = {
        "16 lines in 256, 2.5 bins apart": (partial(long, gap=2.5), 1.0),
        "16 lines in 256, 0.5 bin apart": (partial(long, gap=0.5), 0.95),
        "the same, 15 to 35 dB": (
            partial(long, gap=0.5, magnitudes=lambda rng, k: 10 ** rng.uniform(-0.5, 0.5, k)),
            0.87,
        ),
        "5 lines in 21, 15 dB": (partial(short, snr_db=15), 0.98),
        "5 lines in 21, 10 dB": (partial(short, snr_db=10), 0.76),
        "16 lines in 64, 20 dB": (partial(draw_lines, length=64, count=16, gap=1, snr_db=20), 1.0),
        "two lines half a bin apart in 64": (draw_pair, 0.91),
    }
    for work, (draw, peer) in settings.items():
        rng, trials = (
            np.random.default_rng(SEED),
            300 if draw is not draw_pair and draw.keywords["length"] > 21 else 2000,
        )
        ours = np.mean(
            [len(found_in(x).powers) == len(truth) for x, truth in (draw(rng) for _ in range(trials))]
        )
        pooled = (trials * ours + 100 * peer) / (trials + 100)
        met = ours >= peer - 2 * np.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / 100))
        yield Row(
            f"`refined`, {work}: right number",
            "best rival",
            100 * ours,
            100 * peer,
            None,
            "no worse",
            bool(met),
            "%",
        )
    for kind, is_complex in (("complex", True), ("real", False)):
        rng = np.random.default_rng(SEED)
        noise = (draw_lines(rng, 21, 0, 1, variance=1, is_complex=is_complex)[0] for _ in range(4000))
        false = np.mean([len(found_in(x).powers) for x in noise])
        yield Row(
            f"`refined`, {kind} noise, N = 21: false lines",
            "",
            false,
            None,
            None,
            "≤ 0.03",
            bool(false <= 0.03),
            "",
        )
        for length in (16, 32, 64):
            draws = (
                draw_lines(rng, length, length // 4, 1.2, snr_db=20, is_complex=is_complex)
                for _ in range(400)
            )
            exact = np.array([is_exact(found_in(x).frequencies, truth, length) for x, truth in draws])
            yield percent_row(
                f"`refined`, {length // 4} {kind} lines in {length}: exact",
                exact,
                "≥ 95%",
                lambda it: it >= 95,
            )


def is_exact(found, truth, length):
    """Whether there are as many lines as there should be, and one within half a bin of each true one."""
    errors = np.abs((np.subtract.outer(found, truth) + 0.5) % 1 - 0.5)
    return len(found) == len(truth) and errors.min(axis=0).max() < 0.5 / length


def autoregressive(rng, denominator, length):
    return lfilter([1], denominator, rng.normal(size=length + 500))[500:]


def no_line_rows():
    rng, grid = np.random.default_rng(SEED), (np.arange(512) + 0.5) / 1024
    for denominator in ([1, -0.9], [1, -1.2, 0.72]):
        truth = 2 * np.abs(freqz([1], denominator, grid, fs=1)[1]) ** 2
        has_line, errors = [], []
        for _ in range(100):
            x = autoregressive(rng, denominator, 150)
            both = (
                found_in(x, noise="ar"),
                toepexp.estimate(x, "burg", ar_order=len(denominator) - 1, detrend=None),
            )
            has_line.append(len(both[0].powers) > 0)
            errors.append([np.sqrt(np.mean((10 * np.log10(it.psd(grid) / truth)) ** 2)) for it in both])
        work, (ours, peer) = f"`refined`, AR({len(denominator) - 1}) noise, N = 150", np.mean(errors, axis=0)
        yield percent_row(f"{work}: a line", np.array(has_line), "< 2%", lambda percent: percent < 2)
        beside, met = "`burg`, told the order", bool(ours <= 1.1 * peer)
        yield Row(f"{work}: log-spectral error", beside, ours, peer, ours / peer, "≤ 1.1×", met, "dB")


def coloured_noise_rows():
    """The cases of the `coloured_noise` study, pooled by the geometric mean of their ratios."""
    results = study("experiment=coloured_noise", "estimators=[refined_ar,ml]", trials=30)
    for column in ("peak_error", "covariance_error", "log_spectral_error"):
        squares = (results[column].astype(float) ** 2).groupby(
            [results.snapshots, results.case, results.estimator]
        )
        table = np.sqrt(squares.mean()).unstack().dropna()
        for snapshots, cases in table.groupby("snapshots"):
            ours, peer = np.exp(np.log(cases[["refined_ar", "ml"]]).mean())
            work = f"`refined_ar`, `coloured_noise`, snapshots = {snapshots}: `{column}`"
            note = f"The worst case has {(cases.refined_ar / cases.ml).max():.2f}×."
            yield Row(work, "`ml`", ours, peer, ours / peer, "≤ 1×", bool(ours <= peer), "", note)


def coverage_rows():
    rng, even = np.random.default_rng(SEED), np.arange(256.0)
    for work, denominator, noise, trials in (("white", [1], "white", 1500), ("AR(1)", [1, -0.8], "ar", 500)):
        covered = []
        for _ in range(trials):
            frequency = rng.uniform(0.1, 0.4)
            x = 2 * np.cos(2 * np.pi * (frequency * even + rng.random())) + autoregressive(
                rng, denominator, 256
            )
            found = found_in(x, noise=noise)
            # A trial without a line counts as not covered.
            errors = np.abs([found.frequencies[:1] - frequency, found.amplitudes[:1] - 2])
            covered.append(
                (errors <= 1.96 * np.array([found.frequency_se[:1], found.amplitude_se[:1]])).any(axis=1)
            )
        for name, values in zip(("frequency", "amplitude"), np.transpose(covered), strict=True):
            title = f"`refined`, {work} noise, N = 256: 95% intervals of {name} cover"
            yield percent_row(title, values, "93 to 97%", lambda percent: 93 <= percent <= 97)


def rows():
    for group in (
        one_line_rows,
        two_line_rows,
        crowded_rows,
        no_line_rows,
        coloured_noise_rows,
        coverage_rows,
    ):
        yield from group()


if __name__ == "__main__":
    main(rows)
