"""A sweep's output folder. Every file in it is replaced whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuint.algorithms.journal import Entries, read_checkpoint, write_checkpoint
from gpuint.common.errors import InputError, WriteError, warn
from gpuint.io.first_reading import reading_in
from gpuint.model.file_details import FIRST_READING, READING
from gpuint.model.identity import digest
from gpuint.stored import files
from gpuint.stored.result import Result


def stored_identity(path: Path) -> dict[str, Any]:
    identity = files.read_json(path / "sweep.json", "sweep").get("identity") if (path / "sweep.json").is_file() else {}
    return identity if isinstance(identity, dict) else {}


def stored_reading(path: Path) -> str | None:
    """That of a folder which was begun in the first."""
    manifest = path / "sweep.json"
    return (
        FIRST_READING
        if manifest.is_file() and reading_in(files.read_json(manifest, "sweep")) == FIRST_READING
        else None
    )


def written_files(path: Path) -> list[Path]:
    """The files in a folder that a sweep may replace."""
    return [path / "results.csv", path / "sweep.json", *path.glob("runs/*.json"), *path.glob("checkpoints/*.json")]


class Folder:
    def __init__(self, path: files.FilePath, identity: dict[str, Any]) -> None:
        self.path, self._identity = Path(path), identity
        self.table, self._runs, self._steps = self.path / "results.csv", self.path / "runs", self.path / "checkpoints"
        self._stamp = ""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder against other sweeps, once it is known to belong to this one."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"Another sweep is running in {self.path}. Wait for it, or name another folder.") from None
        except OSError as error:
            raise WriteError(f"Cannot use the folder {self.path}: {error.strerror}. Name another.") from None
        try:
            self._open()
            yield
        finally:
            lock.release()

    def _open(self) -> None:
        manifest = self.path / "sweep.json"
        if not manifest.exists():
            if self.table.exists() or self._runs.exists() or self._steps.exists():
                raise InputError(f"{self.path} holds results of unknown origin. Name a new folder, or empty this one.")
            files.write_json(manifest, "sweep", {"as_of": READING, "identity": self._identity})
        stored = stored_identity(self.path)
        changed = [name for name in self._identity | stored if stored.get(name) != self._identity.get(name)]
        if changed:
            raise InputError(
                f"{self.path} holds results of a sweep that differs in: {', '.join(changed)}. They are left as they "
                "are. Name a new folder, or restore the spec and its files."
            )
        self._stamp = digest(files.to_json(stored, None))
        try:
            for folder in (self.path, self._runs, self._steps):
                folder.mkdir(exist_ok=True)
                for leftover in folder.glob(".*.????????.tmp"):
                    leftover.unlink()
        except OSError as error:
            raise WriteError(f"Cannot prepare {error.filename}: {error.strerror}.") from None

    def finished(self, run: str) -> Result | None:
        path = self._runs / f"{run}.json"
        if not path.is_file():
            return None
        try:
            data = files.read_json(path, "result")
            if data.get("run") != f"{self._stamp}:{run}":
                raise InputError(f"{path} comes from another sweep or run.")
            return Result.from_dict(data)
        except InputError as error:
            self._set_aside(path, error)
            return None

    def entries(self, series: str) -> Entries:
        path = self._steps / f"{series}.json"
        try:
            return read_checkpoint(path, f"{self._stamp}:{series}")
        except InputError as error:
            self._set_aside(path, error)
            return {}

    def _set_aside(self, path: Path, error: InputError) -> None:
        try:
            path.replace(path.with_suffix(".unreadable"))
        except OSError as failure:
            raise WriteError(f"Cannot move {path} aside: {failure.strerror}.") from None
        warn(f"{str(error).partition('. ')[0]}. It is kept as {path.stem}.unreadable, and its work is done again.")

    def save_entries(self, series: str, entries: Entries) -> None:
        write_checkpoint(self._steps / f"{series}.json", f"{self._stamp}:{series}", entries)

    def save_result(self, run: str, result: dict[str, Any]) -> None:
        files.write_json(self._runs / f"{run}.json", "result", result | {"run": f"{self._stamp}:{run}"})
