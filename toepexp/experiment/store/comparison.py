"""Whether two computations of a row agree."""

import math
from typing import Any

from toepexp.experiment.trials.schema import SCHEMA

#: The columns that a row's identity determines. `params` may gain a key from one release to the next.
RESULT_COLUMNS = [name for name in SCHEMA.names if name not in ("runtime_s", "params")]


def differing_columns(first: dict[str, Any], second: dict[str, Any], tolerance: float = 0) -> list[str]:
    """The result columns in which two rows differ by more than a relative `tolerance`. NaN equals NaN."""
    return [name for name in RESULT_COLUMNS if not _same(first[name], second[name], tolerance)]


def _same(first: Any, second: Any, tolerance: float) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(
            _same(*pair, tolerance) for pair in zip(first, second, strict=True)
        )
    if isinstance(first, float) and isinstance(second, float):
        # Errors near zero are differences of numbers near one, hence the absolute term.
        close = math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance**2)
        return close or (math.isnan(first) and math.isnan(second))
    return bool(first == second)
