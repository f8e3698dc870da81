"""Stored files: strict JSON with a format number, written so that a crash never leaves half of one."""

import json
import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from gpuint.common.errors import InputError, WriteError, warn

FilePath: TypeAlias = str | os.PathLike[str]

FORMAT = 1

_opened: ContextVar[list[Path] | None] = ContextVar("opened", default=None)
"""Where it holds a list, every input that is read is added to it."""
_diverted: dict[Path, Path] = {}
_WAITS = (0.0, 0.05, 0.25)
"""Seconds before each try. A virus scanner or an indexer holds a new file only for a moment."""


def note_input(path: FilePath) -> None:
    if (inputs := _opened.get()) is not None:
        inputs.append(Path(path))


def same_file(one: FilePath, other: FilePath) -> bool:
    """Under any name or link, and also if it does not exist yet."""
    with suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def check_spares(outputs: Iterable[FilePath], inputs: Iterable[FilePath]) -> None:
    taken = list(inputs)
    for path in outputs:
        if clash := next((each for each in taken if same_file(path, each)), None):
            alias = "" if Path(clash) == Path(path) else f" ({clash})"
            raise InputError(
                f"{path} is an input or another output{alias}, and would be overwritten. Name another file."
            )
        taken.append(path)


@contextmanager
def noting_inputs() -> Iterator[list[Path]]:
    inputs = _opened.get()
    token = _opened.set(inputs := [] if inputs is None else inputs)
    try:
        yield inputs
    finally:
        _opened.reset(token)


def plain(value: Any) -> Any:
    """``value`` in JSON's types. Infinity, which strict JSON lacks, becomes ``"inf"``."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        if kinds <= {int, str} or (kinds == {float} and math.isfinite(sum(value))):  # as most of a trip table's are
            return list(value)
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def to_json(value: Any, indent: int | None = 2) -> str:
    return json.dumps(plain(value), indent=indent, allow_nan=False)


def check_format(number: Any, where: str) -> None:
    if isinstance(number, bool) or not isinstance(number, int) or number < 1:
        raise InputError(f"{where} has no valid format number. This version of gpuint reads format {FORMAT}.")
    if number > FORMAT:
        raise InputError(f"{where} has format {number}, and this gpuint reads up to format {FORMAT}. Upgrade gpuint.")


def check_kind(data: Any, kind: str, where: str) -> None:
    if not isinstance(data, dict) or data.get("kind") != kind:
        raise InputError(f"{where} is not a gpuint {kind}. Check the file name.")
    check_format(data.get("format"), where)


def read_json(path: FilePath, kind: str) -> dict[str, Any]:
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is not JSON ({error}). Restore it, or move it away.") from None
    check_kind(data, kind, str(path))
    return data


def check_writable(path: FilePath) -> None:
    """Fail now, rather than after the work whose result goes there."""
    folder = Path(path).parent
    if Path(path).is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists and can be written to.")


def _replaced(temporary: Path, target: Path) -> bool:
    """Windows refuses while a file is open. Elsewhere a GIS would go on writing its log into the new GeoPackage."""
    if target.is_file() and target.with_name(f"{target.name}-wal").exists():
        return False
    for seconds in _WAITS:
        time.sleep(seconds)
        try:
            os.replace(temporary, target)
        except PermissionError:
            if not target.is_file():
                raise
        else:
            return True
    return False


def _save_beside(temporary: Path, target: Path) -> None:
    if target in _diverted and _replaced(temporary, _diverted[target]):
        return
    names = (target.with_name(f"{target.stem}-{number}{target.suffix}") for number in count(2))
    other = next(name for name in names if not os.path.lexists(name))
    os.replace(temporary, other)
    _diverted[target] = other
    warn(f"{target} is open in another program, such as Excel or QGIS, and stays as it is. The new one is {other}.")


def saved_as(path: FilePath) -> Path:
    """Where the file that was last meant for this path is."""
    return _diverted.get(Path(path), Path(path))


@contextmanager
def replacing(path: FilePath, *, or_beside: bool = True) -> Iterator[Path]:
    """Yield a temporary file beside ``path``, which replaces it only once it is whole and on disk.

    If another program holds that file, it may take another name instead: see ``saved_as``.
    """
    target = Path(path)
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if _replaced(temporary, target):
            _diverted.pop(target, None)
        elif or_beside:
            _save_beside(temporary, target)
        else:
            raise WriteError(f"Cannot write {target}, as another program has it open. Close it there, and try again.")
    except OSError as error:
        raise WriteError(
            f"Cannot write {target}: {error.strerror or error}. Check the folder and its free space, and try again."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: FilePath, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode(encoding, "backslashreplace"))


def write_json(path: FilePath, kind: str, data: dict[str, Any], indent: int | None = 2) -> None:
    """For a file that is found again by its name."""
    with replacing(path, or_beside=False) as temporary:
        temporary.write_bytes((to_json({"format": FORMAT, "kind": kind} | data, indent) + "\n").encode())
