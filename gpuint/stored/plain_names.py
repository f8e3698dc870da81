"""Plain names for files, where a library cannot open them under their own."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

Test = Callable[[str], bool]


def suits_gdal(name: str) -> bool:
    """Pyogrio takes these two marks for parts of a URI."""
    return "!" not in name and ";" not in name


def link(path: Path, other: Path) -> Path:
    """Give a file or folder another name; on a system without links, a copy."""
    for make in (os.symlink, os.link):
        with suppress(OSError, NotImplementedError):
            make(path.absolute(), other)
            return other
    return Path(shutil.copytree(path, other) if path.is_dir() else shutil.copyfile(path, other))


def plainly_named(path: Path, other: Path, is_plain: Test) -> str:
    """Its own name if that will do, and else the ``other``, which is temporary."""
    if is_plain(str(path)):
        return str(path)
    return str(other if other.exists() else link(path, other))


@contextmanager
def inside(folder: Path, is_plain: Test) -> Iterator[Path]:
    """A plain name for a temporary folder, whose own may hold the user's: if need be, it becomes the working folder."""
    if is_plain(str(folder)):
        yield folder
    else:
        with chdir(folder):
            yield Path()
