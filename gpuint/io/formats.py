"""Telling a file's format."""

import re
from pathlib import Path

from gpuint.io.store import FilePath
from gpuint.io.text import marked_encoding

_SUFFIXES = {".gr": "dimacs", ".co": "dimacs", ".tntp": "tntp", ".graphml": "graphml", ".xlsx": "xlsx", ".csv": "csv"}
_SIGNS = {
    "graphml": r"\s*<(\?xml|graphml)",
    "tntp": r"(\s*~.*\n)*\s*<number of",
    "dimacs": r"(c(\s.*)?\n|\n)*p (sp|aux) ",
}


def start_of(data: bytes) -> str:
    """The first lines that are not blank, in lower case."""
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore").replace("\r", "\n").lower()
    return "\n".join(line.strip() for line in start.split("\n") if line.strip())


def detect(path: FilePath, data: bytes) -> str:
    """The format, by the file's name and otherwise by how it starts."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return _SUFFIXES.get(suffix) or next(
        (kind for kind, sign in _SIGNS.items() if re.match(sign, start_of(data))), "csv"
    )
