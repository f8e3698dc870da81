"""Which runs of a sweep are done, and which job comes next. It alone writes to the folder."""

from collections import defaultdict
from collections.abc import Callable
from itertools import product

from gpuint.algorithms.journal import Entries
from gpuint.algorithms.u_turns import mention_u_turns
from gpuint.common.errors import GpuintError
from gpuint.io.demand.evaders import Sketch
from gpuint.model.candidates import Candidates, mention_connectors
from gpuint.model.network import details
from gpuint.solver.monitor import Progress
from gpuint.stored import files
from gpuint.stored.result import Result
from gpuint.stored.safe_csv import write_rows
from gpuint.sweep.folder import Folder
from gpuint.sweep.job import Done, Job, Point
from gpuint.sweep.outcome import Sweep, make_row
from gpuint.sweep.spec import Spec


def grid(spec: Spec) -> list[Point]:
    """Runs and series are named by their place in this order, so it is part of the stored format."""
    pairs = [
        (network, name)
        for network in spec.networks
        for name, each in spec.scenarios.items()
        if network in each.networks
    ]
    axes = (spec.axes[name] for name in ("lam", "detour", "penalty", "detection", "algorithm"))
    points: list[Point] = []
    for series, (pair, *setting) in enumerate(product(pairs, *axes), 1):
        for budget in spec.axes["budget"]:
            points.append(Point._make((f"run{len(points) + 1:05}", f"series{series:05}", *pair, *setting, budget)))
    return points


class Ledger:
    def __init__(self, spec: Spec, folder: Folder, backend: str, progress: Callable[[Progress], None] | None) -> None:
        self.spec, self._folder, self._backend, self._progress = spec, folder, backend, progress
        self._sketches: dict[tuple[str, str], list[Sketch]] = {}
        self._entries: dict[str, Entries] = {}
        self._rows, self._mentioned = {}, set[str]()
        self._counts_u_turns = True  # until they have been mentioned once
        self._named = any(details(each).names or details(each).ids for each in spec.networks.values())
        self.waiting: dict[str, list[Point]] = defaultdict(list)
        for point in grid(spec):
            result = folder.finished(point.run)
            self._rows[point.run] = make_row(point, spec.settings["objective"], result, None, self._named)
            if result is None:
                self.waiting[point.series].append(point)
        for points in self.waiting.values():  # the largest budget runs first, and its steps serve the others
            points.sort(key=lambda point: point.budget)
        self._done = len(self._rows) - sum(map(len, self.waiting.values()))
        self._tell()

    def _tell(self) -> None:
        if self._progress is not None:
            self._progress(Progress("Sweep", self._done, len(self._rows)))

    def next_job(self, series: str) -> Job | None:
        while self.waiting[series]:
            point, spec = self.waiting[series].pop(), self.spec
            pair = point.network, point.scenario
            try:
                if pair not in self._sketches:
                    self._sketches[pair] = spec.scenarios[point.scenario].sketches(
                        spec.networks[point.network], spec.turns[point.network]
                    )
            except GpuintError as error:
                self.finish(point, Done(None, str(error), {}))
                continue
            if series not in self._entries:
                self._entries[series] = self._folder.entries(series)
            entries, counts = (
                dict(self._entries[series]),
                self._counts_u_turns and point.budget == max(spec.axes["budget"]),
            )
            return Job(
                point,
                self._sketches[pair],
                spec.settings,
                max(spec.axes["budget"]),
                self._backend,
                entries,
                spec.turns[point.network],
                counts,
            )
        self._entries.pop(series, None)
        return None

    def note(self, series: str, entries: Entries) -> None:
        """Add steps to a series' checkpoint."""
        known = self._entries.get(series)
        if known is not None and entries.keys() - known.keys():
            known |= entries
            self._folder.save_entries(series, known)

    def finish(self, point: Point, done: Done) -> None:
        self.note(point.series, done.entries)
        if done.result is not None:
            self._folder.save_result(point.run, done.result)
        result = None if done.result is None else Result.from_dict(done.result)
        if result is not None and point.network not in self._mentioned:
            candidates = Candidates(self.spec.networks[point.network], result.interdict)
            self._mentioned |= {point.network} if mention_connectors(candidates, result.plan, "chosen") else set()
        self._rows[point.run] = make_row(point, self.spec.settings["objective"], result, done.error, self._named)
        self._counts_u_turns = self._counts_u_turns and not mention_u_turns(done.u_turns)
        self._done += 1
        self._tell()

    def write_table(self) -> Sweep:
        rows = list(self._rows.values())
        write_rows(self._folder.table, list(rows[0]), (row.values() for row in rows))
        return Sweep(files.saved_as(self._folder.table), rows)
