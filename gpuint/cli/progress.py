"""Progress on stderr: a bar on a terminal, and plain lines in a log. A short job shows nothing.

A thread of its own does the showing, so it goes on while the solver is reading, compiling or factorising.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from gpuint.cli.streams import say
from gpuint.machine.threads import POLL_SECONDS
from gpuint.solver.monitor import Progress

BAR_AFTER_SECONDS = 1.0
"""A shorter wait needs no explaining."""
LINE_SECONDS = 10.0
"""Often enough to tell a live job from a dead one, and seldom enough to keep a log short."""


class _Status:
    """The latest progress, and the time left at the pace that its stage has had."""

    def __init__(self, stage: str, time_limit: float | None) -> None:
        self._started, self._limit = time.monotonic(), time_limit
        self.now, self._stage_start = Progress(stage, 0, 0), (self._started, 0.0)
        self._ends: float | None = None

    def update(self, now: Progress) -> None:
        moment = time.monotonic()
        if now.stage != self.now.stage or now.done < self._stage_start[1]:
            self._stage_start, self._ends = (moment, now.done), None
        since, done = self._stage_start
        if now.done > done and now != self.now and now.bound is None:  # nobody can tell how long a proof takes
            self._ends = moment + (moment - since) * (now.total - now.done) / (now.done - done)
        self.now = now

    def times(self) -> str:
        moment = time.monotonic()
        ends = [end for end in (self._ends, self._limit and self._started + self._limit) if end and end > moment]
        left = f", about {_duration(min(ends) - moment)} left" if ends else ""
        now = self.now
        known = "" if now.bound is None else f"best {now.value:.7g}, bound {now.bound:.7g}, "
        return f"{known}{_duration(moment - self._started)} so far{left}"


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(max(1, round(seconds)), 60)
    return (
        f"{minutes // 60} h {minutes % 60} min"
        if minutes >= 60
        else f"{minutes} min {seconds} s"
        if minutes
        else f"{seconds} s"
    )


def _write_lines(status: _Status, ended: threading.Event) -> None:
    while not ended.wait(LINE_SECONDS):
        now = status.now
        say(f"{now.stage}{f' {now.done / now.total:.0%}' if now.total else ''}: {status.times()}.")


def _draw_bar(status: _Status, ended: threading.Event) -> None:
    if ended.wait(BAR_AFTER_SECONDS):
        return
    columns = (
        bars.SpinnerColumn(),
        "{task.description}",
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        "{task.fields[times]}",
    )
    options = {"auto_refresh": False, "transient": True, "redirect_stdout": False}
    with bars.Progress(*columns, console=Console(stderr=True), **options) as bar:  # type: ignore[arg-type]
        task = bar.add_task("", total=None, times="")
        while True:
            now = status.now
            total = now.total * (1 + 1e-9) or None  # a finished bar would stop its spinner
            bar.update(task, description=now.stage, completed=now.done, total=total, times=status.times(), refresh=True)
            if ended.wait(POLL_SECONDS):
                return


@contextmanager
def shown_progress(stage: str, time_limit: float | None = None) -> Iterator[Callable[[Progress], None]]:
    """``stage`` is shown until the callback is told another."""
    status, ended = _Status(stage, time_limit), threading.Event()
    thread = threading.Thread(
        target=_draw_bar if sys.stderr.isatty() else _write_lines, args=(status, ended), daemon=True
    )
    thread.start()
    try:
        yield status.update
    finally:
        ended.set()
        thread.join()
