"""A trial's random stream, which depends only on the seed, what shapes the data, and the trial's number."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def _essential(value: Any) -> Any:
    """`value` with 17.0 as 17. Unset entries are left out, so a new optional setting changes no stream."""
    if isinstance(value, Mapping):
        entries = {str(key): _essential(item) for key, item in value.items()}
        return {
            key: item for key, item in entries.items() if item is not False and item not in (None, [], {})
        }
    if isinstance(value, list | tuple):
        return [_essential(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Streams:
    """One Philox stream for each trial. The key is a hash of `settings`, and trial k starts at k · 2¹⁹²."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        digest = hashlib.sha256(json.dumps(_essential(settings), sort_keys=True).encode()).digest()
        self.key = int.from_bytes(digest[:16], "little")
        self._bits = np.random.Philox(key=self.key)
        self._generator = np.random.Generator(self._bits)
        self._start: Any = self._bits.state

    def of_trial(self, trial: int) -> np.random.Generator:
        """The generator, rewound to the start of this trial. Rewinding costs far less than making one."""
        self._start["state"]["counter"][3] = trial
        self._bits.state = self._start
        return self._generator
