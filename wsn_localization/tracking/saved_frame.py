"""A frame in a form that outlives its tracker: where the trusted nodes were in it."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Bools, Floats

FORMAT = "wsn_localization/frame"
VERSION = 1
_DECIMALS = 5  # a hundredth of a millimetre
_FARTHEST = 1e12  # metres or seconds: a larger number is damage, and its square loses all precision


@dataclass(frozen=True, eq=False)
class SavedFrame:
    """Enough for another tracker, or a later one, to take up the same axes."""

    time: float
    ids: tuple[str, ...]
    positions: Floats
    """(k, dim) in metres."""
    velocities: Floats
    """(k, dim) in m/s."""
    still: Bools
    """(k,) whether each node stands still."""
    map_to_odom: Floats
    """(k, 3) x, y and yaw of each robot's odometry frame; NaN where there is none."""
    right_handed: bool
    """Whether odometry has shown that the frame is no mirror image."""

    def to_json(self) -> str:
        """Return the frame as one JSON document with a format version and a checksum."""
        nodes = {name: self._node(row) for row, name in enumerate(self.ids)}
        frame = {"time": self.time, "right_handed": self.right_handed, "nodes": nodes}
        document = {"format": FORMAT, "version": VERSION, "crc32": _checksum(frame), "frame": frame}
        return json.dumps(document, separators=(",", ":"))

    def _node(self, row: int) -> dict[str, list[float]]:
        node = {"position": self.positions[row]}
        if not self.still[row]:
            node["velocity"] = self.velocities[row]
        if np.isfinite(self.map_to_odom[row]).all():
            node["map_to_odom"] = self.map_to_odom[row]
        return {key: np.round(value, _DECIMALS).tolist() for key, value in node.items()}

    @staticmethod
    def from_json(text: str | bytes) -> SavedFrame:
        """Read what `to_json` wrote, and refuse anything else."""
        try:
            document = json.loads(text)
            if document["format"] != FORMAT:
                raise ValueError("it is some other kind of file")
            if document["version"] != VERSION:
                raise LocalizationError(
                    f"the saved frame has format version {document['version']!r}, "
                    f"and this release reads version {VERSION}"
                )
            if document["crc32"] != _checksum(document["frame"]):
                raise ValueError("its checksum does not match")
            return _parse(document["frame"])
        except KeyError as error:
            raise LocalizationError(f"the saved frame is damaged: it lacks {error}") from None
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise LocalizationError(f"the saved frame is damaged: {error}") from None


def _checksum(frame: Any) -> int:
    return zlib.crc32(json.dumps(frame, sort_keys=True).encode())


def _parse(frame: Any) -> SavedFrame:
    nodes = list(frame["nodes"].values())
    positions = np.array([node["position"] for node in nodes], float)
    if positions.shape[1:] not in ((2,), (3,)):
        raise ValueError("it holds no positions of 2 or 3 coordinates")
    at_rest = [0.0] * positions.shape[1]
    velocities = np.array([node.get("velocity", at_rest) for node in nodes], float)
    map_to_odom = np.array([node.get("map_to_odom", [np.nan] * 3) for node in nodes], float)
    if velocities.shape != positions.shape or map_to_odom.shape != (len(nodes), 3):
        raise ValueError("a node has the wrong number of coordinates")
    time = float(frame["time"])
    if not (abs(np.r_[time, positions.ravel(), velocities.ravel()]) < _FARTHEST).all():
        raise ValueError("it holds a number that is out of range")
    still = np.array(["velocity" not in node for node in nodes])
    handed = bool(frame["right_handed"])
    return SavedFrame(
        time, tuple(frame["nodes"]), positions, velocities, still, map_to_odom, handed
    )
