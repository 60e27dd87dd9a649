"""MATLAB files as estimators, run by the real Octave."""

import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from studies import ROOT, alive, first_sample, parts, rows, run, start, wait_until

import toepexp
from toepexp.cli.main import main

pytestmark = pytest.mark.system

TALLEST_BINS = """\
function f = bins(X, K, grid)
  P = sum(abs(fft(X, grid, 1)) .^ 2, 2);
  if isreal(X), P = P(1:grid / 2 + 1); end
  [~, order] = sort(P, 'descend');
  f = (order(1:K) - 1) / grid
  f(f > 0.5) = f(f > 0.5) - 1;
end
"""
FAULTY = """\
function f = faulty(X, ~, fault, at)
  f = 0.125;
  if X(1) == at
    switch fault
      case 'error', fail();
      case 'warning', warning('mine:odd', 'odd data');
      case 'exit', exit(3);
      case 'crash', kill(getpid(), 9); pause(5);
      case 'hang', while true, end
      case 'text', f = 'none';
    end
  end
end

function fail()
  error('no luck für uns');
end
"""


def octaves():
    found = psutil.process_iter(["name", "cwd"])
    return alive([it for it in found if "octave" in it.info["name"] and it.info["cwd"] == os.getcwd()])


def by_estimator(folder="run"):
    grouped = {}
    for row in rows(folder, timings=True):
        grouped.setdefault(row["estimator"], []).append(row)
    return grouped


def test_frequencies_and_covariances_equal_those_of_the_same_methods_in_numpy():
    folder = Path("my code (größer)")
    folder.mkdir()
    (folder / "bins.m").write_text(TALLEST_BINS)
    (folder / "sample.m").write_text("function R = sample(X)\n  R = X * X' / size(X, 2);\n")

    @toepexp.estimator(needs="samples", told="number of lines")
    def numpy_bins(data):
        transform = np.fft.fft if data.is_complex else np.fft.rfft
        tallest = np.argsort(-(abs(transform(data.records, 256)) ** 2).sum(0))[: data.lines]
        return (tallest / 256 + 0.5) % 1 - 0.5

    toepexp.run(
        {"estimator.bins.grid": 256, "signal.frequencies": [0.1, 0.3], "snapshots": 3, "n": 6},
        estimators=[
            folder / "bins.m",
            folder / "sample.m",
            numpy_bins,
            {"numpy": lambda x: x.T @ x.conj() / len(x)},
        ],
        sweep={"signal.complex": [False, True], "record_length": [None, 40]},
        **{"trials": 3, "jobs": 1, "report": False, "out": "run"},
    )
    found = by_estimator()
    assert len(found["sample"]) == 12 and {row["status"] for row in rows()} == {"ok"}
    for octave, numpy in zip(found["bins(grid=256)"], found["numpy_bins"], strict=True):
        assert (octave["peak_frequencies"], octave["told"]) == (numpy["peak_frequencies"], "number of lines")
    for octave, numpy in zip(found["sample"], found["numpy"], strict=True):
        assert (octave["covariance_error"], octave["told"]) == (
            pytest.approx(numpy["covariance_error"]),
            None,
        )
    assert not octaves()


def test_the_example_finds_two_lines():
    study = ["n=64", "signal.frequencies=[0.1,0.3]", "debug=true"]
    assert run(f"estimators=[{ROOT / 'examples/my_method.m'}]", *study) == 0
    assert [sorted(row["peak_frequencies"]) for row in rows()] == [pytest.approx([0.1, 0.3], abs=2e-3)] * 12


def test_each_trial_is_seeded_so_that_rows_do_not_depend_on_the_workers():
    Path("guess.m").write_text("function f = guess(X)\n  f = 0.1 + rand() / 10 + abs(randn()) / 100;\n")
    assert run("estimators=[guess.m]", "jobs=2") == run("estimators=[guess.m]", "debug=true", "out=here") == 0
    assert rows() == rows("here") and len({row["peak_frequencies"][0] for row in rows()}) == 12
    assert main(["replay", "run", "--scenario", "f", "--trial", "7"]) == 0
    Path("guess.m").write_text("function f = guess(X)\n  f = 0.25;\n")
    assert run("estimators=[guess.m]", "debug=true", "out=here") == 2
    assert run("estimators=[guess.m]", "debug=true", "out=here", "on_change=redo") == 0
    assert {row["peak_frequencies"][0] for row in rows("here")} == {0.25}
    assert not octaves()


def test_errors_crashes_and_hangs_cost_one_row_each(capsys):
    Path("faulty.m").write_text(FAULTY, encoding="utf-8")
    messages = {"error": "no luck für uns", "exit": "exit status 3", "crash": "SIGKILL", "hang": "timeout=3"}
    messages |= {"text": "The result is a char", "warning": ""}
    study = ["estimators=[faulty.m]", f"estimator.faulty.at={first_sample(1)!r}", "trials=3", "timeout=3"]
    assert run(*study, f"estimator.faulty.fault={','.join(messages)}") == 0
    found = {label.rpartition("=")[2][:-1]: its_rows for label, its_rows in by_estimator().items()}
    for fault, message in messages.items():
        assert [row["status"] for row in found[fault]] == ["ok", "error" if message else "ok", "ok"]
        assert message in found[fault][1]["message"]
    assert [row["warnings"] for row in found["warning"]] == [None, "UserWarning: odd data", None]
    assert 'File "faulty.m", line 16, in faulty>fail' in capsys.readouterr().err
    assert not octaves()


def test_the_runtime_leaves_out_the_round_trip():
    # The function reports its own time as a frequency, and a stand-in for a built-in delays each reply.
    Path("timed.m").write_text("function f = timed(X)\n  t = tic(); pause(0.02); f = toc(t);\n")
    slow = "function text = base64_encode(x)\n  pause(0.5); text = builtin('base64_encode', x);\n"
    Path("base64_encode.m").write_text(slow)
    assert run("estimators=[timed.m]", "trials=3", "debug=true") == 0
    assert 0 < min(row["runtime_s"] - row["peak_frequencies"][0] for row in rows(timings=True)) < 0.25


def test_a_killed_command_leaves_no_octave_even_in_the_middle_of_a_call():
    Path("faulty.m").write_text(FAULTY.replace("f = 0.125;", "f = 0.125; pause(0.1);"), encoding="utf-8")
    study = [
        "estimators=[faulty.m]",
        "estimator.faulty.fault=hang",
        f"estimator.faulty.at={first_sample(30)!r}",
    ]
    with start(*study, "trials=40") as process:
        try:
            wait_until(parts)
            assert octaves()
        finally:
            process.send_signal(signal.SIGKILL)
    wait_until(lambda: not octaves(), 10)
