"""Any number of live sensors in one process, each hearing only its radio neighbours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..core.limits import MAX_LIVE_NODES
from ..core.network import Network
from ..core.readings import Readings
from .clustering import Message, Sensor
from .config import MspaConfig, UpkeepConfig
from .upkeep import LiveSensor

_BEATS_PER_SECOND = 800  # of all sensors together: a small part of a core
_COPIES_PER_SECOND = 5  # of a master's M1, of which every other host gets one
_CHECKS_PER_SECOND = 20_000  # of whether a sensor is due, for all sensors together
_LONGEST_REFRESH = 3600.0  # seconds


class SensorHost:
    """Acts for the sensors in `names` or, if there are none, for every sensor it hears of.

    Each `now` is in seconds on any one clock. A clock that steps back is taken to stand still.
    """

    def __init__(
        self,
        names: Iterable[str] = (),
        config: MspaConfig | None = None,
        upkeep: UpkeepConfig | None = None,
    ) -> None:
        self.sensors: dict[str, LiveSensor] = {}
        """The hosted sensors that have a neighbour."""
        self.refused = 0
        """Number of readings left out because the limit on live nodes was reached."""
        self.names = frozenset(names)
        """The sensors to act for, or none for all."""
        self.peers = 0
        """Set it to the number of other hosts that receive this one's broadcasts."""
        self._config = config or MspaConfig()
        self._upkeep = self._given_upkeep = upkeep or UpkeepConfig()
        self._audiences: dict[str, dict[str, LiveSensor]] = {}
        self._clock = self._last_tidy = self._next_poll = 0.0
        self._last_now = math.inf

    def measure(
        self, now: float, node: str, neighbors: Iterable[str], ranges: Iterable[float]
    ) -> None:
        """Take one node's ranges. Both ends of a link learn of it, as in two-way ranging."""
        now = self._advance(now)
        for neighbor, distance in zip(neighbors, ranges):
            if 0 < distance < math.inf and neighbor != node:
                self._measure(now, node, neighbor, float(distance))
                self._measure(now, neighbor, node, float(distance))

    def receive(self, now: float, messages: Iterable[Message]) -> None:
        """Take messages from other hosts. Echoes of this host's own are ignored."""
        now = self._advance(now)
        for message in messages:
            if message.sender not in self.sensors:
                self._deliver(now, message)

    def poll(self, now: float) -> list[Message]:
        """Wake the sensors that are due, and return what they broadcast.

        The sensors of this host have heard these messages already.
        """
        now = self._advance(now)
        if now < self._next_poll:
            return []
        self._next_poll = now + len(self.sensors) / _CHECKS_PER_SECOND
        sent = []
        due = [sensor for sensor in self.sensors.values() if sensor.deadline <= now]
        for sensor in sorted(due, key=lambda sensor: sensor.deadline):
            for message in sensor.wake(now):
                self._deliver(now, message)
                sent.append(message)
        if now - self._last_tidy > max(self._upkeep.link_timeout, self._upkeep.heartbeat):
            self._drop_departed()
            self._slow_down()
            self._last_tidy = now
        return sent

    def masters(self) -> list[str]:
        """Return the hosted sensors that are masters now."""
        return [name for name, sensor in self.sensors.items() if sensor.is_master]

    def changed_views(self, among: Iterable[str] | None = None) -> list[tuple[str, Network]]:
        """Return each master that has had news since it was last returned, with all it knows."""
        sensors = self.sensors.values() if among is None else (self.sensors[name] for name in among)
        changed = [item for item in sensors if item.view_changed and item.reports]
        for sensor in changed:
            sensor.view_changed = False
        return [(sensor.name, view_of(sensor)) for sensor in changed]

    def _advance(self, now: float) -> float:
        self._clock += max(0.0, now - self._last_now)
        self._last_now = now
        return self._clock

    def _measure(self, now: float, name: str, neighbor: str, distance: float) -> None:
        sensor = self.sensors.get(name)
        if sensor is None:
            if self.names and name not in self.names:
                return
            if len(self.sensors) >= MAX_LIVE_NODES:
                self.refused += 1
                return
            sensor = self.sensors[name] = LiveSensor(name, self._config, self._upkeep, now)
        if sensor.measure(now, neighbor, distance):
            self._audiences.setdefault(neighbor, {})[name] = sensor

    def _deliver(self, now: float, message: Message) -> None:
        for sensor in self._audiences.get(message.sender, {}).values():
            sensor.receive(now, message)

    def _slow_down(self) -> None:
        """Stretch the upkeep's periods where the sensors or the other hosts are many."""
        given = self._given_upkeep
        shortest = max(len(self.sensors) / _BEATS_PER_SECOND, self.peers / _COPIES_PER_SECOND)
        factor = max(shortest / given.heartbeat, 1.0)
        if factor > 1 or self._upkeep != given:
            refresh = max(given.refresh, min(factor * given.refresh, _LONGEST_REFRESH))
            self._upkeep = replace(given, heartbeat=factor * given.heartbeat, refresh=refresh)
            for sensor in self.sensors.values():
                sensor.upkeep = self._upkeep

    def _drop_departed(self) -> None:
        self.sensors = {name: sensor for name, sensor in self.sensors.items() if sensor.ranges}
        self._audiences = {}
        for name, sensor in self.sensors.items():
            for neighbor in sensor.ranges:
                self._audiences.setdefault(neighbor, {})[name] = sensor


def view_of(master: Sensor) -> Network:
    """Return the two-hop network that a master knows: its own ranges and those in each M2."""
    tables = {**master.reports, master.name: master.ranges}
    return Readings.of(
        (name for name, table in tables.items() for _ in table),
        (neighbor for table in tables.values() for neighbor in table),
        [distance for table in tables.values() for distance in table.values()],
    ).network()
