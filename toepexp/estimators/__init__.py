"""Estimators: snapshots in, `Estimate` out."""

import pkgutil
from importlib import import_module

from toepexp.estimators.apply import estimate
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import ESTIMATORS, Estimator, estimator
from toepexp.estimators.result import Estimate

__all__ = ["ESTIMATORS", "Estimate", "Estimator", "Observations", "estimate", "estimator"]

# Importing a module registers its estimators, so a new module needs no edit here.
for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
