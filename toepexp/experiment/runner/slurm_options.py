"""The options of `sbatch` that the settings under `cluster` stand for."""

import math
import re
from typing import Any

from toepexp.errors import InputError
from toepexp.experiment.planning.config import Slurm

# sbatch takes only one of these.
_MEMORY_OPTIONS = {"mem", "mem-per-cpu", "mem-per-gpu"}
# These would change the shards, replace the script, or hide the id of a job that was submitted.
_RESERVED_OPTIONS = {"array", "parsable", "quiet", "test-only", "wait", "wrap"}
_TIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")


def sbatch_options(cluster: Slurm) -> dict[str, Any]:
    """Each option by its long name. True stands for a flag, and the time is in whole minutes."""
    given = {str(name).lstrip("-").replace("_", "-"): value for name, value in cluster.sbatch.items()}
    in_use = {name for name, value in given.items() if _is_on(value)}
    for name in sorted(_RESERVED_OPTIONS & in_use):
        raise InputError(f"cluster.sbatch.{name} would break the job array that toepexp submits. Remove it.")
    options = {
        "job-name": "toepexp",
        "partition": cluster.partition,
        "time": cluster.timeout_min,
        "cpus-per-task": cluster.cpus_per_task,
        "mem": None if _MEMORY_OPTIONS & in_use else f"{max(round(cluster.mem_gb * 1024), 1)}M",
        "requeue": True,
    } | given
    options["time"] = _minutes(options["time"])
    return {
        name: ",".join(map(str, value)) if isinstance(value, list) else value
        for name, value in options.items()
        if _is_on(value)
    }


def _is_on(value: Any) -> bool:
    return value is not None and value is not False


def _minutes(time: Any) -> int:
    """A time limit in any of Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    match = _TIME.fullmatch(str(time))
    if match:
        fields = [int(field) for field in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
        seconds = 86400 * int(match[1] or 0) + sum(a * b for a, b in zip(fields, units, strict=False))
        if seconds:
            return math.ceil(seconds / 60)
    raise InputError(f"cluster.sbatch.time={time!r} must be a time limit, such as 90, '12:00:00' or '2-00'.")
