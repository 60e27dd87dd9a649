"""Admissible sets of covariances: Toeplitz matrices, their parts at sensors, and state covariances."""

from toepexp.structures import banks  # noqa: F401  (defines the kinds poles, jordan and matrices)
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
