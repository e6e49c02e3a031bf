"""A frame on disk, for the next start, and on the wire, for the next leader."""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import io
from ...core.errors import LocalizationError
from ...tracking.saved_frame import SavedFrame
from ..reports import Warn

_LARGEST_FILE = 50_000_000  # bytes
_MOST_SENT = 20  # nodes: one or two packets, which get through where many are lost


def load_frame(path: Path, warn: Warn) -> SavedFrame | None:
    """Return the saved frame, if there is one. A file that holds none is set aside, not lost."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise LocalizationError(f"frame_file {path} must be a file in a folder that exists")
    if not path.exists():
        return None
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST_FILE)
        try:
            return SavedFrame.from_json(text)
        except LocalizationError as error:
            aside = path.rename(_unused_name(path))
            warn(str(error), f"{path} is kept as {aside.name}, and a new frame begins")
            return None
    except OSError as error:
        raise LocalizationError(f"frame_file {path}: {error.strerror}") from None


def save_frame(path: Path, frame: SavedFrame) -> None:
    """Write the frame whole or not at all."""
    io.write_text(path, frame.to_json())


def frame_to_send(frame: SavedFrame, now: float, random: np.random.Generator) -> str:
    """Return some of the frame's nodes. Its time counts from `now`, so clocks need not agree."""
    rows = np.sort(random.permutation(len(frame.ids))[:_MOST_SENT])
    return replace(
        frame,
        time=frame.time - now,
        ids=tuple(frame.ids[row] for row in rows),
        positions=frame.positions[rows],
        velocities=frame.velocities[rows],
        still=frame.still[rows],
        map_to_odom=frame.map_to_odom[rows],
    ).to_json()


def frame_received(text: str, now: float) -> SavedFrame:
    """Undo `frame_to_send`, on the receiver's clock."""
    frame = SavedFrame.from_json(text)
    return replace(frame, time=frame.time + now)


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.damaged{count or ''}") for count in itertools.count())
    return next(name for name in names if not name.exists())
