"""Compile a kernel to machine code only where Python calls it.

Left alone, numba gives every kernel a Python wrapper, optimises it together with all that it calls, and makes
machine code of that, so a kernel deep down is worked on again at every level above it. Here a kernel that
another calls is only translated and tidied; the one that Python calls is optimised once, with all of them.
This reaches into numba, which is why numba is pinned to one minor version.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, registry

from domain.kernel_cache import KernelCache


class _EntryLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Skip the passes over single functions, which those over the whole module repeat."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        """Only drop the copying of tuples, which is most of what numba writes."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = is_callee = state.flags.no_cpython_wrapper
        library = _CalleeLibrary if is_callee else _EntryLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, compiled: Any) -> None:
        """With no machine code to point to, its description stands for it."""
        self.targetctx.insert_user_function(compiled.fndesc, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=compiled.fndesc)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Take every integer as int64; numba would compile a copy for each width and each literal."""
        plain = map(numba.types.unliteral, args)
        widened = (
            numba.int64 if one in numba.types.integer_domain - {numba.uint64} else one for one in plain
        )
        return super().get_call_template(tuple(widened), kws)


class _Entry(registry.CPUDispatcher):  # type: ignore[misc]
    @property
    def _numba_type_(self) -> Any:
        """What other kernels get when they call this one."""
        return numba.types.Dispatcher(self.callee)


def compile_kernel(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    shared = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    entry = _Entry(function, {}, shared | {"no_cpython_wrapper": False}, _Pipeline)
    entry.callee = _Callee(function, {}, shared | {"no_cpython_wrapper": True}, _Pipeline)
    entry._cache = KernelCache(function)
    return entry
