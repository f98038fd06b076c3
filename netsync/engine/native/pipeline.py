"""Numba's compiler, arranged so that LLVM optimises an entry and all that it calls once, as one program.

Left alone, Numba optimises every function and makes machine code of it, and does both again inside each caller.
That is over half of the compiling. And since each stays callable from outside, it is passed every field of every
tuple, some hundreds of words, which makes the implicit method five times slower on a small model.

This overrides private methods of Numba, for the functions of `native/` alone. No setting is changed.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import codegen, compiler, registry

# A later release may have changed those methods, so it compiles in its own way until it has been tried.
NEWEST_TRIED = (0, 68)
IS_TRIED = numba.version_info.short <= NEWEST_TRIED

# Numba's passes for what `native/` does without, such as closures, `raise` and arithmetic on whole arrays.
# Looking for those takes a twentieth of the compiling.
_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "dead_branch_prune",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The optimiser of the whole program does the same work."""


class _Part(_Library):
    """An inner function, which stays as unoptimised LLVM code and is linked to nothing."""

    def finalize(self) -> None:
        self.callees = self._linking_libraries
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    @property
    def codegen(self) -> "_Part":
        """Numba asks for this only to call `set_env`."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """There is no machine code to write the environment's address into."""


class _Program(_Library):
    """An entry, with one copy of each function that it reaches."""

    def add_linking_library(self, library: Any) -> None:
        if library in self._linking_libraries:
            return
        super().add_linking_library(library)
        if isinstance(library, _Part):
            for callee in library.callees:
                self.add_linking_library(callee)

    def finalize(self) -> None:
        self._exported = {function.name for function in self.get_defined_functions()}
        # One of Numba's own functions, such as min, is linked only if a caller is there already.
        self._linking_libraries.sort(key=lambda library: not isinstance(library, _Part))
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._exported:
                function.linkage = "internal"  # so that LLVM may drop the arguments that it does not use
        # Numba would first make a pass that serves only reference counts, of which there are none.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PartCompiler(compiler.Compiler):
    library: type[_Library] = _Part

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(step, text) for step, text in pipeline.passes if step.name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class _ProgramCompiler(_PartCompiler):
    library = _Program


class _Inner(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile the function again for each constant that it is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def inner_jit(**options: Any) -> Callable[[Any], Any]:
    """As `numba.njit`, for a function that only `native/` calls."""
    options["no_cpython_wrapper"] = True  # wrappers would double the compiling
    if not IS_TRIED:
        return numba.njit(**options)
    return lambda function: _Inner(function, targetoptions={"nopython": True, **options}, pipeline_class=_PartCompiler)


def entry_jit(signature: tuple[Any, ...], **options: Any) -> Callable[[Any], Any]:
    """As `numba.njit`, for a function that Python calls."""
    return numba.njit(signature, pipeline_class=_ProgramCompiler if IS_TRIED else compiler.Compiler, **options)
