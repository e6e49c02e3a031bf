"""Whether a robot's antennas sit where the user says: a likelihood-ratio test of other layouts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..diagnostics import Diagnostics
from ..graph.window import Window
from .evidence import Ties
from .locator import Locator

_DRIVE = 0.5  # metres
_MOST_ROUNDS = 6  # after which layouts that the ranges cannot tell apart count as right


@dataclass
class _Record:
    """By how much each other layout has fitted worse than the given one, and in how many rounds."""

    leads: dict[str, float]
    rounds: int = 0

    @property
    def rivals(self) -> list[str]:
        """The layouts that have not been ruled out."""
        return [name for name, lead in self.leads.items() if lead < DECISIVE]


class AntennaLayouts:
    """Tests each robot with several antennas, until its layout is confirmed or refuted."""

    def __init__(self, window: Window, locator: Locator, diagnostics: Diagnostics) -> None:
        self._window, self._nodes = window, window.nodes
        self._locator, self._diagnostics = locator, diagnostics
        self._records: dict[str, _Record] = {}

    def untested(self) -> list[int]:
        """Return the robots that are to be tested next."""
        nodes, slots = self._nodes, []
        for slot in np.flatnonzero(nodes.rigid & ~nodes.miswired).tolist():
            record = self._records.get(nodes.names[slot])
            pending = record is None or (record.rivals and record.rounds < _MOST_ROUNDS)
            if pending and (nodes.robot[slot] or nodes.site.antenna_counts[nodes.names[slot]] > 2):
                slots.append(slot)
        return slots

    def test(self, slot: int, ties: Ties) -> None:
        """Add the evidence of a robot's recent ranges, and unplace it if another layout wins."""
        nodes, name, search = self._nodes, self._nodes.names[slot], self._locator.at_instant
        if nodes.site.antenna_counts[name] == 2:
            # Two that are swapped only turn the heading round, which takes a drive to show.
            ties, search = ties[np.isfinite(ties.poses[:, 0])], self._locator.as_path
            if len(np.unique(ties.radios)) < 2 or np.ptp(ties.poses[:, :2], axis=0).max() < _DRIVE:
                return
        else:
            ties = ties[ties.times > self._window.now - 1.0]
            if len(np.unique(ties.radios)) < 3:
                return
        if not (given := search(slot, ties)):
            return
        ties = replace(ties, ranges=ties.ranges + nodes.values[nodes.offset_indices[ties.radios]])
        layouts = self._layouts(ties)
        record = self._records.setdefault(name, _Record({}))
        record.rounds += 1
        costs = {}
        for fault, arms in {"": ties.arms, **layouts}.items():
            if not fault or record.leads.setdefault(fault, 0.0) < DECISIVE:
                found = search(slot, replace(ties, arms=arms)) or given
                costs[fault] = found.fix.cost
        for fault in costs.keys() - {""}:
            record.leads[fault] += costs[fault] - costs[""]
        fault = min(record.leads, key=record.leads.__getitem__)
        if record.leads[fault] < -2 * DECISIVE:
            text = f"the ranges contradict a robot's antenna layout, and fit it {fault}"
            self._diagnostics.warn(text, name)
            self._window.unplace(np.flatnonzero(nodes.mask(slot) & nodes.bodies), -np.inf)
            nodes.miswired[slot] = True

    def _layouts(self, ties: Ties) -> dict[str, Floats]:
        """Return the arms (m, 3) of the measurements under each likely mistake."""
        names, radios = self._nodes.names, np.unique(ties.radios).tolist()
        layouts = {"mirrored": ties.arms * (1, -1, 1)} if len(radios) > 2 else {}
        for one, other in combinations(radios, 2):
            first, second, arms = ties.radios == one, ties.radios == other, ties.arms.copy()
            arms[first], arms[second] = ties.arms[second][0], ties.arms[first][0]
            layouts[f"with {names[one]} and {names[other]} swapped"] = arms
        return layouts
