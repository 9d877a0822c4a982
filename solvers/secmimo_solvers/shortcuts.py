"""Quicker compilation, in a process that does nothing else. docs/architecture.md has the figure.

numba optimises each function and turns it into machine code, and then does both again inside every
caller. Only the functions that Python calls need either. This reaches into numba; if a release of
it breaks that, the process fails, and the one that started it compiles in the ordinary way.
"""
# ruff: noqa: SLF001

import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import codegen

ENTRIES = {"nrt"}
"""The names of the functions that Python calls, and of numba's runtime."""

# Our loops are short, so that unrolled copies of them take long to compile and would never run.
_LLVM = ("-force-vector-interleave=1", "-unroll-runtime=false")


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """numba's code library, which only tidies a function unless it is one of the `ENTRIES`."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if self.name in ENTRIES:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self.name in ENTRIES:
            super()._finalize_final_module()
        self._finalized = True


def compile_only(first_use: Callable[[], None]) -> None:
    """Fill the cache with what the function calls, and end the process."""
    engine = codegen.JITCPUCodegen
    set_env = engine.set_env

    def set_env_if_compiled(self: Any, name: str, value: Any) -> None:
        if self._engine.is_symbol_defined(name):  # an internal function has no machine code
            set_env(self, name, value)

    engine._library_class = _Library
    engine.set_env = set_env_if_compiled
    for option in _LLVM:
        binding.set_option("", option)
    first_use()
    os._exit(0)  # freeing the compiler's objects would take a second
