"""An agent's estimate of its own robots, which waits neither for the network nor for a leader.

There are two estimates of a robot, and they are never fused, since they rest on the same ranges:

- the agent's own tracker, on the robot's ranges to the nodes of the last map and its odometry;
- the leader's last `map_to_odom`, which also rests on the ranges to neighbouring robots, carried
  forward by the robot's odometry.

The first is used unless the second is much the better, as among robots with no beacon in reach.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.network import Points
from ...tracking.deferred import DeferredTracker
from ...tracking.estimate import Estimate
from ..config import SHARING_PERIOD
from ..inbox import Inbox
from ..poses import BodyPose, InitialPose, OdometryPose, body_poses
from ..protocol import SharedMap, SharedPose, SharedPoses, as_given, selected
from ..reports import RangeReport, readings_of
from ..site import Site
from .dead_reckoning import ROUND_TRIP, DeadReckoning

_MUCH_BETTER = 2.0  # ratio of sigmas
_FRAME_SHIFT = 0.5  # metres that half of the map must move for its frame to count as another
_LONGEST_REST = 0.25  # seconds without odometry after which the pose is extrapolated
_SEED_PERIOD = 5.0  # seconds between offers of the leader's pose to a tracker that has none


@dataclass
class _Robot:
    """A robot whose odometry this agent hears."""

    first_heard: float
    reckoning: DeadReckoning
    assigned: bool | None = None
    """Whether the last leader chose this agent to publish for it; None if it named nobody."""
    seeded: float = -math.inf


class Localizer:
    """Follows the robots that the agent was given by name, or that the leader assigns to it."""

    def __init__(self, agent_id: str, site: Site, named: Collection[str]) -> None:
        self.site = self._own_site = site
        """The agent's settings, completed with the leader's."""
        self.mapped: frozenset[str] = frozenset(site.anchors.ids)
        self.epoch = 0
        """It changes when the poses so far are in a frame that is no longer in use."""
        self.estimate: Estimate | None = None
        self._agent_id = agent_id
        self._named = frozenset(named)
        self._robots: dict[str, _Robot] = {}
        self._map: SharedMap | None = None
        self._shared: dict[str, SharedPose] = {}
        self._shared_at = self._updated = -math.inf
        self._landmarks = site.anchors
        self._tracker: DeferredTracker | None = None
        self._inbox = Inbox()
        self._user_gave_pose = False

    @property
    def shared_robots(self) -> Collection[str]:
        """The robots that the leader has last spoken of."""
        return self._shared.keys()

    @property
    def robot_radios(self) -> set[str]:
        """The radios of all robots that are known to send odometry, here or elsewhere."""
        return self.site.radios_of({*self._robots, *self._shared})

    @property
    def frame_conflicts(self) -> set[str]:
        """The robots whose odom frame, as the leader has found, another robot has too."""
        return {name for name, pose in self._shared.items() if pose.frame_conflict}

    def is_own(self, robot: str) -> bool:
        """Say whether the agent was given this robot's id, or that of one of its antennas."""
        return not self._named.isdisjoint(self.site.radios_of([robot]))

    def served(self, now: float) -> set[str]:
        """Return the robots whose pose and transform this agent is to publish."""
        led = abs(now - self._shared_at) < 3.5 * SHARING_PERIOD
        return {
            name
            for name, robot in self._robots.items()
            if robot.assigned
            or (
                self.is_own(name)
                and not (led and robot.assigned is False)
                and now - robot.first_heard > ROUND_TRIP  # for a leader to let go
            )
        }

    def reconfigure(self, site: Site) -> None:
        """Take the agent's own settings anew, after a parameter has changed."""
        self._own_site = site
        self.site = site.completed(self._map.settings) if self._map else site

    def hear_map(self, shared: SharedMap) -> None:
        """Localize against this map from now on."""
        site = self._own_site.completed(shared.settings)
        last = self._map
        if last and last.epoch == shared.epoch and len(shared.points) <= site.solving.dim:
            shared = replace(shared, points=last.points)  # a new leader has yet to map anything
        elsewhere = _median_shift(self._landmarks, shared.points) > _FRAME_SHIFT
        if elsewhere or (last and last.epoch != shared.epoch):
            self._forget_frame()
        elif _tracker_inputs(site) != _tracker_inputs(self.site):
            self._tracker = None
        self.site = site
        self._map = shared
        self.mapped = frozenset(shared.points.ids or site.anchors.ids)
        self._choose_landmarks()

    def hear_poses(self, shared: SharedPoses, now: float) -> None:
        """Take the leader's word on the robots, if it is in the frame of the last map."""
        if self._map is None or shared.epoch != self._map.epoch:
            return
        known = self._shared.keys()
        self._shared = {pose.robot: pose for pose in shared.robots}
        self._shared_at = now
        for name, robot in self._robots.items():
            pose = self._shared.get(name)
            robot.assigned = pose.agent_id == self._agent_id if pose else None
            if pose:
                robot.reckoning.correct(pose, now)
        if self._shared.keys() != known:
            self._choose_landmarks()

    def add_reports(self, reports: Sequence[RangeReport], now: float) -> None:
        """Take in clean reports, of which only the ranges between a robot and the map are used."""
        own = self.site.radios_of(self._followed()) if self._tracker else set()
        if not own:
            return
        readings = readings_of(
            [one for one in reports if one.node_id in own or not own.isdisjoint(one.neighbor_ids)]
        )
        others = self.robot_radios - own
        # The last entry is for the reference of a row that has none.
        known = [
            name in own or (name in self.mapped and name not in others) for name in readings.ids
        ]
        nodes = np.array([readings.sources, readings.targets, readings.references])
        mine = np.array([name in own for name in readings.ids], bool)[nodes[:2]].any(axis=0)
        rows = np.flatnonzero(mine & np.array([*known, True])[nodes].all(axis=0))
        if len(rows):
            self._inbox.readings.append((readings.take(rows), now))

    def add_odometry(self, poses: Iterable[OdometryPose]) -> None:
        """Take in the odometry of any robots."""
        for pose in poses:
            if (robot := self._robots.get(pose.robot)) is None:
                robot = self._robots[pose.robot] = _Robot(pose.arrival, DeadReckoning(pose))
                self._choose_landmarks()
            robot.reckoning.advance(pose)
            if robot.assigned or self.is_own(pose.robot):
                self._inbox.odometry.append(pose)

    def add_initial_poses(self, poses: Iterable[InitialPose]) -> None:
        """Take in initial poses. They wait until there is a map to localize against."""
        for pose in poses:
            self._queue_initial_pose(pose)
            self._user_gave_pose = True

    def is_due(self, now: float) -> bool:
        """Say whether to update: for each new odometry, and at times even if none comes."""
        return bool(self._inbox.odometry) or abs(now - self._updated) > _LONGEST_REST

    def update(self, now: float) -> dict[str, BodyPose]:
        """Return the best pose that there is of each followed robot."""
        self._updated = now
        self._expire(now)
        followed = self._followed()
        own = self._track(now)
        poses = {}
        for name in followed:
            tracked = own.get(name)
            carried = self._robots[name].reckoning.pose(self.site, now)
            if carried and carried.map_to_odom and not (tracked and tracked.map_to_odom):
                self._seed(name, carried, now)
                poses[name] = carried
            elif pose := _better(tracked, carried):
                poses[name] = pose
        return poses

    def catch_up(self) -> None:
        """Do the work that `update` has put off until its poses are published."""
        if self._tracker:
            self._tracker.catch_up()

    def headless(self, poses: Mapping[str, BodyPose], now: float) -> dict[str, str]:
        """Return why each served robot that has no heading in `poses` has none."""
        reasons = self.estimate.headless if self.estimate else {}
        unheard = "it has no ranges to the map" if self.estimate else "there is no map yet"
        return {
            name: reasons.get(name, unheard)
            for name in sorted(self.served(now))
            if name not in poses or poses[name].map_to_odom is None
        }

    def warnings(self) -> list[str]:
        """Return the tracker's warnings, less those about an initial pose that was the leader's."""
        found = self.estimate.solution.report.warnings if self.estimate else ()
        return [text for text in found if self._user_gave_pose or "initial pose" not in text]

    def _queue_initial_pose(self, pose: InitialPose) -> None:
        others = [one for one in self._inbox.initial_poses if one.robot != pose.robot]
        self._inbox.initial_poses = [*others, pose]

    def _followed(self) -> list[str]:
        return [name for name, one in self._robots.items() if one.assigned or self.is_own(name)]

    def _expire(self, now: float) -> None:
        for name, robot in list(self._robots.items()):
            if not 0 <= now - robot.reckoning.odometry.arrival < self.site.tracking.expiry:
                del self._robots[name]

    def _track(self, now: float) -> dict[str, BodyPose]:
        inbox = self._inbox
        self._inbox = Inbox()
        if not self._followed() or len(self._landmarks) <= self.site.solving.dim:
            self._tracker = None
            self.estimate = None
            self._inbox.initial_poses = inbox.initial_poses
            return {}
        self._tracker = self._tracker or self._new_tracker()
        inbox.feed(self._tracker, now)
        self.estimate = self._tracker.update(now)
        return body_poses(self.estimate)

    def _new_tracker(self) -> DeferredTracker:
        antennas = {
            name: antenna
            for name, antenna in self.site.antennas.items()
            if not self._named or self.is_own(antenna.robot)
        }
        return replace(self.site, anchors=self._landmarks, antennas=antennas).tracker()

    def _seed(self, name: str, pose: BodyPose, now: float) -> None:
        """Give the own tracker the leader's heading, so that it has one when it is cut off."""
        robot = self._robots[name]
        heard = self.estimate and name in self.estimate.solution.index
        if heard and pose.angles and abs(now - robot.seeded) > _SEED_PERIOD:
            robot.seeded = now
            # The leader's pose rests on the same ranges, so it is only a guess to start from.
            covariance = 10 * pose.covariance[np.ix_([0, 1, 5], [0, 1, 5])]
            x, y, _ = pose.position.tolist()
            self._queue_initial_pose(InitialPose(name, x, y, pose.angles[2], covariance))

    def _choose_landmarks(self) -> None:
        """Hand the tracker the map, less the robots, which may only have been parked."""
        points = self._map.points if self._map and len(self._map.points) else self.site.anchors
        robots = self.robot_radios
        rows = np.flatnonzero([name not in robots for name in points.ids])
        self._landmarks = as_given(selected(points, rows), self.site.solving.dim)
        if self._tracker and len(self._landmarks) > self.site.solving.dim:
            self._tracker.set_anchors(self._landmarks)

    def _forget_frame(self) -> None:
        self._tracker = None
        self._shared = {}
        self.epoch += 1
        for robot in self._robots.values():
            robot.reckoning = DeadReckoning(robot.reckoning.odometry)
            robot.seeded = -math.inf


def _better(tracked: BodyPose | None, carried: BodyPose | None) -> BodyPose | None:
    if tracked and carried and carried.map_to_odom and tracked.sigma > _MUCH_BETTER * carried.sigma:
        return carried
    return tracked or carried


def _tracker_inputs(site: Site) -> tuple[object, ...]:
    return site.solving.dim, site.tracking, site.config.height_range, site.antennas


def _median_shift(before: Points, after: Points) -> float:
    """Return the median distance in the plane by which the points that both hold have moved."""
    index = {name: row for row, name in enumerate(before.ids)}
    pairs = [(index[name], row) for row, name in enumerate(after.ids) if name in index]
    if not pairs:
        return 0.0
    old, new = np.array(pairs).T
    shifts = before.positions[old, :2] - after.positions[new, :2]
    return float(np.median(np.linalg.norm(shifts, axis=1)))
