"""Whether a robot's antennas sit where the user says: a likelihood-ratio test of other layouts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..diagnostics import Diagnostics
from ..graph.window import Window
from .neighbour_ranges import NeighbourRanges
from .pose_search import PoseSearch

_DRIVE = 0.5  # metres that a robot must drive to show which way it faces
_MOST_ROUNDS = 6  # after which layouts that the ranges cannot tell apart count as right


@dataclass
class _Record:
    """By how much each other layout has fitted worse than the given one, and in how many rounds."""

    margins: dict[str, float]
    rounds: int = 0

    @property
    def open_layouts(self) -> list[str]:
        """The layouts that have not been ruled out."""
        return [name for name, margin in self.margins.items() if margin < DECISIVE]


class AntennaLayouts:
    """Tests each robot with several antennas, until its layout is confirmed or refuted."""

    def __init__(self, window: Window, pose_search: PoseSearch, diagnostics: Diagnostics) -> None:
        self._window, self._nodes = window, window.nodes
        self._pose_search, self._diagnostics = pose_search, diagnostics
        self._records: dict[str, _Record] = {}

    def untested(self) -> list[int]:
        """Return the robots that are to be tested next."""
        nodes, slots = self._nodes, []
        for slot in np.flatnonzero(nodes.multi_antenna & ~nodes.wrong_layout).tolist():
            record = self._records.get(nodes.names[slot])
            pending = record is None or (record.open_layouts and record.rounds < _MOST_ROUNDS)
            if pending and (nodes.robot[slot] or nodes.site.antenna_counts[nodes.names[slot]] > 2):
                slots.append(slot)
        return slots

    def test(self, slot: int, measured: NeighbourRanges) -> None:
        """Add the evidence of a robot's recent ranges, and unplace it if another layout wins."""
        nodes, name, search = self._nodes, self._nodes.names[slot], self._pose_search.at_instant
        if nodes.site.antenna_counts[name] == 2:
            # Two that are swapped only turn the heading round, which takes a drive to show.
            measured = measured[np.isfinite(measured.poses[:, 0])]
            search = self._pose_search.as_path
            if (
                len(np.unique(measured.radios)) < 2
                or np.ptp(measured.poses[:, :2], axis=0).max() < _DRIVE
            ):
                return
        else:
            measured = measured[measured.times > self._window.now - 1.0]
            if len(np.unique(measured.radios)) < 3:
                return
        if not (given := search(slot, measured)):
            return
        measured = replace(
            measured, ranges=measured.ranges + nodes.values[nodes.offset_indices[measured.radios]]
        )
        layouts = self._layouts(measured)
        record = self._records.setdefault(name, _Record({}))
        record.rounds += 1
        costs = {}
        for fault, arms in {"": measured.arms, **layouts}.items():
            if not fault or record.margins.setdefault(fault, 0.0) < DECISIVE:
                found = search(slot, replace(measured, arms=arms)) or given
                costs[fault] = found.fix.cost
        for fault in costs.keys() - {""}:
            record.margins[fault] += costs[fault] - costs[""]
        fault = min(record.margins, key=record.margins.__getitem__)
        if record.margins[fault] < -2 * DECISIVE:
            text = f"the ranges contradict a robot's antenna layout, and fit it {fault}"
            self._diagnostics.warn(text, name)
            self._window.unplace(np.flatnonzero(nodes.mask(slot) & nodes.bodies), -np.inf)
            nodes.wrong_layout[slot] = True

    def _layouts(self, measured: NeighbourRanges) -> dict[str, Floats]:
        """Return the arms (m, 3) of the measurements under each likely mistake."""
        names, radios = self._nodes.names, np.unique(measured.radios).tolist()
        layouts = {"mirrored": measured.arms * (1, -1, 1)} if len(radios) > 2 else {}
        for one, other in combinations(radios, 2):
            first = measured.radios == one
            second = measured.radios == other
            arms = measured.arms.copy()
            arms[first], arms[second] = measured.arms[second][0], measured.arms[first][0]
            layouts[f"with {names[one]} and {names[other]} swapped"] = arms
        return layouts
