"""Signal models with their ground truth, and Cramér-Rao bounds."""

from toepexp.signals.lines import Lines
from toepexp.signals.noise import Noise
from toepexp.signals.process import Arma
from toepexp.signals.truth import Draw, Signal, Truth

__all__ = ["Arma", "Draw", "Lines", "Noise", "Signal", "Truth"]
