"""What surrounds every command: shared flags, plain errors and warnings, and signals."""

import dataclasses
import inspect
import logging
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer

from gpuint.cli import streams
from gpuint.cli.streams import say
from gpuint.common.errors import GpuintError
from gpuint.machine.signals import handled
from gpuint.stored import files

FAILED, BAD_INPUT = 1, 2


class _Notices(logging.Handler):
    """Says each thing that the library logs once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.say_once(record.getMessage())

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)


def quiet_dask() -> None:
    """Dask logs a traceback for each connection that it loses. The command says what happened in one line."""
    with suppress(ImportError):
        import distributed  # noqa: F401  (sets its loggers' levels)

        for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give Typer the fields of each dataclass parameter as flags of their own."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    def run(**values: Any) -> None:
        grouped = {
            name: kind(**{field.name: values.pop(field.name) for field in dataclasses.fields(kind)})
            for name, kind in groups.items()
        }
        with _guarded():
            function(**values, **grouped)

    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat])
    run.__signature__ = signature  # type: ignore[attr-defined]
    return run


@contextmanager
def _guarded() -> Iterator[None]:
    """SIGTERM, which a spot machine gets before it dies, is treated like Ctrl-C; and so is a closed terminal."""
    received: int = signal.SIGINT

    def terminate(number: int, _: Any) -> None:
        nonlocal received
        received = number
        raise KeyboardInterrupt

    def wanted(number: int, present: Any) -> bool:
        return number == signal.SIGTERM or present == signal.SIG_DFL

    streams.prepare()
    log, notices = logging.getLogger("gpuint"), _Notices()
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), handled(terminate, wanted), files.noting_inputs():
            warnings.showwarning = lambda message, *_, **__: notices.say_once(f"Warning: {message}")
            yield
    except streams.OutputLost as lost:
        if not lost.quietly:
            say(f"Error: Cannot print the result: {lost}. Any files that were asked for have been written.")
        raise typer.Exit(FAILED) from None
    except GpuintError as error:
        say(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        say("Error: The machine ran out of memory. Set a lower --memory, or use --algorithm screened or betweenness.")
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(128 + received) from None
    finally:
        log.removeHandler(notices)
