"""The clock and the progress of a long job."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace

REPORT_SECONDS = 0.5
"""Within a step, progress is reported no more often than a bar is redrawn."""
_GRACE, _GRACE_SECONDS = 0.1, 1.5
"""A result may be this share of the limit late, or about as late as the command takes to start."""


@dataclass(frozen=True)
class Progress:
    """What a progress callback is told: ``done`` of ``total`` units of the current ``stage``.

    During a proof, ``value`` is that of the best plan so far, and no plan exceeds ``bound``.
    """

    stage: str
    done: float
    total: float
    value: float | None = None
    bound: float | None = None


class OutOfTime(Exception):
    """Ends some work at its deadline. What it had finished stands."""


class Monitor:
    """The clock starts when this is made, unless it ``started`` before.

    The engine polls it between batches, always on the calling thread.
    """

    def __init__(
        self,
        progress: Callable[[Progress], None] | None = None,
        time_limit: float | None = None,
        started: float | None = None,
        stage: str = "Evaluating",
    ) -> None:
        self._progress, self._told, self.time_limit = progress, time.monotonic(), time_limit
        self.deadline = math.inf if time_limit is None else (started or self._told) + time_limit
        self._reserved = 0.0
        self._stage, self._pass, self._shown = Progress(stage, 0, 1), 1.0, 0.0

    @property
    def seconds_left(self) -> float:
        return self.deadline - self._reserved - time.monotonic()

    def reserve(self, seconds: float) -> None:
        """End work this much before the deadline, so as to have time for the result; at most half of the limit."""
        self._reserved = min(seconds, (self.time_limit or 0.0) / 2)

    def has_grace(self, seconds: float) -> bool:
        """Whether work this long, on the result itself, would end in time or only a little late."""
        return time.monotonic() + seconds <= self.end_of_grace

    @property
    def end_of_grace(self) -> float:
        return self.deadline + max(_GRACE_SECONDS, _GRACE * (self.time_limit or 0.0))

    def silence(self) -> None:
        self._progress = None

    def tell(self, stage: str, done: float, total: float, next_pass: float = 0.0, **known: float) -> None:
        """``next_pass`` is how many units the next pass over the evaders stands for."""
        self._stage, self._pass, self._shown = Progress(stage, min(done, total), total, **known), next_pass, 0.0
        self._report()

    def _report(self) -> None:
        self._told = time.monotonic()
        if self._progress is not None:
            self._progress(replace(self._stage, done=min(self._stage.done + self._shown, self._stage.total)))

    def check(self) -> None:
        if self.seconds_left < 0:
            raise OutOfTime

    def poll(self, share: float) -> None:
        """``share`` of a pass is done."""
        self.check()
        self._shown = max(self._shown, share * self._pass)
        if time.monotonic() - self._told >= REPORT_SECONDS:
            self._report()

    def part(self, share: float, prefix: str = "") -> "Monitor":
        """For one of several solves, which has this share of the time that is left."""
        report = self._progress
        part = Monitor(report and (lambda now: report(replace(now, stage=prefix + now.stage))))
        if self.time_limit is not None:
            part.time_limit = share * max(self.seconds_left, 0.0)
            part.deadline = time.monotonic() + part.time_limit
        return part

    def share(self, share: float) -> AbstractContextManager[None]:
        """Give some work only this share of the time that is left."""
        return self.until(time.monotonic() + share * self.seconds_left)

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Work to another deadline for a while; ``inf`` for what must be finished whatever the time."""
        before, self.deadline, self._reserved = (self.deadline, self._reserved), deadline, 0.0
        try:
            yield
        finally:
            self.deadline, self._reserved = before
