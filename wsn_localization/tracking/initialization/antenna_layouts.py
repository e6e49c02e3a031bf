"""Whether a robot's antennas sit where the user says: a sequential likelihood-ratio test.

The other hypotheses are the likely mistakes: a mirrored layout, or two antennas swapped. One NLOS
path, or one neighbour that is misplaced, can favour any of them. So each neighbour adds only a
bounded amount of evidence, and a robot that has failed is tested on, until it passes.
"""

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
_PER_NEIGHBOUR = DECISIVE / 2  # the most evidence from one neighbour in one round
_REFUTED = -2 * DECISIVE  # the margin at which the given layout is rejected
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
        return min(self.margins.values()) < _REFUTED

    @property
    def undecided(self) -> bool:
        """Whether another layout has not been ruled out, and more rounds may still do that."""
        return self.neighbours < _MOST_NEIGHBOURS and min(self.margins.values()) < DECISIVE


class AntennaLayouts:
    """Tests each robot with several antennas, until its layout is confirmed."""

    def __init__(self, window: Window, pose_search: PoseSearch, diagnostics: Diagnostics) -> None:
        self._window, self._nodes = window, window.nodes
        self._pose_search, self._diagnostics = pose_search, diagnostics
        self._records: dict[str, _Record] = {}

    def untested(self) -> list[int]:
        """Return the robots to test next. One that expired while refuted comes back as such."""
        nodes, slots = self._nodes, []
        for slot in np.flatnonzero(nodes.multi_antenna).tolist():
            record = self._records.get(nodes.names[slot])
            nodes.wrong_layout[slot] |= record is not None and record.refuted
            pending = record is None or nodes.wrong_layout[slot] or record.undecided
            if pending and (nodes.robot[slot] or nodes.site.antenna_counts[nodes.names[slot]] > 2):
                slots.append(slot)
        return slots

    def test(self, slot: int, measured: NeighbourRanges) -> None:
        """Add the evidence of a robot's recent ranges, and act on the result."""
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
        record = self._records.setdefault(name, _Record({}))
        neighbours = len(np.unique(measured.others))
        record.neighbours += neighbours
        cost, most = (search(slot, measured) or given).fix.cost, _PER_NEIGHBOUR * neighbours
        for fault, arms in self._layouts(measured).items():
            if (margin := record.margins.setdefault(fault, 0.0)) < DECISIVE:
                other = search(slot, replace(measured, arms=arms)) or given
                evidence = float(np.clip(other.fix.cost - cost, -most, most))
                record.margins[fault] = max(margin + evidence, 2 * _REFUTED)
        self._decide(slot, record)

    def _decide(self, slot: int, record: _Record) -> None:
        """Unplace a robot whose layout is refuted, and let it back once that layout fits best."""
        nodes, fault = self._nodes, min(record.margins, key=record.margins.__getitem__)
        if record.refuted and not nodes.wrong_layout[slot]:
            text = f"the ranges contradict a robot's antenna layout, and fit it {fault}"
            self._diagnostics.warn(text, nodes.names[slot])
            self._window.unplace(np.flatnonzero(nodes.mask(slot) & nodes.bodies), -np.inf)
            nodes.wrong_layout[slot] = True
        elif record.margins[fault] >= DECISIVE:
            nodes.wrong_layout[slot] = False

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
