"""Run the benchmarks, each in a process of its own, and write their rows in docs/performance.md.

    python benchmarks/table.py [SCRIPT ...]

With no names it runs every script. Otherwise it runs those named and keeps the rows of the others.
"""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy  # noqa: F401  (loads the BLAS that threadpoolctl describes)
from threadpoolctl import threadpool_info
from timing import HEADER

from toepexp.errors import unknown
from toepexp.experiment.planning.provenance import cpu_name

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"
#: Each script, and the title of its section of the page.
SCRIPTS = {
    "solvers": "`transport`, `ml` and `burg` beside their peers",
    "fits": "The other fits, and sensors",
    "growth": "Large problems",
    "low_rank": "Low-rank `transport`",
    "whitened": "`whitened_transport`",
    "lapack": "Our linear algebra beside LAPACK",
    "released": "Beside the last release",
    "accuracy": "Accuracy on random problems",
    "refined": "`refined`",
    "subspace": "Readouts and subspace methods",
    "rivals": "The published rivals",
    "runner": "Running a study",
    "first_run": "The first run",
    "scoring": "Scoring",
    "plug_ins": "Plug-ins",
    "report": "Reports",
    "recordings": "Recordings",
}
#: The first row that starts with each of these is repeated at the top of the page.
HEADLINES = (
    "`transport`, n = 11, full rank",
    "`transport`, n = 32, full rank",
    "`transport`, complex, n = 512, rank 5",
    "`transport` and its peaks",
    "`ml`, real, n = 11",
    "`ml`, real, n = 256",
    "`burg`, n = 11",
    "`transport`, 10,000 random problems: wrongly",
    "A whole study",
    "Two workers",
    "`toepexp run trials=200`, empty",
)
LIBRARIES = ("numpy", "numba", "cvxpy", "clarabel", "nml-toeplitz", "statsmodels", "spectrum")


def table_rows(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.startswith("| ") and line not in HEADER]


def section(page: str, name: str) -> str:
    """Return the text between the two comments that mark the generated section `name`."""
    return page.partition(f"<!-- {name} -->\n")[2].partition(f"<!-- end of {name} -->")[0]


def with_section(page: str, name: str, text: str) -> str:
    pattern = f"(?s)(<!-- {name} -->\n).*(<!-- end of {name} -->)"
    return re.sub(pattern, lambda match: f"{match[1]}{text}\n{match[2]}", page)


def stored_rows(page: str) -> dict[str, list[str]]:
    """Return the rows that the page already has for each script."""
    parts = re.split(r"`python benchmarks/(\w+)\.py`", section(page, "measurements"))
    return dict(zip(parts[1::2], map(table_rows, parts[2::2]), strict=True))


def hardware() -> str:
    blas = max(threadpool_info(), key=lambda library: "numpy" in library["filepath"])
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"{cpu_name()}, {os.cpu_count()} cores, {platform.system()}. Python {platform.python_version()}, "
        f"{blas['internal_api']} {blas['version']} with {blas.get('architecture', 'its own')} kernels, "
        f"{libraries}."
    )


def write_page(page: str, rows: dict[str, list[str]]) -> None:
    every = [row for script in SCRIPTS for row in rows.get(script, [])]
    headlines = [next((row for row in every if row.startswith(f"| {start}")), None) for start in HEADLINES]
    missed = sum("| no |" in row for row in every)
    tables = [
        "\n".join([f"### {title}\n\n`python benchmarks/{script}.py`\n", HEADER, *rows[script]])
        for script, title in SCRIPTS.items()
        if script in rows
    ]
    summary = f"{missed} of the {len(every)} rows on this page miss their target. All were measured on:"
    page = with_section(
        page, "headlines", "\n".join([HEADER, *filter(None, headlines), "", summary, hardware()])
    )
    PAGE.write_text(with_section(page, "measurements", "\n\n".join(tables)), encoding="utf-8")


def main(chosen: list[str]) -> None:
    page, failed = PAGE.read_text(encoding="utf-8"), []
    for script in set(chosen) - SCRIPTS.keys():
        sys.exit(str(unknown("benchmark", script, SCRIPTS)))
    if chosen and hardware() not in page:
        sys.exit(f"The other rows of {PAGE.name} come from other hardware or libraries. Run every script.")
    rows = stored_rows(page) if hardware() in page else {}
    for script in chosen or SCRIPTS:
        result = subprocess.run([sys.executable, HERE / f"{script}.py"], stdout=subprocess.PIPE, text=True)
        print(result.stdout, flush=True)
        if result.returncode:
            failed.append(f"{script}.py")
        else:
            rows[script] = table_rows(result.stdout)
            write_page(page, rows)
    if failed:
        sys.exit(f"{', '.join(failed)} failed. Their rows in {PAGE.name} were not updated.")


if __name__ == "__main__":
    main(sys.argv[1:])
