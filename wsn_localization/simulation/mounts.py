"""Which radios each simulated body carries, and which of them range to each other."""

from __future__ import annotations

import string
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..core.antennas import Antenna
from ..core.errors import LocalizationError
from ..core.network import Floats, Points
from ..core.readings import Readings

MAX_ANTENNAS = 6
ANTENNAS_HELP = "Number of antennas on each robot; several stand on a circle 0.6 m across"
_CIRCLE_RADIUS = 0.3  # metres


def antenna_circle(robots: Iterable[str], count: int) -> dict[str, Antenna]:
    """Return `count` antennas round each robot's base: `<robot>_a` on its left, and so on.

    A robot with one antenna needs no entry: its radio has the robot's own name.
    """
    if not 1 <= count <= MAX_ANTENNAS:
        raise LocalizationError(f"antennas must be from 1 to {MAX_ANTENNAS}, not {count}")
    if count == 1:
        return {}
    angles = 2 * np.pi * np.arange(count) / count
    arms = np.round(_CIRCLE_RADIUS * np.column_stack([-np.sin(angles), np.cos(angles)]), 4) + 0.0
    return {
        f"{robot}_{letter}": Antenna(robot, x, y)
        for robot in robots
        for letter, (x, y) in zip(string.ascii_lowercase, arms.tolist())
    }


def radio_ids(bodies: Iterable[str], antennas: Mapping[str, Antenna]) -> tuple[str, ...]:
    """Return the ids of these bodies' radios: their antennas, or else their own names."""
    carried: defaultdict[str, list[str]] = defaultdict(list)
    for name, antenna in antennas.items():
        carried[antenna.robot].append(name)
    return tuple(name for body in bodies for name in carried.get(body, [body]))


class Mounts:
    """The radios of a set of bodies.

    A body that `antennas` names as a robot carries those radios. Any other carries one under its
    own name, at `lever_arm` (metres ahead, left and above). The radios of one robot do not range
    to each other. The `beacons` only answer: they report nothing, so no two of them are linked.
    """

    def __init__(
        self,
        antennas: Mapping[str, Antenna] | None = None,
        lever_arm: Sequence[float] = (0.0, 0.0, 0.0),
        beacons: Iterable[str] = (),
    ) -> None:
        self.antennas = dict(antennas or {})
        self.beacons = frozenset(beacons)
        self._lever_arm = np.array(lever_arm, float)
        arms: defaultdict[str, dict[str, Floats]] = defaultdict(dict)
        for name, antenna in self.antennas.items():
            arms[antenna.robot][name] = np.array([antenna.x, antenna.y, antenna.z])
        self._bases = arms.keys() - self.antennas.keys()
        self._arms = {robot: {robot: np.zeros(3), **own} for robot, own in arms.items()}

    def points(self, body: str, position: Floats, rotation: Floats) -> dict[str, Floats]:
        """Return the position (3,) of each radio of a body whose pose is (3,) and (3, 3).

        Where no radio has the robot's name, that name holds its base, as in the tracker's output.
        """
        if body not in self._arms and body in self.antennas:  # the name of another robot's antenna
            return {}
        arms = self._arms.get(body) or {body: self._lever_arm}
        return {name: position + rotation @ arm for name, arm in arms.items()}

    def radios(self, points: Points) -> Points:
        """Return the points without the robots' bases."""
        if not self._bases:
            return points
        rows = [row for row, name in enumerate(points.ids) if name not in self._bases]
        return Points(tuple(points.ids[row] for row in rows), points.positions[rows])

    def reported(self, readings: Readings) -> Readings:
        """Keep the readings that a radio other than a beacon takes of another body."""
        if not (self.antennas or self.beacons):
            return readings
        names = readings.ids
        bodies = np.array([self.antennas[n].robot if n in self.antennas else n for n in names])
        is_beacon = np.array([name in self.beacons for name in names], bool)
        apart = bodies[readings.sources] != bodies[readings.targets]
        return readings.take(np.flatnonzero(apart & ~is_beacon[readings.sources]))
