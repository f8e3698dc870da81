"""Running a sweep."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gpuint.backends import choice
from gpuint.common import checks
from gpuint.common.errors import InputError, WriteError
from gpuint.io.first_reading import warn_if_corrected
from gpuint.machine.dask import connected
from gpuint.machine.resources import Resources
from gpuint.solver.monitor import Progress
from gpuint.stored import files
from gpuint.stored.files import FilePath
from gpuint.sweep import cluster
from gpuint.sweep.folder import Folder, stored_identity, stored_reading, written_files
from gpuint.sweep.job import execute
from gpuint.sweep.ledger import Ledger
from gpuint.sweep.outcome import Sweep
from gpuint.sweep.spec import read_spec


def run_sweep(
    spec: FilePath | Mapping[str, Any],
    out: FilePath,
    *,
    scheduler: str | None = None,
    client: Any = None,
    backend: str = "auto",
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Sweep:
    """Solve every point of the grid in ``spec``, a TOML file or the same as a mapping, into the folder ``out``.

    It runs in this process, or on Dask given a ``scheduler`` address or a ``client``. The same call resumes a sweep
    that was stopped, and tries failed runs again. A failing run raises nothing: see :attr:`Sweep.failed`.
    ``backend``, ``memory`` and ``threads`` apply to each run.
    """
    return sweep_to(spec, Path(out), [], scheduler, client, backend, memory, threads, progress)


def sweep_to(
    spec: FilePath | Mapping[str, Any],
    out: Path,
    later_outputs: list[Path],
    scheduler: str | None,
    client: Any,
    backend: str,
    memory: int | str | None,
    threads: int | None,
    progress: Callable[[Progress], None] | None,
) -> Sweep:
    if scheduler is not None and client is not None:
        raise InputError("Give a scheduler address or a client, not both.")
    resources = Resources.of(memory, threads)
    checks.one_of(backend, "backend", ("auto", *choice.NAMES))
    if scheduler is None and client is None:
        choice.choose(backend, 0)
    with files.noting_inputs() as inputs:
        plan = read_spec(spec, as_of := stored_reading(out)).as_stored(stored_identity(out), out)
    for network in plan.networks.values() if as_of else ():
        warn_if_corrected(network, f"The sweep in {out}")
    for path in (*written_files(out), *later_outputs):
        files.check_spares([path], inputs)
    folder = Folder(out, plan.identity())
    with folder.claimed():
        ledger = Ledger(plan, folder, backend, progress)
        try:
            if scheduler is not None:
                with connected(scheduler) as own:
                    cluster.run_on_cluster(ledger, own, memory, threads)
            elif client is not None:
                cluster.run_on_cluster(ledger, client, memory, threads)
            else:
                _run_here(ledger, resources)
        except BaseException:
            with suppress(WriteError):
                ledger.write_table()
            raise
        return ledger.write_table()


def _run_here(ledger: Ledger, resources: Resources) -> None:
    for series in list(ledger.waiting):
        while job := ledger.next_job(series):
            network = ledger.spec.networks[job.point.network]
            ledger.finish(job.point, execute(job, network, resources, partial(ledger.note, series)))
