"""The compiler leans on Numba's private methods. These notice if an upgrade has moved them."""

import subprocess
import sys

import numpy as np
from numba.core import event

from hedgerow.learning import compiler, jit
from hedgerow.learning.jit import inner


def test_the_installed_numba_has_every_private_part():
    compiler.check()
    assert jit.OWN_COMPILER


def test_nothing_is_compiled_twice_and_only_kernels_become_machine_code():
    @inner
    def scaled(value, factor):
        return value * factor

    @compiler.Kernel
    def shifted(value, shift):
        return scaled(value, 2) + scaled(shift * 1.0, factor=3)

    @compiler.Kernel
    def total(values):
        return shifted(values[0], 1) + shifted(values[1], 2)

    with event.install_recorder("numba:run_pass") as passes:
        assert total(np.array([1.0, 10.0])) == 31.0
    started = [one.data for _, one in passes.buffer if one.is_start]
    lowered = [one["qualname"] for one in started if one["name"].startswith("native_lowering")]
    assert sorted(name.split(".")[-1] for name in lowered) == ["scaled", "shifted", "total"]
    (result,) = shifted.overloads.values()
    (part,) = {one for one in result.library._linking_libraries if "scaled" in one.name}
    (function,) = part.get_defined_functions()
    assert not part.get_pointer_to_function(function.name)


def test_a_warm_start_does_not_import_the_compiler():
    program = "import sys, hedgerow.warm_up as tour; tour.warm_up(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "numba" in modules
    assert "numba.np.arraymath" not in modules
