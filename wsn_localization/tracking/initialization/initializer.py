"""Initialization: which node is searched for when, and how it then enters the graph."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Motion, norms
from ...core.network import Bools, Floats
from ...estimation.hypothesis import DECISIVE
from ...estimation.rotations import rotate_z
from ..diagnostics import Diagnostics
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window
from .antenna_layouts import AntennaLayouts
from .backoff import Backoff
from .frames import dissolve_frame, established, merge_frames, seed_frame
from .headings import PATH_SECONDS, find_headings
from .neighbour_ranges import INSTANT, NeighbourRanges, RangeIndex
from .pose_search import PoseSearch, SearchResult
from .snapshots import start_swarm
from .tag_rounds import start_tags

_RIGID_SECONDS = 40.0  # of odometry that count as one rigid piece
_LEAST_WATCHED = 2.0  # seconds that a node must have fitted one place to count as a beacon
_MOST_SEARCHES = 400  # at one keyframe, which bounds the delay when thousands arrive at once
_MOST_LAYOUT_TESTS = 3  # at one keyframe, since each takes many registrations
_MANY_ROBOTS = 8  # with more, the window soon gets too short for one of them to map a beacon
_CARRIED_MARGIN = 0.7  # share of its last margin that a place keeps if the next search agrees


class Initializer:
    """Gives positions and headings to the nodes that lack them."""

    def __init__(self, window: Window, links: Links, diagnostics: Diagnostics) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._diagnostics = diagnostics
        self.pose_search = PoseSearch(window)
        self._backoff = Backoff()
        self._layouts = AntennaLayouts(window, self.pose_search, diagnostics)
        self._margins: dict[int, tuple[Floats, float]] = {}
        self.left_handed = False
        """Whether odometry has shown frame 0 to be a mirror image that may not be flipped."""

    def update(self, in_graph: Bools, *, may_flip: bool) -> None:
        """Search for the hosts `in_graph` that are due. Mirror frame 0 only if it `may_flip`."""
        window, nodes, due = self._window, self._nodes, self._backoff.due
        self._test_layouts()
        waiting = in_graph & ~nodes.placed & ~nodes.duplicate & ~nodes.wrong_layout
        no_heading = nodes.robot & nodes.bodies & (nodes.state != State.DRIVEN)
        several = len(set(nodes.frames[nodes.placed].tolist())) > 1
        self._backoff.begin(window.now)
        sought = [slot for slot in np.flatnonzero(waiting | no_heading).tolist() if due(slot)]
        if sought or (several and due("merge")):
            index = RangeIndex(window)
            for slot in sought[:_MOST_SEARCHES]:
                self._backoff.tried(slot, self._find(slot, index))
            self._start_groups(index, waiting & ~nodes.placed, sought)
            for frame in set(nodes.frames[no_heading].tolist()) - window.right_handed:
                if nodes.dim == 2 and due(("headings", frame)):
                    self._backoff.tried(("headings", frame), self._orient(frame, may_flip))
            if several and due("merge"):
                index = RangeIndex(window)
                if not self._backoff.tried("merge", merge_frames(window, index, self.pose_search)):
                    dissolve_frame(window, index)
        self._margins = {slot: margin for slot, margin in self._margins.items() if waiting[slot]}

    def place_at_instant(self, slot: int, found: SearchResult) -> None:
        """Start following a body from a fix of this instant."""
        window, nodes, fix = self._window, self._nodes, found.fix
        state = State.ORIENTED if fix.covariance[3, 3] else State.TRACKED
        state = State.DRIVEN if found.oriented and nodes.robot[slot] else state
        rows = window.newest(slot)
        covariance = fix.covariance + 0.02 * np.eye(4)
        if state != State.DRIVEN:  # a slow round of ranges takes several keyframes
            rows = window.rows_of(slot, max(found.start, nodes.valid_since[slot]) - 0.25)
        poses = np.tile(fix.pose, (len(rows), 1))
        window.place_body(slot, state, found.frame, rows, poses, covariance)
        self._keep_findings(slot, found)

    def place_beacon(self, slot: int, found: SearchResult) -> None:
        """Map a beacon."""
        position = found.fix.pose[None, : self._nodes.dim]
        sigma = np.array([found.fix.sigma])
        self._window.place_beacons(np.array([slot]), found.frame, position, sigma)
        self._keep_findings(slot, found)

    def can_follow(self, slot: int, measured: NeighbourRanges) -> bool:
        """Whether a node is known to move, or may and has enough bodies around it."""
        nodes = self._nodes
        others = np.unique(measured.others[measured.times > self._window.now - 1.0])
        surrounded = nodes.bodies[others].sum() > nodes.dim + 1
        return bool(not nodes.declared_still[slot] and (nodes.mobile[slot] or surrounded))

    def at_instant(self, slot: int, measured: NeighbourRanges) -> SearchResult | None:
        """Search for a body at this instant, if it has been heard of late."""
        recent = measured[measured.times > self._window.now - INSTANT]
        if not len(recent) or recent.times.max() < self._window.now - 1.0:
            return None
        if self._nodes.multi_antenna[slot] and recent.frames[0] not in self._window.right_handed:
            return None
        return self.pose_search.at_instant(slot, recent)

    def _test_layouts(self) -> None:
        """Test the antenna layouts of a few robots whose test is due."""
        self._layouts.hold_refuted()
        slots = [slot for slot in self._layouts.untested() if self._backoff.due(("layout", slot))]
        if slots:
            index = RangeIndex(self._window)
            for slot in slots[:_MOST_LAYOUT_TESTS]:
                self._backoff.tried(("layout", slot), False)
                self._layouts.test(slot, index)

    def _find(self, slot: int, index: RangeIndex) -> bool:
        """Try each search that suits a node, in each frame in reach, until one places it."""
        window, nodes = self._window, self._nodes
        for measured in index.of(slot, nodes.valid_since[slot]):
            if nodes.placed[slot] and measured.frames[0] != nodes.frames[slot]:
                continue
            if nodes.robot[slot] and measured.frames[0] in window.right_handed:
                path = measured[measured.times > window.now - _RIGID_SECONDS]
                if (found := self.pose_search.as_path(slot, path)) and found.oriented:
                    return self._place_path(slot, found)
            if nodes.placed[slot]:
                continue
            followed = self.can_follow(slot, measured)
            if followed and self._find_at_instant(slot, measured):
                return True
            # A node that moves can fit one place for a moment, so it is watched for longer.
            if not nodes.mobile[slot] and self._find_beacon(
                slot, measured, _LEAST_WATCHED * (1 + 3 * followed)
            ):
                return True
        return False

    def _find_at_instant(self, slot: int, measured: NeighbourRanges) -> bool:
        """Multilaterate a body, and place it once successive searches add up to a decision."""
        if not (found := self.at_instant(slot, measured)):
            return False
        fix = found.fix
        place, margin = self._margins.get(slot, (fix.pose[:3], 0.0))
        agrees = norms(fix.pose[:3] - place) < norms(fix.runner_up[:3] - place)
        margin = fix.margin + (_CARRIED_MARGIN * margin if agrees else 0.0)
        self._margins[slot] = fix.pose[:3], min(margin, DECISIVE)
        # Several antennas give a position even while their heading is ambiguous.
        same_place = norms(fix.runner_up[:3] - fix.pose[:3]) < 2 * fix.sigma
        if found.valid and (margin > DECISIVE or same_place):
            self.place_at_instant(slot, found)
            return True
        self._show_best_guess(slot, found)
        return False

    def _find_beacon(self, slot: int, measured: NeighbourRanges, least_seconds: float) -> bool:
        """Map a node as a beacon, if its ranges span `least_seconds` and fit one place only."""
        nodes, now = self._nodes, self._window.now
        watched = nodes.declared_still[slot] or np.ptp(measured.times) >= least_seconds
        if not watched or not (found := self.pose_search.as_beacon(slot, measured)):
            return False
        if found.decided:
            self.place_beacon(slot, found)
            return True
        self._show_best_guess(slot, found)
        if found.fix.noise_ratio > 3 and self._window.ranges.noise.redundancy:
            # It may have been moved meanwhile, so the older half of its ranges is dropped.
            nodes.valid_since[slot] = (measured.times.min() + now) / 2
        return False

    def _place_path(self, slot: int, found: SearchResult) -> bool:
        """Start following a robot by its odometry, from the search that laid its path."""
        window, start = self._window, found.start
        window.unplace(np.flatnonzero(self._nodes.mask(slot) & self._nodes.bodies), start)
        self._lay_odometry(
            slot, found.frame, start, found.fix.pose, found.centre, found.fix.covariance
        )
        self._keep_findings(slot, found)
        return True

    def _lay_odometry(
        self, slot: int, frame: int, start: float, pose: Floats, centre: Floats, covariance: Floats
    ) -> None:
        """Lay a robot's keyframes from `start` on its odometry, with `centre` of it at `pose`."""
        window = self._window
        window.newest(slot)
        rows = window.rows_of(slot, start - 0.25)
        rows = rows[np.isfinite(window.keyframes.odometry[rows, 0])]
        poses = rotate_z(window.keyframes.odometry[rows] - np.append(centre[:3], 0), pose[3]) + pose
        lever = np.eye(4)
        lever[:2, 3] = pose[1] - poses[-1, 1], poses[-1, 0] - pose[0]
        window.place_body(slot, State.DRIVEN, frame, rows, poses, lever @ covariance @ lever.T)

    def _orient(self, frame: int, may_flip: bool) -> bool:
        """Give a frame's robots their headings, mirroring it if need be. Say if that was done."""
        window, nodes = self._window, self._nodes
        found = find_headings(window, RangeIndex(window), frame)
        if found is None:
            return False
        if found.mirrored:
            if self.left_handed or (frame == 0 and not may_flip):
                self.left_handed = True
                return False
            window.move(frame, Motion(np.diag([1.0, -1.0]), np.zeros(2)), frame)
            if frame == 0 and (nodes.state == State.SOLVED).any():
                self._diagnostics.warn(
                    "odometry showed the frame to be a mirror image: it is flipped"
                )
        window.right_handed.add(frame)
        start = max(window.now - PATH_SECONDS, window.keyframes.times[0])
        window.unplace(found.robots, start)
        for slot, *placement in zip(found.robots, found.poses, found.centres, found.covariances):
            self._lay_odometry(slot, frame, start, *placement)
        return True

    def _start_groups(self, index: RangeIndex, waiting: Bools, sought: list[int]) -> None:
        """Start the nodes that no placed node can help: as a swarm, from tags, or at one robot."""
        window, nodes, backoff = self._window, self._nodes, self._backoff
        # Until there is a map, the frames that single robots have started give way to a swarm's.
        frames = {0, *nodes.frames[nodes.placed].tolist()}
        mapped = any(established(nodes, frame) for frame in frames)
        free = waiting | (nodes.placed & (nodes.frames > 0) & (not mapped))
        if not (free & nodes.mobile).any():
            return
        # In 3D only gravity tells which way is up, so there robots start from their odometry.
        upright = nodes.dim == 2 or 0 in window.right_handed
        swarm = free & ~nodes.multi_antenna & (upright | ~nodes.robot)
        # One instant maps beacons well only from many robots. Fewer, and tags, use their paths.
        if np.count_nonzero(swarm & nodes.robot) < _MANY_ROBOTS:
            swarm &= ~nodes.beacon_side
        if backoff.due("swarm") and backoff.tried("swarm", start_swarm(window, self._links, swarm)):
            return
        tags = waiting & nodes.mobile & ~nodes.robot & ~nodes.multi_antenna
        if (
            tags.any()
            and backoff.due("tags")
            and backoff.tried("tags", start_tags(window, index, tags))
        ):
            return
        seeds = [
            slot
            for slot in sought
            if waiting[slot] and (nodes.robot[slot] or nodes.multi_antenna[slot])
        ]
        if not window.changed:
            any(seed_frame(window, index, slot) for slot in seeds)

    def _show_best_guess(self, slot: int, found: SearchResult) -> None:
        """Show the best place, with a sigma that reaches the second best."""
        nodes, fix = self._nodes, found.fix
        nodes.set_positions(slot, fix.pose[: nodes.dim])
        runner_up = norms(fix.runner_up[:3] - fix.pose[:3]) / np.sqrt(2)
        nodes.sigmas[slot] = np.hypot(fix.sigma, runner_up)
        nodes.frames[slot] = found.frame

    def _keep_findings(self, slot: int, found: SearchResult) -> None:
        """Keep a search's mirror plane, and its noise level until the smoother has learned one."""
        noise = self._window.ranges.noise
        self._nodes.mirror_plane[slot] = found.mirror_plane
        if not noise.redundancy and found.fix.noise_ratio > 1:
            noise.correlated = found.fix.noise_ratio * noise.sigma
