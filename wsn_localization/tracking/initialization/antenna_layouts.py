"""Whether a robot's antennas sit where the user says: a sequential likelihood-ratio test.

The other hypotheses are the likely mistakes: a mirrored layout, or two antennas swapped. One NLOS
path, or one neighbour that is misplaced, can favour any of them. So each neighbour adds only a
bounded amount of evidence, and a robot that has failed is tested on, until it passes.

A robot fits a map that it has started itself, whatever its layout. So that one is tested with no
map, by how well each still neighbour can be found from its odometry's path.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..diagnostics import Diagnostics
from ..smoothing.window import Window
from .neighbour_ranges import INSTANT, NeighbourRanges, RangeIndex
from .pose_search import PoseSearch

_DRIVE = 0.5  # metres that a robot must drive to show which way it faces
_PER_NEIGHBOUR = DECISIVE / 2  # the most evidence from one neighbour in one round
_REFUTED = -2 * DECISIVE  # the margin at which the given layout is rejected
# With no map, a layout is tested on the robot's own path.
_PATH_SECONDS = 15.0  # of that path, which is enough to hold a turn
_PATH_NEIGHBOURS = 6  # still nodes that are tried, each of which takes a search
_MOST_NEIGHBOURS = 24  # over all rounds, after which layouts that fit alike count as right


@dataclass
class _Record:
    """By how much each other layout has fitted worse than the given one."""

    margins: dict[str, float]
    neighbours: int = 0
    """The neighbours that this rests on, summed over the rounds."""

    @property
    def refuted(self) -> bool:
        """Whether another layout has fitted decisively better."""
        return min(self.margins.values(), default=0.0) < _REFUTED

    @property
    def undecided(self) -> bool:
        """Whether another layout has not been ruled out, and more rounds may still do that."""
        return self.neighbours < _MOST_NEIGHBOURS and min(self.margins.values()) < DECISIVE


class AntennaLayouts:
    """Tests each robot with several antennas, until its layout is confirmed."""

    def __init__(self, window: Window, pose_search: PoseSearch, diagnostics: Diagnostics) -> None:
        self._window = window
        self._nodes = window.nodes
        self._pose_search = pose_search
        self._diagnostics = diagnostics
        self._records: dict[str, _Record] = {}

    def hold_refuted(self) -> None:
        """Mark each robot whose layout is refuted, also if it has expired since and come back."""
        nodes = self._nodes
        for name, record in self._records.items():
            if record.refuted and name in nodes.slots:
                nodes.wrong_layout[nodes.slots[name]] = True

    def untested(self) -> list[int]:
        """Return the robots to test next."""
        nodes, slots = self._nodes, []
        for slot in np.flatnonzero(nodes.multi_antenna).tolist():
            record = self._records.get(nodes.names[slot])
            pending = record is None or nodes.wrong_layout[slot] or record.undecided
            if pending and (nodes.robot[slot] or nodes.site.antenna_counts[nodes.names[slot]] > 2):
                slots.append(slot)
        return slots

    def test(self, slot: int, index: RangeIndex) -> None:
        """Add the evidence of a robot's recent ranges, and act on the result."""
        window, nodes = self._window, self._nodes
        record = self._records.get(nodes.names[slot], _Record({}))
        was_refuted = record.refuted
        still = index.to_still(slot, window.now - _PATH_SECONDS)
        if nodes.started_map[slot] and len(still):
            self._test_by_odometry(slot, still, record)
        else:
            for measured in index.of(slot, window.now - INSTANT)[:1]:
                # The test of another robot may just have unplaced the neighbours.
                measured = measured[nodes.placed[measured.others]]
                if len(measured) and measured.frames[0] in window.right_handed:
                    self._test_by_map(slot, measured, record)
        if not record.margins:
            return
        fault = min(record.margins, key=record.margins.__getitem__)
        if record.margins[fault] >= DECISIVE:
            nodes.wrong_layout[slot] = False
        elif record.refuted and not was_refuted:
            self._refute(slot, fault)
        self._records[nodes.names[slot]] = record

    def _test_by_map(self, slot: int, measured: NeighbourRanges, record: _Record) -> None:
        """Add to the margins how much better than each other layout the given one fits the map."""
        nodes, search = self._nodes, self._pose_search.at_instant
        if nodes.site.antenna_counts[nodes.names[slot]] == 2:
            # Two that are swapped only turn the heading round, which takes a drive to show.
            measured = measured[np.isfinite(measured.poses[:, 0])]
            search = self._pose_search.as_path
            if not _has_driven(measured):
                return
        else:
            measured = measured[measured.times > self._window.now - 1.0]
            if len(np.unique(measured.radios)) < 3:
                return
        measured = self._uncorrected(measured)
        if not (given := search(slot, measured)):
            return
        neighbours = len(np.unique(measured.others))
        record.neighbours += neighbours
        cost = given.fix.cost
        most = _PER_NEIGHBOUR * neighbours
        for fault, arms in self._layouts(measured).items():
            if (margin := record.margins.setdefault(fault, 0.0)) < DECISIVE:
                other = search(slot, replace(measured, arms=arms)) or given
                evidence = float(np.clip(other.fix.cost - cost, -most, most))
                record.margins[fault] = max(margin + evidence, 2 * _REFUTED)

    def _test_by_odometry(self, slot: int, measured: NeighbourRanges, record: _Record) -> None:
        """Set the margins that the robot's path decides. Paths overlap, so rounds do not add up."""
        if not _has_driven(measured):
            return
        measured = self._uncorrected(measured)
        search = self._pose_search.from_odometry
        others, counts = np.unique(measured.others, return_counts=True)
        parts = [measured.others == other for other in others[np.argsort(-counts)]]
        given = [(rows, search(slot, measured[rows])) for rows in parts[:_PATH_NEIGHBOURS]]
        for fault, arms in self._layouts(measured).items():
            if record.margins.setdefault(fault, 0.0) >= DECISIVE:
                continue
            gains = [
                other.fix.cost - found.fix.cost
                for rows, found in given
                if found and (other := search(slot, replace(measured, arms=arms)[rows]))
            ]
            discount = self._window.ranges.noise.discount
            margin = float(np.clip(discount * np.array(gains), -DECISIVE, DECISIVE).sum())
            if abs(margin) > -_REFUTED:
                record.margins[fault] = margin

    def _refute(self, slot: int, fault: str) -> None:
        """Unplace a robot whose layout is wrong, and with it a map that rests on that layout."""
        nodes, text = self._nodes, "the ranges contradict a robot's antenna layout, and fit it"
        self._diagnostics.warn(f"{text} {fault}", nodes.names[slot])
        lost = nodes.mask(slot) & nodes.bodies
        inside = nodes.placed & (nodes.frames == nodes.frames[slot])
        if lost.any() and nodes.started_map[slot] and not (inside & nodes.fixed).any():
            lost = inside
            for other in np.flatnonzero(nodes.multi_antenna & ~nodes.started_map).tolist():
                self._records.pop(nodes.names[other], None)  # it may have been tested on that map
                nodes.wrong_layout[other] = False
        self._window.unplace(np.flatnonzero(lost), -np.inf)
        nodes.wrong_layout[slot] = True

    def _uncorrected(self, measured: NeighbourRanges) -> NeighbourRanges:
        """Put back the antennas' own offsets, which were fitted under the given layout."""
        offsets = self._nodes.values[self._nodes.offset_indices[measured.radios]]
        return replace(measured, ranges=measured.ranges + offsets)

    def _layouts(self, measured: NeighbourRanges) -> dict[str, Floats]:
        """Return the arms (m, 3) of the measurements under each likely mistake."""
        names = self._nodes.names
        radios = sorted(np.unique(measured.radios).tolist(), key=names.__getitem__)
        layouts = {"mirrored": measured.arms * (1, -1, 1)} if len(radios) > 2 else {}
        for one, other in combinations(radios, 2):
            first = measured.radios == one
            second = measured.radios == other
            arms = measured.arms.copy()
            arms[first], arms[second] = measured.arms[second][0], measured.arms[first][0]
            layouts[f"with {names[one]} and {names[other]} swapped"] = arms
        return layouts


def _has_driven(measured: NeighbourRanges) -> bool:
    """Whether several antennas measured these rows, over a drive that shows which way they face."""
    several = len(np.unique(measured.radios)) > 1
    return several and bool(np.ptp(measured.poses[:, :2], axis=0).max() >= _DRIVE)
