"""Raw readings, validated and given the slots of their radios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ...core.readings import Readings
from ..column_table import ColumnTable
from ..diagnostics import Diagnostics
from ..nodes import Nodes
from .clocks import Clocks

_LONGEST = 1e9  # metres: a longer range is garbage, and its square would swamp every sum
_REACH_MEMORY = 20  # readings over which the typical range is averaged


@dataclass(eq=False)
class ReadingBatch(ColumnTable):
    """k cleaned readings."""

    radios: Ints
    """(k, 3) slots of the source, the target and a TDoA's reference, which is -1 for a range."""
    values: Floats
    """The range or the difference in metres; NaN for a link that was only heard."""
    sigmas: Floats
    """As the radio states them, or NaN."""
    times: Floats
    rssi: Floats
    pdr: Floats

    @staticmethod
    def empty() -> ReadingBatch:
        """Return a batch with no rows."""
        return ReadingBatch(np.zeros((0, 3), int), *np.zeros((5, 0)))

    @staticmethod
    def of_all(batches: list[ReadingBatch]) -> ReadingBatch:
        """Return the rows of any number of batches as one."""
        return batches[0] if len(batches) == 1 else ReadingBatch.empty().joined(*batches)


class Validator:
    """Drops and counts what cannot be used."""

    def __init__(self, nodes: Nodes, max_delay: float, diagnostics: Diagnostics) -> None:
        self._nodes = nodes
        self._diagnostics = diagnostics
        self.clocks = Clocks("ranges", max_delay, diagnostics)

    def take(self, readings: Readings, received: Floats) -> ReadingBatch:
        """Return the usable ones of k readings, which arrived at one time or at (k,) times."""
        nodes = self._nodes
        self._diagnostics.dropped.update(readings.dropped)
        slots = nodes.register_ids(readings.ids)
        # A batch with no rows has no arrival of its own, if arrivals are given by row.
        latest = received.max(initial=nodes.last_seen.max(initial=-np.inf))
        known = slots[slots >= 0]
        nodes.last_seen[known] = nodes.last_seen[nodes.hosts[known]] = latest
        received = np.broadcast_to(received, len(readings))
        times = self.clocks.times(readings.ids, readings.sources, readings.times, received)
        tdoa = readings.references >= 0
        named = np.array([readings.sources, readings.targets, readings.references]).T
        radios = np.where(named >= 0, slots[named], -1)
        values = np.where(tdoa, readings.differences, readings.ranges)
        kept = np.isfinite(times)
        hosts = nodes.hosts[radios] if len(nodes) else radios
        for cause, rows in (
            ("reading of a refused id", ((radios < 0) & (named >= 0)).any(axis=1)),
            ("self-link", radios[:, 0] == radios[:, 1]),
            ("range between two antennas of one robot", hosts[:, 0] == hosts[:, 1]),
            ("self-link", tdoa & (radios[:, :2] == radios[:, 2:]).any(axis=1)),
            ("no packet delivered", readings.pdr == 0),
            ("zero or negative range", ~tdoa & (values <= 0)),
            ("impossibly long range", abs(values) > _LONGEST),
        ):
            if count := np.count_nonzero(rows & kept):
                self._diagnostics.drop(cause, count)
                kept &= ~rows
        sigmas = np.where(
            (readings.sigmas > 0) & (readings.sigmas < _LONGEST), readings.sigmas, np.nan
        )
        batch = ReadingBatch(radios, values, sigmas, times, readings.rssi, readings.pdr)
        return batch if kept.all() else batch[kept]

    def note_contact(self, batch: ReadingBatch) -> None:
        """Note when each node was last part of a link, and how long its ranges are."""
        nodes = self._nodes
        tdoa = batch.radios[:, 2] >= 0
        ends = batch.radios[batch.radios >= 0]
        times = np.repeat(batch.times, 2 + tdoa)
        order = np.argsort(times, kind="stable")
        for slots in (ends[order], nodes.hosts[ends[order]]):
            nodes.last_ranged[slots] = np.maximum(nodes.last_ranged[slots], times[order])
        listeners = nodes.hosts[batch.radios[tdoa, 0]]
        nodes.tag[listeners] = nodes.uses_tdoa[listeners] = True
        ranged = ~tdoa & np.isfinite(batch.values)
        hosts = nodes.hosts[batch.radios[ranged, :2]].ravel()
        logs = np.bincount(hosts, np.repeat(np.log(batch.values[ranged]), 2), len(nodes))
        counts = np.bincount(hosts, minlength=len(nodes))
        gains = np.where(nodes.typical_ranges > 0, counts / (counts + _REACH_MEMORY), counts > 0)
        nodes.typical_ranges += gains * (
            np.exp(logs / np.maximum(counts, 1)) - nodes.typical_ranges
        )
