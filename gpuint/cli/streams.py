"""Standard output and error, either of which may be full or closed."""

import os
import sys
from contextlib import suppress
from typing import TextIO


class OutputLost(Exception):
    """The result could not be printed. ``quietly`` if its reader only stopped reading, as ``head`` does."""

    def __init__(self, error: OSError) -> None:
        super().__init__(error.strerror)
        self.quietly = isinstance(error, BrokenPipeError)


def prepare() -> None:
    """A closed descriptor would be given to the next file that is opened, and a library might print into that."""
    for number, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:
            _discard(number)
            setattr(sys, name, open(number, "w", encoding="utf-8", closefd=False))  # noqa: SIM115
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _discard(number: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    if null != number:
        os.dup2(null, number)
        os.close(null)


def _write(stream: TextIO, text: str) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with suppress(OSError, ValueError):
            _discard(stream.fileno())  # or Python would try again at exit, and fail again
        raise


def answer(text: str) -> None:
    """Write a line of the result to stdout."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        raise OutputLost(error) from None


def say(text: str) -> None:
    """Write to stderr. Messages quote users' files, so control characters are spelt out."""
    with suppress(OSError):
        _write(sys.stderr, "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text))
