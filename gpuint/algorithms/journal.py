"""A record of the decisions of a solve. Running again over the same record replays them, which is how work resumes."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gpuint.common.errors import InputError
from gpuint.io.first_reading import as_first_posed, reading_in
from gpuint.model.file_details import FIRST_READING
from gpuint.model.problem import Problem, problem_fingerprint
from gpuint.stored import files

Entries = dict[str, Any]

LAM_CUT_SHORT = "lam cut short"
"""An entry that stands where a time limit ended the search for the entry ``lam``."""

_WORK_PER_SAVE = 10
"""Saving waits until the work since the last save has taken this many times as long as that save did."""


class Journal:
    def __init__(self, entries: Entries | None = None, save: Callable[[Entries], None] | None = None) -> None:
        self.entries, self._save = dict(entries or {}), save
        self._saved, self._due = len(self.entries), 0.0
        self.given: Entries = {}  # what the caller has added, which says how this run found its lam
        self.depth = 0  # how many decisions are being made, one within another

    @classmethod
    def on_disk(cls, path: files.FilePath, fingerprint: str, as_of: str, hint: str) -> "Journal":
        """A journal kept in a checkpoint file, which must belong to the problem with this fingerprint."""
        files.check_writable(path)
        return cls(read_checkpoint(path, fingerprint, hint), partial(write_checkpoint, path, fingerprint, as_of=as_of))

    def recall(self, key: str, decide: Callable[[], Any]) -> Any:
        """Only an outermost decision is saved at once: saving one within it would put off saving that."""
        if key not in self.entries:
            self.depth += 1
            try:
                self.entries[key] = decide()
            finally:
                self.depth -= 1
            if not self.depth and time.monotonic() >= self._due:
                self.flush()
        return self.entries[key]

    def part(self, prefix: str) -> "Journal":
        """The journal of a related problem, kept within this one."""

        def save(entries: Entries) -> None:
            self.entries |= {prefix + key: value for key, value in entries.items()}
            self.flush()

        own = {key.removeprefix(prefix): value for key, value in self.entries.items() if key.startswith(prefix)}
        return Journal(own, save)

    def flush(self) -> None:
        if self._save is not None and len(self.entries) > self._saved:
            start = time.monotonic()
            self._save(self.entries)
            self._saved, now = len(self.entries), time.monotonic()
            self._due = now + _WORK_PER_SAVE * (now - start)


def stored_entries(path: files.FilePath | None) -> Entries:
    """Those of a checkpoint, if there is one, whatever problem it belongs to."""
    entries = files.read_json(path, "checkpoint").get("entries") if path is not None and Path(path).is_file() else None
    return entries if isinstance(entries, dict) else {}


def begun_in_first_reading(path: files.FilePath | None) -> bool:
    with suppress(InputError):  # what is no checkpoint is refused when it is opened
        return path is not None and reading_in(files.read_json(path, "checkpoint")) == FIRST_READING
    return False


def resumed(problem: Problem, path: files.FilePath | None) -> Problem:
    """The problem as it was when the checkpoint was begun."""
    if path is None or not begun_in_first_reading(path):
        return problem
    fits = files.read_json(path, "checkpoint").get("problem") == problem_fingerprint(problem)
    return problem if fits else as_first_posed(problem, f"The checkpoint {path}")


def read_checkpoint(path: files.FilePath, fingerprint: str, hint: str = "") -> Entries:
    if not Path(path).exists():
        return {}
    data = files.read_json(path, "checkpoint")
    if data.get("problem") != fingerprint or not isinstance(data.get("entries"), dict):
        raise InputError(
            f"The checkpoint {path} belongs to another network or problem. Name a new file, or restore the inputs."
            + hint
        )
    return data["entries"]


def write_checkpoint(path: files.FilePath, fingerprint: str, entries: Entries, **more: str) -> None:
    files.write_json(path, "checkpoint", {"problem": fingerprint, "entries": entries} | more, indent=None)
