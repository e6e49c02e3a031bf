"""Times for a log that has none, from the rate of its ranging rounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.readings import Readings


def stamped(readings: Readings, rate: float) -> Readings:
    """Return the readings with times, at `rate` rounds per second.

    A round ends when a measurement comes again. Each sender's rows are counted apart, and a
    sender that appears later starts in the newest round.
    """
    rounds = np.empty(len(readings))
    current: dict[int, tuple[int, set[tuple[int, int]]]] = {}
    newest = 0
    columns = (readings.sources, readings.targets, readings.references)
    for row, (source, *peers) in enumerate(zip(*(column.tolist() for column in columns))):
        number, seen = current.get(source) or (newest, set())
        if tuple(peers) in seen:
            number = max(number + 1, newest)
            seen = set()
        seen.add((peers[0], peers[1]))
        current[source] = (number, seen)
        rounds[row] = number
        newest = max(newest, number)
    return replace(readings, times=rounds / rate)
