"""Admissible sets of covariances: Toeplitz matrices and state covariances."""

from toepexp.structures import banks  # noqa: F401  (defines the kinds poles, jordan and matrices)
from toepexp.structures.state import StateStructure, state_structure
from toepexp.structures.structure import Structure
from toepexp.structures.toeplitz import ToeplitzStructure, toeplitz_structure

__all__ = ["StateStructure", "Structure", "ToeplitzStructure", "state_structure", "toeplitz_structure"]
