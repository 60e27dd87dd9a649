"""Readers for users' files."""

from toepexp.recordings.read import read_recording
from toepexp.recordings.recording import Recording

__all__ = ["Recording", "read_recording"]
