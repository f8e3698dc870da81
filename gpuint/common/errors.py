"""The errors, warnings and notices that gpuint gives on purpose."""

import logging
import warnings


class GpuintError(Exception):
    """Base class of every error that gpuint raises on purpose."""


class InputError(GpuintError, ValueError):
    """A file, argument or value is wrong. The message says where, and how to cure it."""


class BackendError(GpuintError):
    """A backend cannot run here, or its answer failed a check."""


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
