"""Sets up the kernels' arrays, and shares the candidates out among threads."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gpuint._arrays import Floats, Ints, batches
from gpuint._resources import format_size
from gpuint.backends.base import DIRECT_JOB, USE_BETWEENNESS, Backend, Mode, Step
from gpuint.backends.numba import gains as kernels
from gpuint.backends.numba.frontal import Bench, FrontalFactor, Rows
from gpuint.backends.numba.jit import kernel
from gpuint.backends.numba.lowrank import Desk, Labels, fill_labels
from gpuint.backends.numba.paths import FollowedPaths
from gpuint.backends.numba.repair import Draft
from gpuint.backends.numba.symbolic import Analysis, Fronts
from gpuint.backends.sweeps import Substitution
from gpuint.chain.loops import spread_over_paths
from gpuint.chain.paths import Paths
from gpuint.chain.routing import Walker
from gpuint.chain.step import Chain, Gains
from gpuint.chain.system import Factor, Matrix

_THREADS_ABOVE_ARCS = 1_500
_CHUNKS_PER_THREAD = 24
_DESK_ROOM = 1 << 19
_GUESS_ABOVE_NODES = 20_000
_LEAN_UP_TO_ARCS = 40_000
"""Up to this size, eliminating afresh for every candidate takes minutes at worst."""

_compile = cache(kernel)
_log = logging.getLogger("gpuint")


def already_compiled() -> bool:
    dispatcher: Any = kernels.exact_gains
    folder, written = dispatcher.stats.cache_path, Path(kernels.__file__).stat().st_mtime
    indexes = Path(folder).glob("gains.exact_gains-*.nbi") if folder else ()
    return bool(dispatcher.signatures) or any(index.stat().st_mtime >= written for index in indexes)


@kernel
def _substitute(ptr: Ints, column: Ints, move: Floats, x: Floats, turned: bool) -> None:
    if turned:
        for row in range(len(x) - 1, -1, -1):
            for k in range(ptr[row], ptr[row + 1]):
                x[column[k]] += move[k] * x[row]
    else:
        for row in range(len(x)):
            for k in range(ptr[row], ptr[row + 1]):
                x[row] += move[k] * x[column[k]]


def _rows(chain: Chain) -> Rows:
    return Rows(chain.move.copy(), chain.leak.copy(), chain.reward.copy(), chain.start)


class NumbaBackend(Backend):
    name = "numba"

    def compile(self, loop: Callable[..., Any]) -> Callable[..., Any]:
        return _compile(loop)

    def paths(self, walker: Walker) -> Paths:
        return FollowedPaths(walker, _compile(spread_over_paths))

    def substitute(self, moves: Any) -> Substitution:
        def solve(side: Floats, turned: bool) -> Floats:
            _substitute(moves.indptr, moves.indices, moves.data, side, turned)
            return side

        return solve

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.arcs, self.structure)

    @cached_property
    def fronts(self) -> Fronts:
        self.resources.require(self.analysis.factor_bytes + self.analysis.work_bytes, DIRECT_JOB, USE_BETWEENNESS)
        return self.analysis.fronts()

    def _eliminate(self, matrix: Matrix) -> Factor:
        return FrontalFactor(self.analysis, self.fronts, matrix, None, keep=False)

    def exact_mode(self) -> Mode:
        # Ordering a huge network takes long, so it is first judged by a low guess at the labels' length.
        nodes = self.arcs.nodes
        if nodes > _GUESS_ABOVE_NODES:
            loops = max(0, self.structure.pattern.nnz // 2 - nodes)
            self.require_room(16.0 * nodes * max(self.structure.core / 2, loops**0.5))
        size, lean = (self._shared_bytes(mode) + self._thread_bytes() for mode in (Mode.LOW_RANK, Mode.REFACTOR))
        if lean <= self.room < size and len(self.arcs) <= _LEAN_UP_TO_ARCS:
            _log.info("The memory budget is %s short of a fast step, so steps are slow.", format_size(size - self.room))
            return Mode.REFACTOR
        self.require_room(size)
        return Mode.LOW_RANK

    def _shared_bytes(self, mode: Mode) -> int:
        return 3 * self.analysis.factor_bytes + self.analysis.label_bytes * (mode == Mode.LOW_RANK)

    def _thread_bytes(self) -> int:
        return 40 * len(self.arcs) + 100 * self.arcs.nodes + self.analysis.work_bytes

    def gains(self, step: Step, candidates: Ints, mode: Mode) -> Gains:
        graph, routes, chain, _ = step
        result = Gains.zeros(len(candidates))
        small = len(self.arcs) <= _THREADS_ABOVE_ARCS
        threads = 1 if small else self.resources.threads
        if mode == Mode.ESTIMATE:
            threads = max(1, min(threads, self.room // (2 * (40 * len(self.arcs) + 60 * self.arcs.nodes))))

            def prepare() -> Callable[[Ints, Gains], None]:
                room = Draft.of(routes), _rows(chain)
                return lambda part, out: kernels.estimate_gains(graph, routes, chain, *room, part, out)

        else:
            spare = self.room - self._shared_bytes(mode) - self._thread_bytes()
            keep = self.analysis.update_bytes <= spare // 2
            spare -= self.analysis.update_bytes * keep
            desk = int(np.clip(spare // 64, 16 * 64, _DESK_ROOM)) if mode == Mode.LOW_RANK else 0
            threads = max(1, min(threads, 1 + spare // (self._thread_bytes() + 48 * desk)))
            solved = self._solve(chain, keep, mode == Mode.LOW_RANK, threads)
            if not already_compiled():
                _log.info("Compiling the CPU kernels. That takes up to a minute, and is kept for later runs.")
            acyclic = routes.forward_only or routes.lam == np.inf

            def prepare() -> Callable[[Ints, Gains], None]:
                room = Draft.of(routes), _rows(chain), Bench.of(self.analysis, self.fronts)
                more = Desk.of(self.arcs.nodes, desk), kernels.Trail.of(chain, acyclic)
                return lambda part, out: kernels.exact_gains(graph, routes, chain, solved, *room, *more, part, out)

        work = 16.0 + (routes.last - routes.first)[candidates]
        chunks = list(batches(work, work.sum() / (1 if small else _CHUNKS_PER_THREAD * threads)))
        stop = threading.Event()

        def serve(queue: Iterator[slice]) -> None:
            run = prepare()
            try:
                for part in queue:
                    if stop.is_set():
                        break
                    run(candidates[part], result.part(part))
            except BaseException:  # Ctrl-C reaches the calling thread only
                stop.set()
                raise

        queue = iter(chunks)
        _together([lambda: serve(queue)] * min(threads, len(chunks)))
        return result

    def _solve(self, chain: Chain, keep: bool, with_labels: bool, threads: int) -> kernels.Solved:
        fronts, tree = self.fronts, self.analysis.ancestry
        triangles = FrontalFactor(self.analysis, fronts, Matrix(chain.move, chain.leak), _rows(chain), keep).triangles
        labels = Labels(*np.empty((2, int(tree.label_ptr[-1]) * with_labels)))
        jobs: list[Callable[[], None]] = [
            lambda: fill_labels(fronts, tree, triangles.upper, np.ones(self.arcs.nodes), labels.leaving),
            lambda: fill_labels(fronts, tree, triangles.lower, 1 / triangles.pivot, labels.arriving),
        ]
        if with_labels:
            for share in [jobs] if threads > 1 else [jobs[:1], jobs[1:]]:
                _together(share)
        return kernels.Solved(fronts, tree, triangles, labels)


def _together(jobs: list[Callable[[], None]]) -> None:
    """Run the first job on this thread and each other on one of its own."""
    with ThreadPoolExecutor(max(1, len(jobs) - 1), "gpuint") as pool:
        others = [pool.submit(job) for job in jobs[1:]]
        for job in jobs[:1]:
            job()
        for other in others:
            other.result()


BACKEND = NumbaBackend
