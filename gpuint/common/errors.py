"""The errors, warnings and notices that gpuint gives on purpose."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class GpuintError(Exception):
    """Base class of every error that gpuint raises on purpose."""


class InputError(GpuintError, ValueError):
    """A file, argument or value is wrong. The message says where, and how to cure it."""


class BackendError(GpuintError):
    """A backend cannot run here, or its answer failed a check."""


class KernelError(BackendError):
    """Numba cannot compile the kernels, which use some of its internals."""

    @classmethod
    def of(cls, error: Exception) -> "KernelError":
        reason = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
        return cls(
            f"This version of Numba cannot compile gpuint's kernels ({reason}). Upgrade gpuint, or install a Numba "
            'that it was tested with: pip install "numba<0.69"'
        )


class PrecisionError(GpuintError, ArithmeticError):
    """The answer cannot be given accurately in float64."""


class TooLargeError(GpuintError):
    """A job or file is beyond a size limit or the memory budget."""


class GpuintWarning(UserWarning):
    """The input was accepted, but in a way that its owner should know about."""


class EdgeError(InputError):
    """A bad value on one edge. Readers use ``edge`` to name the line that it came from."""

    edge = 0


class WriteError(InputError):
    """A file could not be written. It stops a sweep, where a run's own failure would not."""


def warn(message: str) -> None:
    warnings.warn(message, GpuintWarning, stacklevel=3)


def notify(message: str) -> None:
    """Say how something was understood. The command prints it, and a program finds it in the log."""
    logging.getLogger("gpuint").info("%s", message)


@contextmanager
def silently() -> Iterator[None]:
    """For work that is only tried out."""
    log, level = logging.getLogger("gpuint"), logging.getLogger("gpuint").level
    log.setLevel(max(level, logging.WARNING))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GpuintWarning)
            yield
    finally:
        log.setLevel(level)
