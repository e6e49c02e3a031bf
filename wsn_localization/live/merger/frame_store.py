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


class FrameFile:
    """The file of the parameter `frame_file`. With no name, nothing is loaded or saved."""

    def __init__(self, name: str, warn: Warn) -> None:
        self.unsaved: SavedFrame | None = None
        """Set it to the newest frame, for the next `save`."""
        self._path = Path(name).expanduser() if name else None
        self._warn = warn

    def load(self) -> SavedFrame | None:
        """Return the saved frame, if there is one."""
        return _load(self._path, self._warn) if self._path else None

    def save(self) -> None:
        """Write the newest frame whole or not at all. A failure is only a warning."""
        frame = self.unsaved
        self.unsaved = None
        try:
            if frame and self._path:
                io.write_text(self._path, frame.to_json())
        except LocalizationError as error:
            self._warn(str(error), "")


def _load(path: Path, warn: Warn) -> SavedFrame | None:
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
