"""Estimators: snapshots in, `Estimate` out."""

import pkgutil
from importlib import import_module

from toepexp.estimators.observations import Observations
from toepexp.estimators.one_shot import estimate
from toepexp.estimators.registry import ESTIMATORS, Estimator, estimator
from toepexp.estimators.result import Estimate

__all__ = ["ESTIMATORS", "Estimate", "Estimator", "Observations", "estimate", "estimator"]

# Each family registers itself on import, so a new one needs no edit here.
for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
