"""An event loop that runs Algorithm 1 on a whole network, with no loss and no delay."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from ..core.network import Ints, Network
from .clustering import Message, Role, Sensor
from .config import MspaConfig


@dataclass(frozen=True, eq=False)
class ClusteringResult:
    """How Algorithm 1 ended."""

    sensors: tuple[Sensor, ...]
    """In the order of the network's ids."""
    sent: int
    """Number of broadcasts, M1 and M2 together."""
    received: int
    """Number of times that a sensor heard one."""
    duration: float
    """Simulated seconds until the last timer had expired or was deleted."""

    @property
    def masters(self) -> Ints:
        """(k,) indices of the masters."""
        return np.flatnonzero([sensor.is_master for sensor in self.sensors])

    def figures(self) -> dict[str, float]:
        """Return the counts by name. A linked master is within reach of another master."""
        roles = [sensor.role for sensor in self.sensors]
        return {
            "masters": roles.count(Role.MASTER),
            "linked_masters": sum(item.is_master and bool(item.masters) for item in self.sensors),
            "slaves": roles.count(Role.SLAVE),
            "border_nodes": roles.count(Role.BORDER),
            "messages_sent": self.sent,
            "messages_received": self.received,
            "clustering_time": self.duration,
        }


def run_clustering(network: Network, config: MspaConfig) -> ClusteringResult:
    """Start all sensors at time 0 and wake them in the order of their timers."""
    sensors = {
        name: Sensor(name, ranges, config) for name, ranges in _neighbor_tables(network).items()
    }
    timers = [(sensor.deadline, name) for name, sensor in sensors.items()]
    heapq.heapify(timers)
    sent = received = 0
    duration = 0.0
    while timers:
        now, name = heapq.heappop(timers)
        sensor = sensors[name]
        if now < sensor.deadline < math.inf:  # an M1 has stretched this timer
            heapq.heappush(timers, (sensor.deadline, name))
        for announcement in sensor.wake(now):
            answers: list[Message] = []
            for neighbor in sensor.ranges:
                answers += sensors[neighbor].receive(now, announcement)
            # All neighbours of its sender hear an M2, but only the master that asked needs it.
            for answer in answers:
                sensor.receive(now, answer)
            broadcasts = [announcement, *answers]
            sent += len(broadcasts)
            received += sum(len(sensors[message.sender].ranges) for message in broadcasts)
            duration = now
    return ClusteringResult(tuple(sensors.values()), sent, received, duration)


def _neighbor_tables(network: Network) -> dict[str, dict[str, float]]:
    ids = network.ids
    ranged = np.isfinite(network.ranges)
    tables: list[dict[str, float]] = [{} for _ in ids]
    links, ranges = network.links[ranged].tolist(), network.ranges[ranged].tolist()
    for (first, second), distance in zip(links, ranges):
        tables[first][ids[second]] = tables[second][ids[first]] = distance
    return dict(zip(ids, tables))
