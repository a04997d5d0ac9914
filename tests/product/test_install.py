"""The package as a user gets it: built, and used away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from ..helpers import ROOT

PACKAGES = ("fqnm_hw", "golden", "rtl_gen", "sim")


@pytest.mark.slow
def test_the_wheel_verifies_burgers_beside_a_users_own_modules(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "my work"))
    for package in PACKAGES:
        junk = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, source / package, symlinks=True, ignore=junk)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        os.path.normpath(f"fqnm_hw/{'..' if p == 'fqnm_hw' else '.'}/{path.relative_to(source)}")
        for p in PACKAGES
        for path in (source / p).rglob("*")
        if path.is_file()
    }

    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    work.mkdir()
    for name in PACKAGES[1:]:
        (work / f"{name}.py").write_text("raise SystemExit('the user\\'s module was imported')")

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=work, env=env, text=True)

    assert python("-c", "import fqnm_hw.sim as s; print(s.__file__)").startswith(str(site))
    assert json.loads(python("-m", "fqnm_hw", "verify", "burgers", "--json"))["bit_exact"]
