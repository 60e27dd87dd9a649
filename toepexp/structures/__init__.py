"""Admissible sets of covariances: Toeplitz matrices, their parts at sensors, and state covariances."""

import pkgutil
from importlib import import_module

from toepexp.structures.sensors import SensorStructure, sensor_structure
from toepexp.structures.state import StateStructure, state_structure
from toepexp.structures.structure import Structure
from toepexp.structures.toeplitz import ToeplitzStructure, toeplitz_structure

__all__ = [
    "SensorStructure",
    "StateStructure",
    "Structure",
    "ToeplitzStructure",
    "sensor_structure",
    "state_structure",
    "toeplitz_structure",
]

# Importing a module registers the kinds of its structures, so a new module needs no edit here.
for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
