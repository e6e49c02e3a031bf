"""The work of `frame_merger` without ROS: what has arrived goes in, and an estimate comes out."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ... import io
from ...core.errors import LocalizationError
from ...core.limits import MAX_LIVE_NODES
from ...core.network import Floats, Points, Solution
from ...core.report import listed
from ...mspa.frame import LocalFrame
from ...tracking.estimate import Estimate
from ...tracking.saved_frame import SavedFrame
from ..config import MergerConfig, frame_expiry
from ..inbox import Inbox
from ..poses import BodyPose, Transform
from ..protocol import SharedMap, SharedPose, as_given, selected
from ..reports import usable_id
from ..site import Site
from ..tree import Branch, tree_of
from .cold_start import ColdStart

_SHORTEST_MAP_PERIOD = 2.0  # seconds
_MAP_POINTS_PER_SECOND = 1000  # what a large map that keeps changing may cost the network
_LEAST_CHANGE = 0.02  # metres by which a point or its sigma must change for the map to be sent
_LEAST_CHANGE_IN_SIGMAS = 0.5


class Merger:
    """A tracker, and the clusters that its nodes hang under. Use it from one thread."""

    def __init__(self, config: MergerConfig, site: Site) -> None:
        self.site = site
        self.epoch = 0
        """Counts the resets of the map and the changes of its anchors."""
        self.tracker = site.tracker(config.axes, config.still_ids)
        self._clusters: dict[str, tuple[LocalFrame, float]] = {}
        self._heard: Collection[str] = ()
        self._shared: SharedMap | None = None
        self._shared_at = self._instant = -math.inf
        self._cold_start: ColdStart | None = None

    def reconfigure(self, config: MergerConfig) -> None:
        """Take parameters that have changed at run time."""
        self.site = replace(self.site, config=config)

    def update(self, inbox: Inbox, now: float) -> Estimate:
        """Bring the estimate up to this time, or up to the end of the summaries that have come."""
        instant = inbox.instant(now)
        now = self._instant = instant if instant > self._instant else now
        if self._cold_start and self._cold_start.is_over(now):
            self._cold_start.release(now, self.site.solving.dim)
            self._cold_start = None
        inbox.feed(self.tracker, now)
        estimate = self.tracker.update(now)
        if self._cold_start:
            estimate = self._cold_start.relabelled(estimate)
        self._heard = estimate.solution.index
        self._clusters.update({name: (frame, now) for name, frame in inbox.frames.items()})
        expiry = frame_expiry(len(self._clusters))
        self._clusters = {
            master: last
            for master, last in self._clusters.items()
            if 0 <= now - last[1] < expiry and master in self._heard
        }
        return estimate

    def resume(self, frame: SavedFrame | None, shared: SharedMap | None, now: float) -> None:
        """Start tracking anew, from the last frame and the last map that a leader has sent."""
        dim = self.site.solving.dim
        self._replace_anchors(self.site.anchors)
        self.tracker.reset()
        if frame:
            self.tracker.adopt(frame)
        # Anchors would rule out a flip, which a frame that no robot has driven in may yet need.
        if frame and frame.right_handed and shared and len(shared.points) > dim:
            points = as_given(shared.points, dim)
            self._cold_start = ColdStart(self.tracker, self.site.anchors, points, now)

    def tree(self, solution: Solution, most: int, first: Collection[str]) -> list[Branch]:
        """Return the TF tree of at most `most` nodes, among which those in `first` come first."""
        frames = (frame for frame, _ in self._clusters.values())
        return tree_of(solution, frames, most, first, self.site.config.map_frame)

    def changed_map(self, now: float, *, anyway: bool = False) -> SharedMap | None:
        """Return the map for the agents if it has changed enough since it was last returned."""
        last = None if anyway else self._shared
        if last and last.epoch == self.epoch:
            period = max(_SHORTEST_MAP_PERIOD, len(last.points) / _MAP_POINTS_PER_SECOND)
            if abs(now - self._shared_at) < period:
                return None
        points = self.survey()
        self._shared_at = now
        settings = self.site.shared_settings(set(points.ids))
        same = last and (last.epoch, last.settings) == (self.epoch, settings)
        if last and same and not _differ(last.points, points):
            return None
        self._shared = SharedMap(self.epoch, settings, points, len(self.site.anchors))
        return self._shared

    def survey(self) -> Points:
        """Return the anchors, heard or not, and then the still nodes that are mapped."""
        anchors = self.site.anchors
        mapped = self.tracker.survey()
        given = set(anchors.ids)
        mapped = selected(mapped, np.flatnonzero([name not in given for name in mapped.ids]))
        positions = np.vstack([self._with_heights(anchors), self._with_heights(mapped)])
        return Points((*anchors.ids, *mapped.ids), positions, np.r_[anchors.sigmas, mapped.sigmas])

    def save_survey(self, path: str) -> str:
        """Write the survey as a file of anchors, and say what was written."""
        points = self.survey()
        if not path or path == "-":
            raise LocalizationError("name the file to write in path")
        if not len(points):
            raise LocalizationError("no still node has been mapped yet")
        io.write_points(path, as_given(points, self.site.solving.dim), self.site.geodetic)
        return f"wrote {len(points):,} nodes to {path}"

    def reset(self) -> str:
        """Forget everything but the anchors, and say so."""
        self._replace_anchors(self.site.anchors)
        self.tracker.reset()
        self._clusters = {}
        self.epoch += 1
        return "the map was reset"

    def set_anchors(self, anchors: Points, path: str = "") -> str:
        """Replace the anchors with these or with those in a file, and say what was done."""
        if bool(len(anchors)) == bool(path):
            raise LocalizationError("give either anchors or the path of a file that holds them")
        site = replace(self.site, anchors=as_given(anchors, self.site.solving.dim))
        site = site.with_anchors_file(path) if path else site
        anchors = site.anchors
        _check_anchors(anchors)
        self._replace_anchors(anchors)
        self.site = site
        self.epoch += 1
        unheard = [name for name in anchors.ids if name not in self._heard]
        remark = f"; no range names {listed(unheard)}" if unheard else ""
        return f"{len(anchors):,} anchors were set{remark}"

    def follow(self, shared: SharedMap) -> None:
        """Repeat here a reset or a change of anchors that another merger has been asked for."""
        if shared.epoch > self.epoch:
            anchors = as_given(shared.anchors, self.site.solving.dim)
            geodetic = Site().completed(shared.settings).geodetic
            self.site = replace(self.site, anchors=anchors, geodetic=geodetic)
            self.reset()
            self.epoch = shared.epoch

    def _replace_anchors(self, anchors: Points) -> None:
        self.tracker.set_anchors(anchors)
        self._cold_start = None

    def _with_heights(self, points: Points) -> Floats:
        if points.positions.shape[1] == 3:
            return points.positions
        heights = [self.site.heights.get(name, 0.0) for name in points.ids]
        return np.column_stack([points.positions, heights])


def shared_poses(
    publishers: Mapping[str, str], conflicts: Collection[str], poses: Mapping[str, BodyPose]
) -> list[SharedPose]:
    """Return the leader's word on each robot: who publishes for it, and where it is."""
    shared = []
    for robot, agent_id in publishers.items():
        one = SharedPose(robot, agent_id, robot in conflicts)
        pose = poses.get(robot)
        if pose and pose.map_to_odom:
            yaw_sigma = math.sqrt(pose.covariance[5, 5])
            one = replace(one, transform=pose.map_to_odom, sigma=pose.sigma, yaw_sigma=yaw_sigma)
        elif pose:
            one = replace(one, transform=Transform(*pose.position.tolist()), sigma=pose.sigma)
        shared.append(one)
    return shared


def _differ(before: Points, after: Points) -> bool:
    if before.ids != after.ids:
        return True
    moves = np.linalg.norm(after.positions - before.positions, axis=1)
    changes = np.maximum(moves, abs(after.sigmas - before.sigmas))
    return bool(
        (changes > np.maximum(_LEAST_CHANGE, _LEAST_CHANGE_IN_SIGMAS * before.sigmas)).any()
    )


def _check_anchors(anchors: Points) -> None:
    if not 0 < len(anchors) <= MAX_LIVE_NODES:
        raise LocalizationError(f"there must be from 1 to {MAX_LIVE_NODES:,} anchors")
    if not all(map(usable_id, anchors.ids)):
        raise LocalizationError("an anchor's id is empty or too long")
    places: dict[tuple[float, ...], str] = {}
    for name, place in zip(anchors.ids, anchors.positions.tolist()):
        if (other := places.setdefault(tuple(place), name)) != name:
            raise LocalizationError(f"{other!r} and {name!r} are given the same position")
