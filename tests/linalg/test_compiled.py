"""The cache of compiled kernels, on a copy of its module in a package of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from toepexp.linalg import compiled, numba_internals

INNER = "from toepexp.linalg.compiled import kernel\n@kernel\ndef inner(x): return {} * x\n"
OUTER = """
from toepexp.linalg.compiled import kernel
from toepexp.inner import inner
@kernel
def outer(x): return inner(x) + 1
"""
CALL = """
from toepexp import outer
from toepexp.linalg import compiled
names = []
compiled.on_compile.append(names.append)
print(outer.outer({}), len(names))
"""


@pytest.fixture
def start(tmp_path):
    package = tmp_path / "toepexp"
    (package / "linalg").mkdir(parents=True)
    for module in (compiled, numba_internals):
        shutil.copy(module.__file__, package / "linalg")
    for name, text in {"__init__": "", "inner": INNER.format(2), "outer": OUTER}.items():
        (package / f"{name}.py").write_text(text)
    environment = os.environ | {"TOEPEXP_CACHE": str(tmp_path / "cache")}

    def started(argument):
        command = [sys.executable, "-B", "-c", CALL.format(argument)]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    return started


def said(process):
    return process.communicate()[0].split()


@pytest.mark.slow
def test_jobs_that_start_at_once_share_a_cache_that_is_never_stale_or_torn(start, tmp_path):
    racing = [start(argument) for argument in ("3", "0.25", "3", "0.25")]
    assert [said(process)[0] for process in racing] == ["7", "1.5", "7", "1.5"]
    assert said(start("0.25")) == ["1.5", "0"]

    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert said(start("3")) == ["7", "1"]

    (tmp_path / "toepexp/inner.py").write_text(INNER.format(5))
    assert said(start("3")) == ["16", "1"]


def test_kernels_run_uncached_if_numbas_private_names_have_moved(start, tmp_path):
    (tmp_path / "toepexp/linalg/numba_internals.py").write_text("from numba.core import a_name_that_has_gone")
    assert said(start("3")) == ["7", "0"]
    assert not (tmp_path / "cache").exists()
