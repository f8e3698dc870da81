"""How functions are compiled, and kept on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from gpuint.common.errors import KernelError, notify
from gpuint.jit.pointers import pack, vector
from gpuint.jit.subroutines import register
from gpuint.machine.signals import postponed

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it does without reference counts (_nrt), which threads would fight over.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE_PARENT = Path(__file__).parents[2]


class Kernel:
    """A compiled function that Python calls. It releases the GIL, and sees arrays as ``pointers`` describes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        # Numba's cache notices a change only in the function's own file, but names its files after the function.
        function.__qualname__ = self._file_name = f"{function.__name__}_{_source_digest(function.__module__)}"
        try:
            self._dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        except RuntimeError:  # there is nowhere to write
            self._dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        # An exception in one of LLVM's callbacks is lost, and leaves a half-made function.
        self._dispatcher.compile = postponed()(_explaining(self._dispatcher.compile))
        _forgive(self._dispatcher._cache)  # noqa: SLF001

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*map(pack, arguments))

    def is_compiled(self) -> bool:
        folder = self._dispatcher.stats.cache_path
        return bool(self._dispatcher.signatures or (folder and any(Path(folder).glob(f"*.{self._file_name}-*.nbi"))))


def _explaining(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def compile_or_explain(signature: Any) -> Any:
        try:
            return compile_(signature)
        except MemoryError:
            raise
        except Exception as error:  # a changed internal fails in many ways
            raise KernelError.of(error) from error

    return compile_or_explain


@functools.cache
def _announce() -> None:
    notify("Compiling the CPU kernels. That takes up to a minute, and is kept for later runs.")


def _forgive(cache: Any) -> None:
    """A full disk or a damaged file costs only the time to compile again. The first such wait is announced."""
    # The public method first imports all that Numba can compile, for a third of a second; loading needs none of it.
    load, save = getattr(cache, "_load_overload", cache.load_overload), cache.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            found = load(*arguments)
        except Exception:  # unpickling fails in many ways
            found = None
            with suppress(OSError):
                cache.flush()
        if found is None:
            _announce()
        return found

    def save_or_say(*arguments: Any) -> None:
        try:
            save(*arguments)
        except Exception as error:
            reason = getattr(error, "strerror", None) or "its index is damaged"
            notify(f"Compiled code cannot be kept ({reason}). Name a folder for it in NUMBA_CACHE_DIR.")

    cache.load_overload, cache.save_overload = load_or_forget, save_or_say


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def compiled(function: Function) -> Function:
    """Let kernels call a function, with positional arguments. It is compiled once for each combination of types."""
    register(function, lambda *_: function)
    return function


def inlined(function: Function) -> Function:
    """Like ``compiled``, for a function whose call would cost as much as its work."""
    register(function, lambda *_: function, inline=True)
    return function


def by_element(for_floats: Function, for_vectors: Function) -> Function:
    """One of two functions, chosen by the kind of element in the first argument."""

    def either(*_: Any) -> Any:
        raise TypeError("Only compiled code can call this.")

    register(either, lambda array, *_: for_vectors if array.item == vector else for_floats)
    return cast(Function, either)


@functools.cache
def _source(module: str) -> bytes:
    path = _PACKAGE_PARENT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of a module's source, and that of all the package's modules which it imports, however indirectly."""
    modules = [module, __name__]
    for name in modules:
        found = re.findall(rb"^from (gpuint\S*) import (\w+)", _source(name), re.MULTILINE)
        imported = [b".".join(parts).decode() for pair in found for parts in (pair[:1], pair)]
        modules += [each for each in dict.fromkeys(imported) if each not in modules]
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:12]
