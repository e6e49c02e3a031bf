"""Matplotlib figures that need no display, saved as PNG, SVG or PDF."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ..atomic import atomic_file
from ..config import FilePath
from ..optional import require

_FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 150


def check_figure(path: FilePath) -> str:
    """Return the format that a name asks for. Call it before long work, to fail early."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise LocalizationError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    require("matplotlib", "a plot")
    return kind


def new_figure(figsize: tuple[float, float]) -> Any:
    """Return an empty figure of a size in inches."""
    return require("matplotlib.figure", "a plot").Figure(figsize, constrained_layout=True)


def save_figure(figure: Any, path: FilePath) -> None:
    """Write a figure atomically, in the format of the suffix."""
    kind = check_figure(path)
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)
