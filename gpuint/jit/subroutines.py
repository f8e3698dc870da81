"""Functions that only compiled code calls.

Numba's own way optimises such a function and generates its machine code, and then does both again inside each of its
callers, and theirs. Here it is only lowered to LLVM's IR, and the rest happens once, in the kernel. That saves a third
of the first compilation.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _LinkOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Should Numba rename these two steps, they are merely done again."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _lower(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    library = _LinkOnlyLibrary(context.codegen(), function.__name__)
    return compiler.compile_extra(cpu_target.typing_context, context, function, arguments, None, flags, {}, library)


def register(name: Callable[..., Any], choose: Callable[..., Callable[..., Any]], *, inline: bool = False) -> None:
    """Make calls of ``name`` in compiled code run the function that ``choose`` gives for the arguments' types."""

    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(name)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            return None if keywords else _lower(choose(*arguments), arguments, inline).signature

    infer_global(name, types.Function(_Typing))

    @lower_builtin(name, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowered = _lower(choose(*signature.args), signature.args, inline)
        context.add_linking_libs([lowered.library])
        return context.call_internal(builder, lowered.fndesc, signature, values)
