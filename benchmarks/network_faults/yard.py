"""The truth that all hosts share: each has a robot that drives a circle, and some still radios."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.network import Points

REACH = 16.0  # metres
_SIDE = 20.0  # metres, for six hosts; more get a larger yard of the same density
_SPEED = 0.7  # m/s


class Yard:
    """Every position is a function of the time."""

    def __init__(self, hosts: int, still: int) -> None:
        random, side = np.random.default_rng(1), _SIDE * max(hosts / 6, 1) ** 0.5
        self.robots = [f"robot_{host}" for host in range(hosts)]
        self.radios = [
            (robot, *(f"still_{host}_{k}" for k in range(still)))
            for host, robot in enumerate(self.robots)
        ]
        """The ids on each host, its robot first."""
        self._ids = (*self.robots, *(name for names in self.radios for name in names[1:]))
        self._still = random.uniform(0, side, (hosts * still, 2))
        self._centres = random.uniform(0.3 * _SIDE, side - 0.3 * _SIDE, (hosts, 2)) @ (1, 1j)
        self._turn_rates = _SPEED / random.uniform(2, 5, hosts) * (-1) ** np.arange(hosts)

    def odometry(self, host: int, time: float) -> tuple[complex, float]:
        """Return a robot's position and yaw, from the centre of its circle."""
        yaw = self._turn_rates[host] * time
        return complex(np.exp(1j * yaw) * _SPEED / (1j * self._turn_rates[host])), float(yaw)

    def at(self, time: float) -> Points:
        """Return where every radio is."""
        robots = self._centres + [self.odometry(k, time)[0] for k in range(len(self.robots))]
        return Points(
            self._ids, np.vstack([np.column_stack([robots.real, robots.imag]), self._still])
        )
