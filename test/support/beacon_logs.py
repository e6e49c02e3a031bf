"""Small logs of one robot among beacons that range only to it, and their errors."""

from dataclasses import dataclass, field, replace

import numpy as np

from wsn_localization import Antenna, Odometry, Points, Readings, Status, track
from wsn_localization.core.geometry import procrustes
from wsn_localization.estimation.rotations import rotate_z

FLOOR = {"A": (0, 0, 0), "B": (12, 0, 0), "C": (12, 9, 0), "D": (0, 9, 0), "E": (6, -1, 0)}
CEILING = {name: (x, y, 3.0) for name, (x, y, _) in FLOOR.items()}
ROOM = {name: (x, y, 0.2 + 2.8 * (k % 2)) for k, (name, (x, y, _)) in enumerate(FLOOR.items())}
ROOM["F"] = (6, 10, 3.0)


def figure_of_eight(times, height=0.0, climb=0.0):
    """Return x, y, z and yaw (k, 4), at about 1 m/s."""
    angles = 0.2 * times
    yaws = np.unwrap(np.arctan2(6 * np.cos(2 * angles), 4 * np.cos(angles)))
    heights = height + climb * np.sin(0.3 * times)
    return np.column_stack([6 + 4 * np.sin(angles), 4.5 + 3 * np.sin(2 * angles), heights, yaws])


def parked(times):
    return np.tile([4.0, 3.0, 0.0, 0.7], (len(times), 1))


def straight(times):
    return np.column_stack([1 + 0.4 * times, np.full(len(times), 4.0), 0 * times, 0 * times])


@dataclass
class Log:
    """The robot is "bot". Its radios range to every beacon five times a second."""

    seconds: float = 20.0
    path: object = figure_of_eight
    beacons: dict = field(default_factory=lambda: FLOOR)
    arms: dict = field(default_factory=lambda: {"bot": (0, 0, 0)})
    scale: float = 1.0
    dim: int = 2
    moved: tuple = ()
    """A beacon, when it is moved, and where to."""
    seed: int = 0

    @property
    def times(self):
        return np.arange(5, 5 * self.seconds) / 5

    def anchors(self):
        return Points(tuple(self.beacons), np.array(list(self.beacons.values()), float))

    def antennas(self):
        return {name: Antenna("bot", *arm) for name, arm in self.arms.items()}

    def readings(self):
        times, random = self.times, np.random.default_rng(self.seed)
        poses, columns = self.path(times), []
        for radio, arm in self.arms.items():
            antennas = poses[:, :3] + rotate_z(np.array(arm, float), poses[:, 3])
            for name, place in self.beacons.items():
                places = np.tile(np.array(place, float), (len(times), 1))
                if self.moved and self.moved[0] == name:
                    places[times > self.moved[1]] = self.moved[2]
                ranges = self.scale * np.linalg.norm(antennas - places, axis=1)
                ranges += random.normal(0, 0.05, len(times))
                columns.append(([radio] * len(times), [name] * len(times), ranges, times))
        sources, targets, ranges, stamps = map(np.concatenate, zip(*columns))
        readings = Readings.of(sources, targets, ranges, times=stamps)
        return readings.take(np.argsort(stamps, kind="stable"))

    def differences(self):
        """Return the same as time differences against the first beacon."""
        readings, count = self.readings(), len(self.beacons)
        ranges, kept = readings.ranges.reshape(-1, count), np.arange(len(readings)) % count > 0
        return replace(
            readings,
            ranges=np.full(len(readings), np.nan),
            references=np.full(len(readings), readings.targets[0]),
            differences=(ranges - ranges[:, :1]).ravel(),
        ).take(np.flatnonzero(kept))

    def odometry(self, gyro_bias=0.0):
        times, poses = self.times, self.path(self.times)
        steps = rotate_z(np.diff(poses, axis=0), -poses[:-1, 3])
        yaws = poses[:, 3] - poses[0, 3] + gyro_bias * (times - times[0])
        x, y, z = np.vstack([np.zeros(3), rotate_z(steps[:, :3], yaws[:-1]).cumsum(axis=0)]).T
        return Odometry(["bot"] * len(times), times, x, y, yaws, z if self.dim == 3 else ())

    def track(self, readings=None, odometry=True, *, surveyed=True, **options):
        odometry = self.odometry() if odometry is True else odometry or None
        options = {"anchors": self.anchors() if surveyed else None, "dim": self.dim, **options}
        if list(self.arms) != ["bot"]:
            options.setdefault("antennas", self.antennas())
        return track(readings or self.readings(), odometry, **options)

    def errors(self, tracks, since=0.0, *, aligned=False):
        """Return the share of the robot's rows that are `ok`, and their errors, sigmas and yaws."""
        own = (tracks.ids == "bot") & (tracks.times >= since)
        ok = own & (tracks.status == Status.OK) & (tracks.frames == 0)
        if not ok.any():
            return 0.0, np.zeros(0), np.zeros(0), np.zeros(0)
        truth, found = self.path(tracks.times[ok]), tracks.positions[ok, : self.dim]
        yaws = tracks.yaws[ok]
        if aligned:
            motion = procrustes(found, truth[:, : self.dim], mirror=bool(np.isnan(yaws).all()))
            found, yaws = motion(found), yaws + np.arctan2(motion.matrix[0, 1], motion.matrix[0, 0])
        turns = abs(np.angle(np.exp(1j * (yaws - truth[:, 3])), deg=True))
        errors = np.linalg.norm(found - truth[:, : self.dim], axis=1)
        return ok.sum() / own.sum(), errors, tracks.sigmas[ok], turns
