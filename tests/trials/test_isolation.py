"""What a plug-in may do to the process, and what its row keeps of warnings and errors."""

# ruff: noqa: NPY002

import bdb
import random
import warnings

import numpy as np
import pytest
from scenarios import plug_in, section, trials, untimed

import toepexp


def with_message(function):
    """A plug-in whose message is what `function(data)` returns."""

    @toepexp.estimator()
    def method(data):
        return toepexp.Estimate.from_covariance(np.eye(data.n), data, message=str(function(data)))

    return method


@pytest.mark.parametrize(
    "draw", [lambda data: data.rng.random(), lambda data: np.random.rand(), lambda data: random.random()]
)
def test_random_numbers_depend_on_the_trial_and_the_name_alone(monkeypatch, draw):
    mine = plug_in(monkeypatch, with_message(draw))

    def numbers(labels, order=(0, 1), **params):
        rows = trials(dict.fromkeys(labels, mine), **params).table(order).to_pylist()
        return {(row["estimator"][0], row["trial"]): row["message"] for row in rows}

    both = numbers(["a", "b"])
    assert len(set(both.values())) == 4
    assert numbers(["b", "a(size=2)"], order=(1, 0), snapshots=3) == both
    assert not set(numbers(["a", "b"], seed=1).values()) & set(both.values())
    scenario = trials({"b": mine})
    assert scenario.estimate("b", scenario.draw(1), 1).message == both["b", 1]


def test_a_plug_in_that_changes_global_state_disturbs_nobody(monkeypatch):
    def vandal(data):
        np.random.seed(0)
        np.seterr(all="raise")
        warnings.simplefilter("error")

    def neighbour(data):
        return np.log(np.zeros(1)), np.random.rand()

    estimators = {"neighbour": plug_in(monkeypatch, with_message(neighbour), "neighbour")}
    alone = untimed(trials(estimators).table(range(2)))
    before = np.geterr(), list(warnings.filters), random.getstate(), np.random.get_state()[1].tolist()
    together = trials({"vandal": plug_in(monkeypatch, with_message(vandal))} | estimators).table(range(2))
    assert untimed(together)[1::2] == alone
    assert (np.geterr(), warnings.filters, random.getstate(), np.random.get_state()[1].tolist()) == before


def test_each_row_holds_its_own_warnings_once(monkeypatch):
    def noisy(data):
        for _ in range(3):
            warnings.warn("slow", stacklevel=1)
        np.log(np.zeros(1))

    scenario = trials({"mine": plug_in(monkeypatch, with_message(noisy)), "burg": section("burg")})
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):  # The caller's do not matter.
        rows = scenario.table([0, 1])
    expected = "UserWarning: slow\nRuntimeWarning: divide by zero encountered in log"
    assert rows["warnings"].to_pylist() == [expected, None] * 2


def test_a_traceback_has_the_users_frames_and_no_others(monkeypatch):
    def helper():
        return np.linalg.inv(np.zeros((2, 2)))

    def mine(x):
        try:
            helper()
        except np.linalg.LinAlgError as error:
            raise ValueError("no inverse") from error

    (row,) = trials({"mine": plug_in(monkeypatch, mine)}).table([0]).to_pylist()
    frames = [line.rpartition(" ")[2] for line in row["traceback"].splitlines() if line.startswith("  File")]
    assert frames == ["mine", "helper", "mine"]
    assert row["traceback"].endswith("ValueError: no inverse") and row["message"] == "ValueError: no inverse"


def test_leaving_the_debugger_is_not_a_row(monkeypatch):
    def mine(x):
        raise bdb.BdbQuit

    with pytest.raises(bdb.BdbQuit):
        trials({"mine": plug_in(monkeypatch, mine)}).table([0])


def test_text_that_is_not_unicode_or_is_very_long_is_still_stored(monkeypatch):
    def mine(x):
        warnings.warn("\udcff", stacklevel=1)
        raise ValueError("\ud800 é" + "x" * 10**6)

    (row,) = trials({"mine": plug_in(monkeypatch, mine)}).table([0]).to_pylist()
    assert row["message"].startswith("ValueError: \\ud800 é") and len(row["message"]) < 11_000
    assert row["warnings"] == "UserWarning: \\udcff"
