"""Read measurements from any supported input."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..core.network import Network, Points, Progress
from ..core.readings import Readings
from .bags.bag import is_bag, open_bag
from .bags.ranges import bag_readings
from .config import FileConfig, FilePath
from .les import is_les, les_anchors, les_readings
from .matrix import find_matrix, matrix_readings
from .measurements import table_readings
from .positions import Anchors, read_anchors
from .source import Source, open_source
from .spool import concatenated, reduced
from .tables.table import grids_of


def load(
    path: FilePath,
    anchors: FilePath | Points | None = None,
    *,
    config: FileConfig | None = None,
    progress: Progress | None = None,
) -> Network:
    """Return the network that a log, a workbook, a matrix or a bag describes.

    Without `anchors`, those that the input itself states are used, as `les` output does.
    """
    if anchors is not None and not isinstance(anchors, Points):
        anchors = read_anchors(anchors, (config or FileConfig()).beside("anchors"))
    with _opened(path, config, progress, timed=False) as (parts, les):
        network = reduced(parts)
        if anchors is None:
            anchors = les_anchors(les) if les else Points()
    heights = anchors.heights if isinstance(anchors, Anchors) else {}
    return network.with_anchors(anchors).with_heights(heights)


def read_readings(path: FilePath, config: FileConfig | None = None) -> Readings:
    """Return every reading of a log or a bag, with its time if it has one."""
    with _opened(path, config, None, timed=True) as (parts, _):
        return concatenated(parts)


@contextmanager
def _opened(
    path: FilePath, config: FileConfig | None, progress: Progress | None, timed: bool
) -> Iterator[tuple[Iterator[Readings], Source | None]]:
    """Yield the readings in parts, and the source if it is `les` output."""
    if is_bag(path):
        with open_bag(path, config) as bag:
            yield bag_readings(bag, progress), None
        return
    with open_source(path, config, progress) as source:
        if is_les(source):
            yield les_readings(source), source
            return
        grids = grids_of(source)
        matrix = None if source.config.columns else find_matrix(grids)
        yield matrix_readings(matrix) if matrix else table_readings(grids, timed), None
