"""The evaders of one pass, which the device takes from the front and the CPU's threads from the back.

The device takes as many at once as it will probably get through before the two meet. A side that finds nothing left
starts on what the other still has in hand, and the first result counts. So neither can hold up the end of a pass.
"""

import threading
import time
from collections import deque
from concurrent.futures import CancelledError
from dataclasses import dataclass

from gpuint.machine.threads import POLL_SECONDS, Poll
from gpuint.solver.batching import Span, Sums, Tally

_OVERDUE = 2.0
"""The CPU leaves a faster device alone for this many times its last time, since passes of a kind differ by as much."""


@dataclass
class Pace:
    """The seconds for an evader in the latest pass of some kind, or 0 if not known. Each pass measures them afresh."""

    cpu: float = 0.0  # with all its threads
    device: float = 0.0

    @property
    def device_share(self) -> float:
        return self.cpu / (self.cpu + self.device) if self.cpu and self.device else 0.5


class WorkQueue:
    """``batches`` are the CPU's, of which it does ``at_once``. The device takes runs of them that are subtrees."""

    def __init__(self, batches: list[Span], at_once: int, pace: Pace) -> None:
        self._changed, self._tally, self._pace, self._at_once = threading.Condition(), Tally(batches), pace, at_once
        self._pending, self._for_cpu = dict.fromkeys(batches), deque(batches)
        self._total = self._left = sum(batch.size for batch in batches)
        self._on_device: Span | None = None
        self._due, self._progress = 0.0, 0.0
        self._error: BaseException | None = None

    def take_for_cpu(self) -> Span | None:
        with self._changed:
            while self._for_cpu:
                batch, patience = self._for_cpu[-1], self._due - time.monotonic()
                if self._on_device and self._on_device.contains(batch) and patience > 0:
                    self._changed.wait(patience)
                elif self._for_cpu.pop() in self._pending:
                    return batch
        return None

    def take_for_device(self) -> Span | None:
        with self._changed:
            if not self._pending:
                return None
            span, pace = next(iter(self._pending)), self._pace
            most = pace.device_share * self._left + span.size / 2
            while (wider := self._tally.parent(span)) and wider.start == span.start and wider.size <= most:
                span = wider
            faster = 0 < pace.device < pace.cpu
            self._on_device = span
            self._due = time.monotonic() + faster * span.size * min(_OVERDUE * pace.device, pace.cpu)
            return span

    def poll_for(self, span: Span) -> Poll:
        """It ends the work on a span as soon as nobody needs that any more."""

        def poll(part: float) -> None:
            with self._changed:
                if not self._pending or self._tally.has(span):
                    raise CancelledError
                self._progress = max(self._progress, min(1.0, 1 - (self._left - part * span.size) / self._total))

        return poll

    def finish(self, span: Span, sums: Sums | None, seconds: float, *, on_device: bool) -> None:
        """With no ``sums`` the work was given up, and would have taken longer."""
        with self._changed:
            pace, each = self._pace, seconds / span.size
            if on_device:
                pace.device, self._on_device = each if sums is not None else max(each, pace.device), None
            elif sums is not None or each / self._at_once > pace.cpu:
                pace.cpu = each / self._at_once
            if sums is not None and self._pending and not self._tally.has(span):
                self._tally.add(span, sums)
                for batch in [span] if span in self._pending else list(filter(span.contains, self._pending)):
                    del self._pending[batch]
                    self._left -= batch.size
            self._changed.notify_all()

    def close(self, error: BaseException | None = None) -> None:
        with self._changed:
            self._error = error if self._pending else self._error
            self._pending.clear()
            self._for_cpu.clear()
            self._changed.notify_all()

    def result(self, poll: Poll) -> Sums:
        """Waits on the calling thread, which so sees Ctrl-C and the clock."""
        try:
            while True:
                poll(max(self._progress, 1 - self._left / self._total))
                with self._changed:
                    if self._changed.wait_for(lambda: not self._pending, POLL_SECONDS):
                        break
        finally:
            self.close()
        if self._error is not None:
            raise self._error
        return self._tally.total()
