"""The compile cache never runs old code, and never stops a start.

Each test runs a copy of the real cache on two tiny kernels, which compile in an instant.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hedgerow import learning

KERNEL = """
from hedgerow.learning.jit import inner, kernel
from hedgerow.learning.{} import VALUE

@inner
def value():
    return VALUE

@kernel
def answer():
    return value()
"""
PROGRAM = """
from hedgerow.learning.one.kernels import answer as one
from hedgerow.learning.two.kernels import answer as two
for answer in (one, two):
    print(answer(), "loaded" if answer.stats.cache_hits else "compiled")
"""
# Permissions do not bind root, so this makes writing fail as it does on a read-only disk.
READ_ONLY = """
import errno, sys
def refuse(event, details):
    if event == "os.mkdir" or (event == "open" and "w" in (details[1] or "")):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""

# Numba as it would be if a release renamed something.
RENAMED = """
import re
from importlib.machinery import SourceFileLoader
usual = SourceFileLoader.get_code
def get_code(self, module):
    if not module.startswith("numba.core") or NAME not in (source := self.get_source(module)):
        return usual(self, module)
    return compile(re.sub(rf"\\b{NAME}\\b", NAME + "_2", source), self.path, "exec")
SourceFileLoader.get_code = get_code
"""


class Install:
    def __init__(self, root):
        self.root, self.learning = root, root / "hedgerow/learning"
        for name in ("../__init__", "__init__", "one/__init__", "two/__init__", "third/__init__"):
            self.write(name, "")
        for name in ("compiler.py", "jit.py", "compile_cache.py"):
            shutil.copy(Path(learning.__file__).with_name(name), self.learning)
        self.write("shared", "VALUE = 1")
        self.write("third/far", "VALUE = 2")
        self.write("one/kernels", KERNEL.format("shared"))
        self.write("two/kernels", KERNEL.format("third.far"))

    def write(self, name, text):
        path = (self.learning / f"{name}.py").resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def start(self, preamble=""):
        env = {"PYTHONPATH": str(self.root), "HOME": str(self.root / "home")}
        env |= {"PATH": os.environ["PATH"], "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", preamble + PROGRAM]
        result = subprocess.run(command, env=env, cwd=self.root, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        self.log = result.stderr
        return result.stdout.splitlines()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_upgrade_compiles_what_can_reach_the_change_even_in_the_home_folder(install):
    (install.learning / "__pycache__").touch()  # so that no folder can be made there
    assert install.start() == ["1 compiled", "2 compiled"]
    assert list((install.root / "home").rglob("*.nbi"))
    install.write("third/far", "VALUE = 3")
    assert install.start() == ["1 loaded", "3 compiled"]
    install.write("shared", "VALUE = 4")
    assert install.start() == ["4 compiled", "3 compiled"]


def test_a_damaged_cache_repairs_itself(install):
    install.start()
    (index,), (code,) = install.root.rglob("one/*.nbi"), install.root.rglob("two/*.nbc")
    index.write_bytes(b"")
    flipped = bytearray(code.read_bytes())
    flipped[len(flipped) // 2] ^= 1
    code.write_bytes(flipped)
    assert install.start() == ["1 compiled", "2 compiled"]
    assert "is damaged" in install.log
    assert install.start() == ["1 loaded", "2 loaded"]


def test_a_read_only_cache_is_read_and_what_it_lacks_is_compiled(install):
    install.start()
    install.write("third/far", "VALUE = 3")
    assert install.start(READ_ONLY) == ["1 loaded", "3 compiled"]
    assert "NUMBA_CACHE_DIR" in install.log


@pytest.mark.parametrize("name", ["_tm", "_final_module", "_load_overload"])
def test_the_public_compiler_takes_over_if_numba_renames_a_private_part(install, name):
    assert install.start(f"NAME = {name!r}{RENAMED}") == ["1 compiled", "2 compiled"]
    assert f"'{name}'), so its public compiler is used" in install.log


def test_code_for_another_processor_counts_as_missing_and_is_not_compiled_by_asking(install):
    ask = """
from hedgerow.learning import compile_cache
from hedgerow.learning.one.kernels import answer
print(compile_cache.holds(answer), len(answer.overloads))
raise SystemExit
"""
    install.start()
    assert install.start(ask) == ["True 1"]
    assert install.start(f"import os; os.environ['NUMBA_CPU_NAME'] = 'generic'{ask}") == ["False 0"]
