"""Algorithm 1 of MSPA as one sensor runs it: events in, messages out, no I/O and no clock."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from .config import MspaConfig


class Role(Enum):
    """A sensor's part in the clusters. A border node hears more than one master."""

    NONE = "none"
    MASTER = "master"
    SLAVE = "slave"
    BORDER = "border"


@dataclass(frozen=True)
class M1:
    """A sensor declares itself a master."""

    sender: str
    alpha: float
    reach: float = 0.0
    """Range at which the factor has fallen to 1; 0 if it does not depend on distance."""
    age: float = 0.0
    """Seconds for which the sender has been a master. A duration, so clocks need not agree."""
    wanted: tuple[str, ...] = ()
    """Neighbours whose M2 the sender lacks."""

    def factor(self, distance: float) -> float:
        """Return what this message multiplies a wait by, for a sensor at that distance."""
        if self.reach > 0:
            return float(self.alpha ** max(0.0, 1 - distance / self.reach))
        return self.alpha


@dataclass(frozen=True)
class M2:
    """A sensor tells the masters around it how far each of its neighbours is."""

    sender: str
    ranges: Mapping[str, float]


Message = M1 | M2


def initial_wait(name: str, config: MspaConfig) -> float:
    """Return a wait that is uniform in (0, Tmax) and depends only on the id and the seed."""
    key = f"{config.timer_seed}/{name}".encode(errors="backslashreplace")
    draw = int.from_bytes(hashlib.blake2b(key, digest_size=6).digest(), "big")
    return config.max_wait * (draw + 0.5) / 2**48


class Sensor:
    """One sensor among fixed neighbours. Call `wake` at `deadline`, and `receive` for a message."""

    def __init__(
        self, name: str, ranges: dict[str, float], config: MspaConfig, now: float = 0.0
    ) -> None:
        self.name = name
        self.ranges = ranges
        """Distance to each radio neighbour. Messages from anyone else are ignored."""
        self.is_master = False
        self.masters: dict[str, float] = {}
        """The masters it has heard, each with the factor that its M1 applied."""
        self.reports: dict[str, Mapping[str, float]] = {}
        """On a master, the ranges in each neighbour's M2."""
        self._config = config
        self._started = now
        self._wait = initial_wait(name, config)
        self._timer = now + self._wait

    @property
    def role(self) -> Role:
        """A master stays one even when it also is another master's slave."""
        if self.is_master:
            return Role.MASTER
        return (Role.NONE, Role.SLAVE, Role.BORDER)[min(len(self.masters), 2)]

    @property
    def deadline(self) -> float:
        """When the waiting timer expires; infinite once it is deleted."""
        return self._timer

    def wake(self, now: float) -> list[Message]:
        """Step 3: become a master if the timer has expired."""
        if now < self._timer:
            return []
        self.is_master = True
        self._timer = math.inf
        return [M1(self.name, *self._alpha_and_reach(now))]

    def receive(self, now: float, message: Message) -> list[Message]:
        """Step 4: join the sender of an M1 and answer with M2. A master keeps each M2."""
        if message.sender not in self.ranges:
            return []
        if isinstance(message, M1):
            self._join(now, message)
            return [M2(self.name, self.ranges)]
        if self.is_master:
            self.reports[message.sender] = message.ranges
        return []

    def _join(self, now: float, message: M1) -> None:
        factor = self.masters[message.sender] = message.factor(self.ranges[message.sender])
        # A timer that is already due counts as having just that long left, so inf deletes it.
        self._set_timer(now, factor * max(self._timer - now, math.ulp(1.0)))

    def _set_timer(self, now: float, wait: float) -> None:
        self._timer = now + wait if wait <= self._config.max_wait else math.inf

    def _alpha_and_reach(self, now: float) -> tuple[float, float]:
        config = self._config
        if config.alpha_rule == "time":
            return config.alpha ** min(1.0, (now - self._started) / config.max_wait), 0.0
        if config.alpha_rule == "distance":
            return config.alpha, max(self.ranges.values(), default=0.0)
        return config.alpha, 0.0
