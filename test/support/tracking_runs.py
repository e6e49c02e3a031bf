"""A simulated network that feeds trackers, with a record of the truth to score them by."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.geometry import Motion, norms, procrustes
from wsn_localization.core.network import Points, Status
from wsn_localization.core.odometry import Odometry
from wsn_localization.simulation.motion import MotionConfig, Swarm
from wsn_localization.simulation.radio import Radio, RadioConfig
from wsn_localization.solver import SolveConfig
from wsn_localization.tracking.config import TrackConfig
from wsn_localization.tracking.tracker import Tracker

STEP = 0.1
START = 1000.0
_PHASES = 2  # groups of radios that take turns within a step


@dataclass(frozen=True)
class Score:
    """Errors are those of `ok` nodes, in metres and degrees."""

    coverage: float
    mean: float
    worst: float
    within_2_sigma: float
    error_over_sigma: float
    headed: float
    yaw: float
    frame: Motion
    wrong: float = 0.0
    """The share that is off by over both four sigma and 0.5 m."""


class Run:
    """Robots r00, r01, ... drive in a square among still nodes s000, s001, ...

    To inject faults, move `still` or `swarm`, name nodes in `silent`, or set `spoil_readings` or
    `spoil_odometry` to a function that returns its argument changed.
    """

    def __init__(
        self,
        robots=0,
        still=0,
        *,
        anchors=0,
        size=20.0,
        height=0.0,
        odometry=True,
        rate=10.0,
        speed=1.0,
        antenna=(0.0, 0.0),
        seed=0,
        **radio,
    ):
        random = np.random.default_rng(seed)
        self.robots = tuple(f"r{k:02d}" for k in range(robots))
        self.ids = (*self.robots, *(f"s{k:03d}" for k in range(still)))
        starts, motion = random.uniform(0, size, (robots, 2)), MotionConfig(speed=speed)
        self.swarm = Swarm(self.robots, starts, (0, 0), (size, size), motion, seed)
        self.still = random.uniform(0, (size, size, height), (still, 3))
        self.radio = Radio(RadioConfig(**{"radius": 0.75 * size, **radio}), seed=seed)
        self.anchors = Points(self.ids[robots : robots + anchors], self.still[:anchors].copy())
        self.dim, self.antenna = 3 if height else 2, antenna
        self.odometry, self.silent = odometry, set()
        self.spoil_readings = self.spoil_odometry = lambda rows: rows
        self.now, self.cpu, self.history = START, [], []
        self._turns, self._turn = round(_PHASES / (rate * STEP)), 0
        self.tracker, self.followers = self.new_tracker(), []

    def new_tracker(self, config=None, **options):
        config = config or TrackConfig(antenna_x=self.antenna[0], antenna_y=self.antenna[1])
        return Tracker(config, SolveConfig(dim=self.dim), anchors=self.anchors, **options)

    def only_robot_to_still(self, readings):
        """As `spoil_readings`, make the still nodes beacons, which range only to the robots."""
        moving = np.isin(readings.ids, self.robots)
        return rows_of(readings, moving[readings.sources] != moving[readings.targets])

    def truth(self):
        antennas = np.pad(self.swarm.antennas(self.antenna), ((0, 0), (0, 1)))
        return np.vstack([antennas, self.still])

    def play(self, seconds):
        """Go on for this long, and return the last estimate."""
        for _ in range(round(seconds / STEP)):
            messages = [self.measure() for _ in range(_PHASES)]
            started = time.process_time()
            estimate = self._feed(self.tracker, messages)
            self.cpu.append(time.process_time() - started)
            self.history.append((estimate, self.truth()[:, : self.dim], self.swarm.yaws.copy()))
            for follower in self.followers:
                self._feed(follower, messages)
        return estimate

    def warnings(self):
        """Return everything that the tracker has warned of, as one text."""
        reports = (estimate.solution.report for estimate, _, _ in self.history)
        return "\n".join({text: None for report in reports for text in report.warnings})

    def score(self, seconds, frame=None, *, each_instant=False, ids=None):
        """Score the last seconds in `frame`, or in the one that fits them all, or each instant."""
        ids = ids or [name for name in self.ids if name not in {*self.silent, *self.anchors.ids}]
        rows, recent = (
            [self.ids.index(name) for name in ids],
            self.history[-round(seconds / STEP) :],
        )
        found = np.array([_columns(estimate, ids) for estimate, _, _ in recent])
        ours, sigmas, yaws = found[..., : self.dim], found[..., 3], found[..., 4]
        truth = np.array([truth[rows] for _, truth, _ in recent])
        true_yaws = np.array([np.resize(yaws, len(self.ids))[rows] for _, _, yaws in recent])
        ok = np.isfinite(sigmas)
        if not ok.any():
            return Score(0.0, np.nan, np.nan, np.nan, np.nan, 0.0, np.nan, frame)
        if len(self.anchors) > self.dim:
            frame = Motion(np.eye(self.dim), np.zeros(self.dim))
        frame = frame or procrustes(ours[ok], truth[ok])
        errors, twists = [], []
        for k in np.flatnonzero(ok.any(axis=1)):
            points, true = ours[k, ok[k]], truth[k, ok[k]]
            frame = procrustes(points, true) if each_instant else frame
            errors.append(norms(frame(points) - true))
            ahead = np.column_stack([np.cos(yaws[k]), np.sin(yaws[k])]) @ frame.matrix[:2, :2]
            twists.append(np.angle(ahead @ [1, 1j] * np.exp(-1j * true_yaws[k]), deg=True))
        errors, twists = np.concatenate(errors), abs(np.concatenate(twists))
        ratios, twists = errors / sigmas[ok], twists[np.isfinite(twists)]
        robots = sum(name in self.robots for name in ids)
        return Score(
            ok.mean(),
            errors.mean(),
            errors.max(),
            (ratios <= 2).mean(),
            np.median(ratios),
            len(twists) / max(robots * len(recent), 1),
            twists.mean() if len(twists) else np.nan,
            frame,
            ((ratios > 4) & (errors > 0.5)).mean(),
        )

    def measure(self):
        """Go on for half a step, and return the readings and the odometry of that instant."""
        self.swarm.step(STEP / _PHASES)
        self.now, self._turn = self.now + STEP / _PHASES, self._turn + 1
        heard = np.array([name not in self.silent for name in self.ids])
        ids = tuple(name for name in self.ids if name not in self.silent)
        readings = self.radio.measure(Points(ids, self.truth()[heard]), self.now)
        own_turn = (readings.sources - self._turn) % self._turns == 0
        rows = np.flatnonzero(heard[: len(self.robots)] & self.odometry)
        odometry = Odometry(
            [self.robots[row] for row in rows],
            np.full(len(rows), self.now),
            *self.swarm.odometry[rows].T,
        )
        return self.spoil_readings(rows_of(readings, own_turn)), self.spoil_odometry(odometry)

    def _feed(self, tracker, messages):
        for readings, odometry in messages:
            tracker.add_odometry(odometry, self.now)
            tracker.add_readings(readings, self.now)
        return tracker.update(self.now)


def rows_of(readings, rows):
    columns = ("sources", "targets", "ranges", "sigmas", "rssi", "pdr", "times")
    columns += ("references", "differences")
    return replace(readings, **{name: getattr(readings, name)[rows] for name in columns})


def _columns(estimate, ids):
    """Return x, y, z, sigma and yaw of each id, with NaN unless it is `ok` in frame 0."""
    solution, columns = estimate.solution, np.full((len(ids), 5), np.nan)
    ok = solution.trusted & (solution.status == Status.OK)
    for cells, name in zip(columns, ids):
        row = solution.index.get(name)
        if row is not None and ok[row]:
            yaw = estimate.poses[name].yaw if name in estimate.poses else np.nan
            cells[:] = *solution.positions[row], solution.sigmas[row], yaw
    return columns
