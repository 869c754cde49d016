"""Installed outside the checkout, the demo works."""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

from tests.support.servers import CLEAN_ENV, required

ROOT = Path(__file__).parents[2]


def run(*command, env=CLEAN_ENV, cwd=None):
    env = env | {"PYTHONPATH": ""}  # which could lead back to the checkout
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=env, cwd=cwd
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_demo_runs_from_a_wheel_built_from_a_git_url(tmp_path):
    source, git = tmp_path / "source", required("git")
    shutil.copytree(
        ROOT / "service", source / "service", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for words in ("init", "add .", "-c user.name=t -c user.email=t@example.com commit -m t"):
        run(git, *words.split(), cwd=source)
    pip = sys.executable, "-m", "pip"
    run(
        *pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, f"git+{source.as_uri()}"
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        metadata = archive.read(
            next(name for name in archive.namelist() if name.endswith("METADATA"))
        )
    assert b"Requires-Dist: hedgerow" not in metadata

    # The new environment borrows this one's libraries, but not its links to the checkout.
    venv.create(home := tmp_path / "home")
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(*pip, "--python", home / "bin/python", "install", "--no-deps", "--ignore-installed", wheel)
    assert run(home / "bin/python", "-c", "import hedgerow; print(hedgerow)", cwd=home).count(
        str(home)
    )
    # The checkout's machine code serves any install with the same source, which saves compiling.
    env = {"NUMBA_CACHE_DIR": str(ROOT / "service/hedgerow/learning/__pycache__")} | CLEAN_ENV
    lines = run(home / "bin/hedgerow", "demo", cwd=home, env=env | {"HEDGEROW_API_KEYS": "a:b"})
    rows = [line.split() for line in lines.splitlines()]
    lows = [list(map(float, row[1:])) for row in rows if row[:1] == ["lowest"]]
    assert len(lows) == 2
    assert all(hedge < -10 <= ours for hedge, ours in lows)
    assert float(next(row for row in rows if row[:1] == ["2019-11-26"])[2]) > 200
