"""Scores of an estimate against the truth, and their summaries over trials. docs/scores.md defines them."""

from toepexp.scores.declaration import Score, Summary
from toepexp.scores.optional import OPTIONAL_SCORES
from toepexp.scores.table import SCORES, SUMMARIES

__all__ = ["OPTIONAL_SCORES", "SCORES", "SUMMARIES", "Score", "Summary"]
