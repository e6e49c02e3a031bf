"""M1, M2 and local frames, to messages and back. What cannot be used is refused."""

from __future__ import annotations

import math
from array import array

import numpy as np
from wsn_localization_msgs import msg

from ...core.errors import LocalizationError
from ...core.limits import MAX_NEIGHBORS_PER_MESSAGE
from ...live.reports import RangeReport, Warn, cleaned, usable_id
from ...mspa.clustering import M1, M2
from ...mspa.frame import LocalFrame
from ..common.convert import LARGEST_FLOAT32


def m1_message(m1: M1) -> msg.M1:
    """Return an M1 as a message. Early Humble refuses infinity, so alpha is capped."""
    return msg.M1(
        sender=m1.sender,
        alpha=min(float(m1.alpha), LARGEST_FLOAT32),
        reach=min(float(m1.reach), LARGEST_FLOAT32),
        age=float(m1.age),
        wanted=list(m1.wanted),
    )


def m1_of(message: msg.M1, warn: Warn) -> M1 | None:
    """Return a message's M1."""
    if not (message.alpha >= 1 and 0 <= message.reach < math.inf and 0 <= message.age < math.inf):
        warn("dropped an M1 whose alpha, reach or age is out of range", "")
        return None
    return M1(message.sender, message.alpha, message.reach, message.age, tuple(message.wanted))


def m2_message(m2: M2) -> msg.M2:
    """Return an M2 as a message."""
    ranges = array("f", m2.ranges.values())
    return msg.M2(sender=m2.sender, neighbor_ids=list(m2.ranges), ranges=ranges)


def m2_of(message: msg.M2, warn: Warn) -> M2 | None:
    """Return the usable part of a message's M2."""
    report = cleaned(RangeReport(message.sender, message.neighbor_ids, list(message.ranges)), warn)
    if report is None:
        return None
    pairs = zip(report.neighbor_ids, report.ranges)
    return M2(report.node_id, {name: distance for name, distance in pairs if distance})


def frame_message(frame: LocalFrame) -> msg.LocalFrame:
    """Return a local frame as a message."""
    return msg.LocalFrame(
        master=frame.master,
        ids=list(frame.ids),
        dim=int(frame.positions.shape[1]),
        coordinates=array("f", frame.positions.ravel().tolist()),
    )


def frame_of(message: msg.LocalFrame, dim: int) -> LocalFrame:
    """Return a message's local frame, which must have `dim` dimensions."""
    ids = tuple(message.ids)
    coordinates = np.array(message.coordinates, float)
    if message.dim != dim:
        raise LocalizationError(
            f"dropped a local frame in {message.dim}D: give the agents the merger's dim, {dim}"
        )
    whole = len(coordinates) == dim * len(ids) and np.isfinite(coordinates).all()
    named = len(set(ids)) == len(ids) <= MAX_NEIGHBORS_PER_MESSAGE and all(map(usable_id, ids))
    if not (whole and named and message.master in ids):
        raise LocalizationError("dropped a malformed local frame")
    return LocalFrame(message.master, ids, coordinates.reshape(-1, dim))
