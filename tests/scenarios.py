"""Small scenarios for tests, without Hydra."""

from toepexp.estimators import ESTIMATORS
from toepexp.experiment.trials.trial import Trials


def section(name, **settings):
    return {"_target_": f"{ESTIMATORS[name].function.__module__}.{name}", **settings}


def trials(estimators=("burg",), signal=None, n=11, **params):
    """`estimators` are built-in names, or a mapping from labels to sections."""
    params = {"seed": 0, "n": n, "snapshots": 1, "ar_order": n - 1, **params}
    params["signal"] = {"_target_": "toepexp.signals.Lines", **(signal or {})}
    return Trials(
        params, estimators if isinstance(estimators, dict) else {it: section(it) for it in estimators}
    )
