"""Read measurements from any supported input."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..core.network import Network, Points, Progress
from ..core.readings import Readings
from .bags.bag import is_bag, open_bag
from .bags.ranges import bag_readings
from .config import FileConfig, FilePath, warn
from .ids import near_misses
from .logs.endpoints import stated_anchors
from .logs.layouts import find_log
from .logs.matrix import find_matrix, matrix_readings
from .logs.rounds import stamped
from .logs.rows import table_readings
from .logs.spool import concatenated, reduced
from .positions import Anchors, read_anchors
from .radios.capture import Capture, why_unread
from .source import open_source
from .tables.table import grids_of


class _Log(NamedTuple):
    parts: Iterator[Readings]
    anchors: Callable[[], Anchors] = Anchors
    """Gives the anchors that the input itself states, once its parts have been read."""


def load(
    path: FilePath,
    anchors: FilePath | Points | None = None,
    *,
    config: FileConfig | None = None,
    progress: Progress | None = None,
) -> Network:
    """Return the network that a table, a matrix, a radio's capture or a bag describes.

    Without `anchors`, those that the input itself states are used, as a DWM1001's lines do.
    """
    if anchors is not None and not isinstance(anchors, Points):
        anchors = read_anchors(anchors, (config or FileConfig()).beside("anchors"))
    with _opened(path, config, anchors.ids if anchors else (), progress, needs_times=False) as log:
        network = reduced(log.parts)
        anchors = log.anchors() if anchors is None else anchors
    warn_of_near_misses(anchors.ids, network.ids)
    heights = anchors.heights if isinstance(anchors, Anchors) else {}
    return network.with_anchors(anchors).with_heights(heights)


def read_readings(path: FilePath, config: FileConfig | None = None) -> Readings:
    """Return every reading of a log or a bag, with its time if it has one."""
    return read_log(path, config, Anchors())[0]


def read_log(
    path: FilePath, config: FileConfig | None = None, anchors: Anchors | None = None
) -> tuple[Readings, Anchors]:
    """Return every reading, and the anchors: those given, or else those that the input states."""
    with _opened(path, config, anchors.ids if anchors else (), None, needs_times=True) as log:
        readings = concatenated(log.parts)
        anchors = log.anchors() if anchors is None else anchors
    warn_of_near_misses(anchors.ids, readings.ids)
    rate = config.capture_rate if config else 0.0
    return stamped(readings, rate) if rate else readings, anchors


def warn_of_near_misses(anchors: Collection[str], measured: Collection[str]) -> None:
    """Warn of anchors whose ids are in the measurements, but spelled in another way."""
    if text := near_misses(anchors, measured):
        warn(text)


@contextmanager
def _opened(
    path: FilePath,
    config: FileConfig | None,
    known: Collection[str],
    progress: Progress | None,
    needs_times: bool,
) -> Iterator[_Log]:
    """Recognize an input. `known` are the anchors' ids, which may head a table's columns."""
    if is_bag(path):
        with open_bag(path, config) as bag:
            yield _Log(bag_readings(bag, progress))
        return
    with open_source(path, config, progress) as source:
        if capture := Capture.find(source):
            yield _Log(capture.parts(), capture.anchors)
            return
        if not source.config.columns and (cause := why_unread(source)):
            raise source.error(cause)
        grids = grids_of(source)
        if not source.config.columns and (matrix := find_matrix(grids)):
            yield _Log(matrix_readings(matrix))
            return
        table = find_log(grids, frozenset(known), needs_times)
        yield _Log(table_readings(table, needs_times), lambda: stated_anchors(table))
