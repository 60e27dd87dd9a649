"""Run every benchmark, each in a process of its own, and write the table in docs/performance.md."""

import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy  # noqa: F401  (loads the BLAS that threadpoolctl describes)
from threadpoolctl import threadpool_info
from timing import HEADER

from toepexp.experiment.planning.provenance import cpu_name

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"
SCRIPTS = ("solvers", "growth", "accuracy", "refined", "runner", "report", "recordings")
LIBRARIES = ("numpy", "numba", "cvxpy", "clarabel", "nml-toeplitz", "statsmodels", "spectrum")
MARKER = "<!-- `make bench` writes everything below. -->\n"


def measured(script: str) -> Iterator[str]:
    """The rows that one benchmark prints."""
    command = [sys.executable, HERE / f"{script}.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if line.startswith("| ") and line.strip() not in HEADER:
                print(line, end="", flush=True)
                yield line
    if process.returncode:
        sys.exit(f"benchmarks/{script}.py failed, so {PAGE.name} is unchanged.")


def hardware() -> str:
    blas = threadpool_info()[0]
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"{cpu_name()}, {os.cpu_count()} cores, {platform.system()}. Python {platform.python_version()}, "
        f"{blas['internal_api']} {blas['version']} with {blas.get('architecture', 'its own')} kernels, "
        f"{libraries}."
    )


if __name__ == "__main__":
    rows = [row for script in SCRIPTS for row in measured(script)]
    missed = sum("| no |" in row for row in rows)
    text = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    table = f"{hardware()}\n\n{missed} of {len(rows)} rows miss their target.\n\n{HEADER}\n{''.join(rows)}"
    PAGE.write_text(f"{text}{MARKER}\n{table}", encoding="utf-8")
