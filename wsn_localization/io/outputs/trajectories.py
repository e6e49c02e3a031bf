"""The output of `track`: one table, or the TUM files that trajectory tools such as evo read."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Status
from ...tracking.logs.tracks import Tracks
from ..config import FilePath
from ..geodetic import GeodeticOrigin
from ..orientation import quaternions_of
from .atomic import atomic_file
from .positions import geodetic_columns
from .tables import Columns, write_table

TUM_SUFFIX = ".tum"


def track_columns(tracks: Tracks, origin: GeodeticOrigin | None) -> Columns:
    """Return the table of paths, with latitude and longitude if the frame has an `origin`."""
    return tracks.columns() | geodetic_columns(origin, tracks.positions, tracks.frames)


def write_tracks(
    path: FilePath,
    tracks: Tracks,
    still: Collection[str] = (),
    origin: GeodeticOrigin | None = None,
) -> list[Path]:
    """Write the paths in the format that the suffix names, and return the files written.

    A TUM file holds one trajectory and no status. So it gets only the `ok` rows of frame 0, and
    the nodes in `still` get no file. With several moving nodes, `run.tum` becomes `run.<id>.tum`.
    """
    target = Path(path)
    if target.suffix.lower() != TUM_SUFFIX:
        write_table(path, track_columns(tracks, origin))
        return [target]
    trusted = np.flatnonzero((tracks.status == Status.OK) & (tracks.frames == 0))
    rows_of: dict[str, list[int]] = {}
    for row in trusted.tolist():
        rows_of.setdefault(tracks.ids[row], []).append(row)
    rows_of = {name: rows for name, rows in rows_of.items() if name not in still}
    if not rows_of:
        raise LocalizationError(f"{path}: not written: no moving node is ever ok; write a .csv")
    columns = tracks.columns()
    level = np.zeros(len(tracks.times))
    angles = np.nan_to_num([columns.get(name, level) for name in ("roll", "pitch", "yaw")])
    table = np.column_stack([tracks.times, tracks.positions, quaternions_of(*angles)])
    files = []
    for name, rows in rows_of.items():
        own = target.with_name(f"{target.stem}.{quote(name, safe='')}{target.suffix}")
        files.append(own if len(rows_of) > 1 else target)
        with atomic_file(files[-1]) as file:
            np.savetxt(file, table[rows], "%.6f", header="timestamp tx ty tz qx qy qz qw")
    return files
