"""Matplotlib figures that need no display, saved as PNG, SVG or PDF."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ...core.report import listed
from ..config import FilePath, warn
from ..optional import require
from ..outputs.atomic import atomic_file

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
    _choose_fonts(figure, path)
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)


def _choose_fonts(figure: Any, path: FilePath) -> None:
    """Give each text that the default font cannot draw a font that can, or warn of it."""
    fonts = require("matplotlib.font_manager", "a plot")
    texts = figure.findobj(require("matplotlib.text", "a plot").Text)
    texts = [text for text in texts if not text.get_text().isascii()]
    if not texts:
        return
    installed = sorted(fonts.fontManager.ttflist, key=lambda font: (font.weight != 400, font.name))
    # Matplotlib's Last Resort font has a box for every character.
    files = [font.fname for font in installed if "Last Resort" not in font.name]
    files.insert(0, fonts.findfont(fonts.FontProperties()))

    @cache
    def characters(file: str) -> Collection[int]:
        try:
            return fonts.get_font(file).get_charmap().keys()
        except (OSError, RuntimeError):
            return ()

    missing = []
    for text in texts:
        codes = set(map(ord, text.get_text().replace("\n", "")))
        file = next((file for file in files if all(code in characters(file) for code in codes)), "")
        if not file:
            missing.append(text.get_text())
        elif file != files[0]:
            text.set_fontproperties(fonts.FontProperties(fname=file, size=text.get_size()))
    if missing:
        warn(
            f"{path}: no installed font can draw {listed(map(repr, dict.fromkeys(missing)))}, so "
            "boxes stand in: install one, such as fonts-noto-cjk, and delete ~/.cache/matplotlib"
        )
