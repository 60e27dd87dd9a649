"""The package works away from its checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.system


def call(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_and_adds_only_its_own_package(source, tmp_path):
    pip, site = [sys.executable, "-m", "pip"], tmp_path / "site"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("git", "clone", "--quiet", ROOT, tmp_path / "clone")
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, tmp_path / "clone")
        (requirement,) = tmp_path.glob("*.whl")
        tracked = call("git", "ls-files", "toepexp", "conf", cwd=tmp_path / "clone").split()
        packed = {name.replace("toepexp/conf/", "conf/") for name in zipfile.ZipFile(requirement).namelist()}
        assert set(tracked) <= packed
    call(*pip, "install", "--no-deps", "--target", site, requirement)
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"toepexp", "bin"}

    installed = set(site.rglob("*"))
    # Python writes its own bytecode only where it may, so that is left out.
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}}
    homes = call(
        sys.executable,
        "-c",
        "import toepexp.conf as c, toepexp as t; print(c.__file__, t.__file__)",
        **options,
    )
    assert all(Path(home).is_relative_to(site) for home in homes.split())
    call(site / "bin" / "toepexp", "run", "experiment=case_study", **options)
    rows = pd.read_parquet(tmp_path / "runs/case_study/trials")
    assert sorted(rows.query("estimator == 'burg'").significant_peaks) == [1, 2, 3]
    assert (tmp_path / "runs/case_study/report/index.html").is_file()
    # Nothing is written beside the code, so a read-only installation works too.
    assert set(site.rglob("*")) == installed
