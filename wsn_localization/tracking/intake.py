"""Raw readings, cleaned and filed under their nodes and links."""

from __future__ import annotations

import numpy as np

from ..core.network import Floats
from ..core.readings import Readings
from .clocks import Clocks
from .journal import Journal
from .links import Links, Ranges
from .roster import Roster

_LONGEST = 1e9


class Intake:
    """Drops and counts what cannot be used."""

    def __init__(self, roster: Roster, links: Links, max_delay: float, journal: Journal) -> None:
        self._roster, self._links, self._journal = roster, links, journal
        self.clocks = Clocks("ranges", max_delay, journal)

    def take(self, readings: Readings, received: Floats) -> Ranges:
        """File the readings, which arrived at one time or at (k,) times. Return those kept."""
        roster, journal = self._roster, self._journal
        journal.dropped.update(readings.dropped)
        slots = roster.enrol(readings.ids)
        # A batch with no rows has no arrival of its own, if arrivals are given by row.
        roster.heard[slots[slots >= 0]] = received.max(initial=roster.heard.max(initial=-np.inf))
        received = np.broadcast_to(received, len(readings))
        times = self.clocks.times(readings.ids, readings.sources, readings.times, received)
        first, second = slots[readings.sources], slots[readings.targets]
        kept = np.isfinite(times)
        for cause, rows in (
            ("reading of a refused id", (first < 0) | (second < 0)),
            ("self-link", first == second),
            ("no packet delivered", readings.pdr == 0),
            ("zero or negative range", readings.ranges <= 0),
            ("impossibly long range", readings.ranges > _LONGEST),
        ):
            journal.drop(cause, int((rows & kept).sum()))
            kept &= ~rows
        stated = np.where(
            (readings.sigmas > 0) & (readings.sigmas < _LONGEST), readings.sigmas, np.nan
        )
        batch = Ranges(first, second, readings.ranges, stated, times)[kept]
        if not len(batch):
            return batch
        filed = self._links.add(batch, readings.rssi[kept], readings.pdr[kept])
        journal.drop("reading past the limit on links", (~filed).sum())
        for ends in (batch.first, batch.second):
            np.maximum.at(roster.linked, ends, batch.times)
        return batch[filed]
