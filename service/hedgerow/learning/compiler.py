"""Numba's compiler, arranged to do each piece of work once, which halves a first start.

Left alone, Numba optimises every function and makes machine code of it, and then does both again
in each caller. Here a function that only compiled code calls stays a *part*: LLVM code, barely
tidied, which is optimised only where it has been inlined into a kernel.

That is why it is kept, although it leans on Numba's private parts. `check` looks for each of them,
and if one has gone, `jit.py` uses the public compiler.
"""

# mypy: allow-untyped-calls

import gc
import inspect
from collections.abc import Callable
from functools import cache, wraps
from operator import attrgetter
from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
import numba
from numba.core import codegen, compiler, registry, types
from numba.extending import lower_builtin, type_callable

TESTED_SERIES = "0.68."

# The caller owns every array, so reference counting (`_nrt`) would be pure cost.
_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def check() -> None:
    """Raise unless Numba is of the tested series, with each private name that is used here."""
    if not numba.__version__.startswith(TESTED_SERIES):
        raise ImportError(f"it is not of the series {TESTED_SERIES}x")
    generator = registry.cpu_target.target_context.codegen()
    attrgetter("_tm")(generator)
    overridden = "_optimize_functions", "_optimize_final_module", "_finalize_final_module"
    library = codegen.JITCodeLibrary(generator, "check")
    attrgetter("_final_module", "_finalized", *overridden)(library)
    attrgetter("_nrt")(registry.cpu_target.options)
    attrgetter("compile_extra")(compiler.Compiler)
    attrgetter("_cache", "get_call_template")(registry.CPUDispatcher(check))


class _Code(codegen.JITCodeLibrary):
    def _pass_builder(self) -> Any:
        # Most loops are over a few experts, where unrolling makes much code and no speed.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        return llvm.create_pass_builder(self.codegen._tm, tuning)

    def _optimize_functions(self, module: Any) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        builder = self._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _Part(_Code):
    def _optimize_final_module(self) -> None:
        """Left to the kernels."""

    def _finalize_final_module(self) -> None:
        """Make no machine code."""
        self._finalized = True


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # it would take a tenth of the time, and find little until the end
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class Kernel(registry.CPUDispatcher):
    """A function that Python can call. It is compiled at its first call."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        super().__init__(function, {}, _OPTIONS | options, _Pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile no second copy for a compiled caller that passes a constant."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def register_part(function: Callable[..., Any], **options: Any) -> None:
    """Let compiled code call a plain function, which has no default arguments."""
    target = registry.cpu_target

    @cache
    def compiled(*args: Any) -> Any:
        flags = target.options.parse_as_flags(compiler.Flags(), _OPTIONS | options)
        flags.no_compile = flags.no_cpython_wrapper = flags.forceinline = True
        contexts = target.typing_context, target.target_context
        part = _Part(target.target_context.codegen(), function.__qualname__)
        return compiler.compile_extra(*contexts, function, args, None, flags, {}, part)

    @wraps(function)
    def infer(*args: Any, **named: Any) -> Any:
        return compiled(*inspect.signature(function).bind(*args, **named).args).signature

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = compiled(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, args)

    type_callable(function)(lambda _: infer)
    lower_builtin(function, types.VarArg(types.Any))(call)
