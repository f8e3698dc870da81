"""The command line. Nothing heavy is imported until a command runs, so that help is instant."""

import gc

from gpuint.cli.commands import app

_OBJECTS_PER_COLLECTION = 20_000
"""At Python's 700, looking for garbage takes a sixth of the time of the imports."""


def main() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app(prog_name="gpuint")
    finally:
        gc.freeze()  # the process is about to end, and need not search its modules for garbage first
