"""Arcs of circles, which Shapely does not take, as chains of short lines."""

import re
import tempfile
from pathlib import Path
from typing import Any

from gpuint.common.extras import needed
from gpuint.stored.plain_names import inside, suits_gdal

WORDS = "circularstring|compoundcurve|multicurve"
_TYPES = (8, 9, 11)
"""The same in WKB. Z and M add thousands, or set the highest bits."""


def is_curved(cell: str | bytes | None) -> bool:
    """Of WKT, or of WKB as bytes or hexadecimal text."""
    if isinstance(cell, str):
        if not re.match("0[01][0-9a-fA-F]{8}", cell):
            return bool(re.match(WORDS, cell, re.IGNORECASE))
        cell = bytes.fromhex(cell[:10])
    return bool(cell and (int.from_bytes(cell[1:5], "little" if cell[0] else "big") & 0xFFFF) % 1000 in _TYPES)


def as_lines(cells: Any, source: str) -> Any:
    """WKB. GDAL draws a point every four degrees, which shortens an arc by 0.02%."""
    pyogrio = needed("pyogrio", f"Reading the curves of {source}")
    texts = (cell.hex() if isinstance(cell, bytes) else " ".join(cell.replace('"', "").split()) for cell in cells)
    with tempfile.TemporaryDirectory() as name, inside(Path(name), suits_gdal) as folder:
        (folder / "curves.csv").write_text("n,shape\n" + "".join(f'0,"{text}"\n' for text in texts), "utf-8")
        return pyogrio.raw.read(folder / "curves.csv", columns=[], GEOM_POSSIBLE_NAMES="shape", MAX_LINE_SIZE="-1")[2]
