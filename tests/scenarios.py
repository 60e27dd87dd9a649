"""Small scenarios for tests, without Hydra."""

from toepexp.estimators import ESTIMATORS
from toepexp.experiment.trials.trial import Trials


def section(name, **settings):
    return {"_target_": f"{ESTIMATORS[name].function.__module__}.{name}", **settings}


def trials(estimators=("burg",), signal=None, n=11, scores=(), **params):
    """`estimators` are built-in names, or a mapping from labels to sections."""
    params = {"seed": 0, "n": n, "snapshots": 1, "ar_order": n - 1, **params}
    params["signal"] = {"_target_": "toepexp.signals.Lines", **(signal or {})}
    sections = estimators if isinstance(estimators, dict) else {it: section(it) for it in estimators}
    return Trials(params, sections, scores=scores)


def plug_in(monkeypatch, function, name="plugged"):
    """The section of settings for a function or class that a test defines."""
    monkeypatch.setattr(f"scenarios.{name}", function, raising=False)
    return {"_target_": f"scenarios.{name}"}


def untimed(table):
    return table.drop_columns("runtime_s").to_pylist()
