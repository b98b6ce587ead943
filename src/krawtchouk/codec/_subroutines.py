"""Functions that only kernels call, compiled to LLVM's language and no further.

Numba optimises and assembles every function on its own, again inside each caller, and once more for
each constant argument. For calls that go five deep, as the codec's do, that would be most of the
wait on first use. These are optimised once, in the kernel that uses them. They allocate nothing,
and count no references.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending, types
from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    config,
    cpu_options,
    ir,
    registry,
    typed_passes,
    untyped_passes,
)
from numba.core.typing import templates

F = TypeVar("F", bound=Callable[..., Any])


class _Unassembled(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:  # Copies that LLVM would make by itself only cost time.
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PlainConstants(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """Makes each constant an ordinary number. Numba would give every value a type of its own."""

    _name = "krawtchouk_plain_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                value = statement.value
                if isinstance(value, ir.Const | ir.Global) and type(value.value) is int:
                    statement.value = ir.Const(value.value, value.loc, use_literal_type=False)
        return True


compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)(_PlainConstants)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """The passes that plain arithmetic needs. Without SSA form, a variable has one type."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler_machinery.PassManager("subroutine")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            _PlainConstants,
            typed_passes.NopythonTypeInference,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


@functools.cache
def _translated(function: Any, arguments: tuple[Any, ...], inlined: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline, flags.error_model = False, inlined, "numpy"
    flags.fastmath = cpu_options.FastMathOptions({"contract", "reassoc", "nsz"})
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library = _Unassembled(target.codegen(), function.__name__)
    return compiler.compile_extra(
        typing, target, function, arguments, None, flags, {}, library, _Pipeline
    )


def _register(function: F, inlined: bool) -> F:
    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _translated(function, tuple(map(types.unliteral, arguments)), inlined).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = _translated(function, signature.args, inlined)
        context.add_linking_libs([result.library])
        if config.BOUNDSCHECK:  # Nothing else raises an error.
            return context.call_internal(builder, result.fndesc, signature, arguments)
        return context.call_internal_no_propagate(builder, result.fndesc, signature, arguments)[1]

    templates.infer_global(function, types.Function(Typing))
    extending.lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def helper(function: F) -> F:
    """Let kernels call a function."""
    return _register(function, inlined=False)


def inline(function: F) -> F:
    """Let kernels call a small function, which is compiled into each of its callers."""
    return _register(function, inlined=True)
