"""What a user on one host saw, judged against the truth in the frame of the start."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes
from yard import Yard

from wsn_localization.core.network import Floats

SHARE = 0.95
SAME_PLACE = 0.5  # metres
_STALE = 2.0  # seconds
_STEP = 0.1  # seconds


class View:
    """The lines that one `Radios` node has printed."""

    def __init__(self, output: str) -> None:
        lines = [line for line in output.split("\n")[:-1] if line.startswith("{")]
        records = [json.loads(line) for line in lines]
        self.positions = [record for record in records if "ok" in record]
        self.poses = [record for record in records if "pose" in record]
        self._transforms = [record for record in records if "valid_until" in record]

    def transform_gap(self, start: float, end: float) -> float:
        """Return the seconds of that time for which the robot's transform did not reach so far."""
        gap, valid_until = 0.0, 0.0
        for record in (*self._transforms, {"time": end, "valid_until": end}):
            gap += max(min(record["time"], end) - max(valid_until, start), 0.0)
            valid_until = max(record["valid_until"], record["time"])
        return gap

    def last_positions(self, time: float) -> dict[str, Any]:
        """Return the last that had come by this time."""
        return next((one for one in reversed(self.positions) if one["time"] <= time), {})


class Terms:
    """When one merger led, from its log and from when it was killed."""

    def __init__(self, output: str, killed: float = math.inf) -> None:
        changes = re.findall(r"\[([\d.]+)\] \[\S+\]: (leading|another merger leads)$", output, re.M)
        self._changes = [(float(time), text == "leading") for time, text in changes]
        self._killed = killed

    def leads_at(self, time: float) -> bool:
        """Say whether it led at this time."""
        roles = [leading for since, leading in self._changes if since <= time]
        return time < self._killed and bool(roles) and roles[-1]


class Judge:
    """It fits the estimate to the truth once, so any later jump or turn counts as an error."""

    def __init__(self, yard: Yard, record: dict[str, Any]) -> None:
        self._yard = yard
        estimated, true = self._pairs(record, record["ok"])
        centre, true_centre = estimated.mean(axis=0), true.mean(axis=0)
        turn = orthogonal_procrustes(estimated - centre, true - true_centre)[0]
        self._to_truth: Callable[[Floats], Floats] = lambda at: (at - centre) @ turn + true_centre

    def errors(self, record: dict[str, Any], ids: Collection[str]) -> Floats:
        """Return the errors of those of these nodes that are `ok`."""
        estimated, true = self._pairs(record, ids)
        return np.linalg.norm(self._to_truth(estimated) - true, axis=1)

    def pose_errors(self, view: View, start: float, end: float) -> list[float]:
        """Return the error of each pose that the host's robot had in that time."""
        records = (one for one in view.poses if start < one["stamp"] < end)
        return [self.errors({**one, "ok": one["pose"]}, one["pose"])[0] for one in records]

    def recovery(
        self, view: View, mergers: Sequence[Terms], ids: Collection[str], start: float, end: float
    ) -> tuple[float, str]:
        """Return the seconds after `start` from which all was well, and the last fault before."""
        for time in np.arange(start, end, _STEP)[::-1]:
            rivals = sum(merger.leads_at(time) for merger in mergers) > 1
            if fault := "two mergers lead" if rivals else self._fault(view, ids, start, time):
                return float(time + _STEP - start), fault
        return 0.0, ""

    def _fault(self, view: View, ids: Collection[str], start: float, time: float) -> str:
        record = view.last_positions(time)
        if record.get("stamp", 0.0) < max(start, time - _STALE):
            return f"the positions are {time - record.get('stamp', -math.inf):.1f} s old"
        errors = self.errors(record, ids)
        if (errors < SAME_PLACE).sum() >= SHARE * len(ids):
            return ""
        missing = ", ".join(sorted(set(ids).difference(record["ok"]))) or "none"
        return f"not ok: {missing}; the largest error is {errors.max(initial=0):.2f} m"

    def _pairs(self, record: dict[str, Any], ids: Collection[str]) -> tuple[Floats, Floats]:
        truth = self._yard.at(record["stamp"])
        rows = [row for row, name in enumerate(truth.ids) if name in ids and name in record["ok"]]
        estimated = np.array([record["ok"][truth.ids[row]] for row in rows]).reshape(-1, 2)
        return estimated, truth.positions[rows]
