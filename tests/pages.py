"""Running the `python` and `bash` blocks of a Markdown page in order, as a reader would type them."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
_END = "-- end of a block --"


def blocks(text):
    """(language, code, the output shown in a `text` block directly after it) for each example."""
    return _BLOCK.findall(text)


def check_examples(text, folder):
    """Each block must succeed, and print what is shown for it. In what is shown, `...` matches anything."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    # One shell runs the page, so that `cd` carries over. Python blocks in a row share a process.
    script, program = ["set -euo pipefail"], ""
    for language, code, _ in [*blocks(text), ("bash", "", "")]:
        if language == "python":
            program += f"{code}print({_END!r})\n"
            continue
        if program:
            source = folder / f"block_{len(script)}.py"
            source.write_text(program, encoding="utf-8")
            script.append(f'python -u - < "{source}"')
        script.append(f"{code}echo '{_END}'")
        program = ""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-c", "\n".join(script)],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "Agg"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-3000:]
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for (_, code, shown), printed in zip(blocks(text), result.stdout.split(_END)[:-2], strict=True):
        assert doctest.OutputChecker().check_output(f"...{shown.strip()}...", printed, flags), (
            f"{code}\nprinted:\n{printed}\nbut the page shows:\n{shown}"
        )
