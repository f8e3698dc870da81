"""Saving figures, without touching pyplot's global state."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

from gpuint.common.errors import InputError
from gpuint.stored import files

KINDS = ("png", "svg", "pdf")


def picture_kind(path: files.FilePath) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in KINDS:
        raise InputError(f"Cannot tell which kind of picture {path} should be. End its name with .png, .svg or .pdf.")
    return kind


def render(figure: Any, kind: str) -> bytes:
    buffer = BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def save(figure: Any, path: files.FilePath) -> None:
    content = render(figure, picture_kind(path))
    with files.replacing(path) as temporary:
        temporary.write_bytes(content)


def style_curve(axes: Any, title: str, budgets: list[float]) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set_title(title, parse_math=False)
    axes.set_xlabel("Budget")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(float(budget).is_integer() for budget in budgets)))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
