"""Read any supported input."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ..network import Network, Points
from ..readings import Readings
from .config import FileConfig, FilePath


def _columns(path: FilePath) -> dict[str, Any]:
    with Path(path).open(newline="") as file:
        header, *rows = csv.reader(file)
    return {
        name: cells
        if name in ("id", "from", "to", "status")
        else np.array([c or "nan" for c in cells], float)
        for name, cells in zip(header, zip(*rows))
    }


def read_readings(
    path: FilePath, config: FileConfig | None = None, mapping: Any = None
) -> Readings:
    """Return every row of a log."""
    c = _columns(path)
    return Readings.of(
        c["from"],
        c["to"],
        c.get("range"),
        sigmas=c.get("sigma"),
        rssi=c.get("rssi"),
        pdr=c.get("pdr"),
        times=c.get("time"),
    )


def read_points(path: FilePath, config: FileConfig | None = None) -> Points:
    """Return anchors or the truth."""
    c = _columns(path)
    return Points(
        c["id"], np.column_stack([c[a] for a in "xyz" if a in c]), c.get("sigma", np.zeros(0))
    )


def read_odometry(path: FilePath, config: FileConfig | None = None) -> Any:
    """Return odometry."""
    from ..tracking.odometry import Odometry

    c = _columns(path)
    return Odometry(c["id"], c["time"], c["x"], c["y"], c["yaw"])


def load(path: FilePath, anchors: FilePath | Points | None = None) -> Network:
    """Return the network that a log describes."""
    network = read_readings(path).network()
    if anchors is None:
        return network
    return network.with_anchors(anchors if isinstance(anchors, Points) else read_points(anchors))
