"""Read measurements from any supported input."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..network import Network, Points, Progress
from ..readings import Readings
from .config import FileConfig, FilePath
from .matrix import find_matrix, matrix_readings
from .measurements import table_readings
from .positions import read_points
from .source import open_source
from .spool import concatenated, reduced
from .tables.table import grids_of


def load(
    path: FilePath,
    anchors: FilePath | Points | None = None,
    *,
    config: FileConfig | None = None,
    progress: Progress | None = None,
) -> Network:
    """Return the network that a log, a workbook, a matrix or a bag describes."""
    if anchors is not None and not isinstance(anchors, Points):
        anchors = read_points(anchors, (config or FileConfig()).beside("anchors"))
    with _measurements(path, config, progress, timed=False) as parts:
        network = reduced(parts)
    return network if anchors is None else network.with_anchors(anchors)


def read_readings(path: FilePath, config: FileConfig | None = None) -> Readings:
    """Return every reading of a log, with its time if it has one."""
    with _measurements(path, config, None, timed=True) as parts:
        return concatenated(parts)


@contextmanager
def _measurements(
    path: FilePath, config: FileConfig | None, progress: Progress | None, timed: bool
) -> Iterator[Iterator[Readings]]:
    with open_source(path, config, progress) as source:
        grids = grids_of(source)
        matrix = None if source.config.columns else find_matrix(grids)
        yield matrix_readings(matrix) if matrix else table_readings(grids, timed)
