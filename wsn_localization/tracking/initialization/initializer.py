"""Which node is searched for when, and what follows from the result."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Motion, norms
from ...core.network import Bools, Floats
from ...estimation.factors.sites import turned
from ...estimation.hypothesis import DECISIVE
from ..diagnostics import Diagnostics
from ..graph.window import Window
from ..inputs.links import Links
from ..nodes import State
from .antenna_layouts import AntennaLayouts
from .evidence import Evidence, Ties
from .frames import choose_main_frame, dissolve_frame, merge_frames, seed_frame
from .headings import find_headings
from .locator import Found, Locator
from .schedule import Schedule
from .snapshots import start_swarm, start_tags

_INSTANT = 4.0  # seconds that a round of slow ranging may take
_PATH_SECONDS = 40.0  # of odometry that count as one rigid piece
_LEAST_WATCHED = 2.0  # seconds that a node must have fitted one place to count as a beacon
_MOST_SEARCHES = 400  # at one keyframe, which bounds the delay when thousands arrive at once
_MOST_LAYOUT_TESTS = 3  # at one keyframe, since each takes many registrations
_CARRIED_LEAD = 0.7  # share of its last lead that a place keeps if the next search agrees


class Initializer:
    """Gives positions and headings to the nodes that lack them."""

    def __init__(self, window: Window, links: Links, diagnostics: Diagnostics) -> None:
        self._window, self._nodes, self._links = window, window.nodes, links
        self._diagnostics, self.locator = diagnostics, Locator(window)
        self._schedule, self._layouts = (
            Schedule(),
            AntennaLayouts(window, self.locator, diagnostics),
        )
        self._leads: dict[int, tuple[Floats, float]] = {}
        self.left_handed = False
        """Whether odometry has shown frame 0 to be a mirror image that may not be flipped."""

    def update(self, in_graph: Bools, *, may_flip: bool) -> None:
        """Search for the hosts `in_graph` that are due. Mirror frame 0 only if it `may_flip`."""
        window, nodes, due = self._window, self._nodes, self._schedule.due
        self._test_layouts()
        waiting = in_graph & ~nodes.placed & ~nodes.duplicate & ~nodes.miswired
        headless = nodes.robot & nodes.bodies & (nodes.state != State.DRIVEN)
        several = len(set(nodes.frames[nodes.placed].tolist())) > 1
        self._schedule.begin(window.now)
        sought = [slot for slot in np.flatnonzero(waiting | headless).tolist() if due(slot)]
        if sought or (several and due("merge")):
            evidence = Evidence(window)
            for slot in sought[:_MOST_SEARCHES]:
                self._schedule.tried(slot, self._find(slot, evidence))
            self._start_groups(evidence, waiting & ~nodes.placed, sought)
            for frame in set(nodes.frames[headless].tolist()) - window.right_handed:
                if nodes.dim == 2 and due(("headings", frame)):
                    self._schedule.tried(("headings", frame), self._orient(frame, may_flip))
            if several and due("merge"):
                evidence = Evidence(window)
                if not self._schedule.tried("merge", merge_frames(window, evidence, self.locator)):
                    dissolve_frame(window, evidence)
        self._leads = {slot: lead for slot, lead in self._leads.items() if waiting[slot]}
        choose_main_frame(window)

    def place_at_instant(self, slot: int, found: Found) -> None:
        """Start following a body from a fix of this instant."""
        window, nodes, fix = self._window, self._nodes, found.fix
        state = State.ORIENTED if fix.covariance[3, 3] else State.TRACKED
        state = State.DRIVEN if found.oriented and nodes.robot[slot] else state
        rows, covariance = window.newest(slot), fix.covariance + 0.02 * np.eye(4)
        if state != State.DRIVEN:  # a slow round of ranges takes several keyframes
            rows = window.rows_of(slot, max(found.start, nodes.since[slot]) - 0.25)
        poses = np.tile(fix.pose, (len(rows), 1))
        window.place_body(slot, state, found.frame, rows, poses, covariance)
        self._note(slot, found)

    def place_beacon(self, slot: int, found: Found) -> None:
        """Map a beacon."""
        position, sigma = found.fix.pose[None, : self._nodes.dim], np.array([found.fix.sigma])
        self._window.place_beacons(np.array([slot]), found.frame, position, sigma)
        self._note(slot, found)

    def can_follow(self, slot: int, ties: Ties) -> bool:
        """Whether a node is known to move, or may and has enough bodies around it."""
        nodes, others = self._nodes, np.unique(ties.others[ties.times > self._window.now - 1.0])
        surrounded = nodes.bodies[others].sum() > nodes.dim + 1
        return bool(not nodes.declared[slot] and (nodes.mobile[slot] or surrounded))

    def at_instant(self, slot: int, ties: Ties) -> Found | None:
        """Search for a body at this instant, if it has been heard of late."""
        recent = ties[ties.times > self._window.now - _INSTANT]
        if not len(recent) or recent.times.max() < self._window.now - 1.0:
            return None
        if self._nodes.rigid[slot] and recent.frames[0] not in self._window.right_handed:
            return None
        return self.locator.at_instant(slot, recent)

    def _test_layouts(self) -> None:
        window, nodes = self._window, self._nodes
        slots = [slot for slot in self._layouts.untested() if self._schedule.due(("layout", slot))]
        if slots and nodes.placed.any():
            evidence = Evidence(window)
            for slot in slots[:_MOST_LAYOUT_TESTS]:
                self._schedule.tried(("layout", slot), False)
                for ties in evidence.of(slot, window.now - _INSTANT)[:1]:
                    if ties.frames[0] in window.right_handed:
                        self._layouts.test(slot, ties)

    def _find(self, slot: int, evidence: Evidence) -> bool:
        """Try each kind of search that suits the node, in each frame that it has ties to."""
        window, nodes = self._window, self._nodes
        for ties in evidence.of(slot, nodes.since[slot]):
            if nodes.placed[slot] and ties.frames[0] != nodes.frames[slot]:
                continue
            if nodes.robot[slot] and ties.frames[0] in window.right_handed:
                path = ties[ties.times > window.now - _PATH_SECONDS]
                if (found := self.locator.as_path(slot, path)) and found.oriented:
                    return self._place_path(slot, found)
            if nodes.placed[slot]:
                continue
            followed = self.can_follow(slot, ties)
            if followed and self._find_at_instant(slot, ties):
                return True
            # A node that moves can fit one place for a moment, so it is watched for longer.
            if not nodes.mobile[slot] and self._find_beacon(
                slot, ties, _LEAST_WATCHED * (1 + 3 * followed)
            ):
                return True
        return False

    def _find_at_instant(self, slot: int, ties: Ties) -> bool:
        if not (found := self.at_instant(slot, ties)):
            return False
        fix = found.fix
        place, lead = self._leads.get(slot, (fix.pose[:3], 0.0))
        agrees = norms(fix.pose[:3] - place) < norms(fix.rival[:3] - place)
        lead = fix.lead + (_CARRIED_LEAD * lead if agrees else 0.0)
        self._leads[slot] = fix.pose[:3], min(lead, DECISIVE)
        # Several antennas give a position even while their heading has rivals.
        same_place = norms(fix.rival[:3] - fix.pose[:3]) < 2 * fix.sigma
        if found.sound and (lead > DECISIVE or same_place):
            self.place_at_instant(slot, found)
            return True
        self._guess(slot, found)
        return False

    def _find_beacon(self, slot: int, ties: Ties, least_seconds: float) -> bool:
        nodes, now = self._nodes, self._window.now
        watched = nodes.declared[slot] or np.ptp(ties.times) >= least_seconds
        if not watched or not (found := self.locator.as_beacon(slot, ties)):
            return False
        if found.decided:
            self.place_beacon(slot, found)
            return True
        self._guess(slot, found)
        if found.fix.noise_ratio > 3 and self._window.ranges.noise.redundancy:
            nodes.since[slot] = (ties.times.min() + now) / 2  # it may have been moved meanwhile
        return False

    def _place_path(self, slot: int, found: Found) -> bool:
        window, start = self._window, found.start
        window.unplace(np.flatnonzero(self._nodes.mask(slot) & self._nodes.bodies), start)
        self._drive(slot, found.frame, start, found.fix.pose, found.centre, found.fix.covariance)
        self._note(slot, found)
        return True

    def _drive(
        self, slot: int, frame: int, start: float, pose: Floats, centre: Floats, covariance: Floats
    ) -> None:
        """Lay a robot's keyframes from `start` on its odometry, with `centre` of it at `pose`."""
        window = self._window
        window.newest(slot)
        rows = window.rows_of(slot, start - 0.25)
        rows = rows[np.isfinite(window.keyframes.odometry[rows, 0])]
        poses = turned(window.keyframes.odometry[rows] - np.append(centre[:3], 0), pose[3]) + pose
        lever = np.eye(4)
        lever[:2, 3] = pose[1] - poses[-1, 1], poses[-1, 0] - pose[0]
        window.place_body(slot, State.DRIVEN, frame, rows, poses, lever @ covariance @ lever.T)

    def _orient(self, frame: int, may_flip: bool) -> bool:
        window, nodes = self._window, self._nodes
        found = find_headings(window, Evidence(window), frame)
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
        start = max(window.now - 8.0, window.keyframes.times[0])
        window.unplace(found.robots, start)
        for slot, *placement in zip(found.robots, found.poses, found.centres, found.covariances):
            self._drive(slot, frame, start, *placement)
        return True

    def _start_groups(self, evidence: Evidence, waiting: Bools, sought: list[int]) -> None:
        """Start the nodes that no placed node can help: as a swarm, from tags, or at one robot."""
        window, nodes, schedule = self._window, self._nodes, self._schedule
        if not (waiting & nodes.mobile).any():
            return
        # In 3D only gravity tells which way is up, so there robots start from their odometry.
        upright = nodes.dim == 2 or 0 in window.right_handed
        swarm = waiting & ~nodes.rigid & (upright | ~nodes.robot)
        if schedule.due("swarm") and schedule.tried(
            "swarm", start_swarm(window, self._links, swarm)
        ):
            return
        tags = waiting & nodes.mobile & ~nodes.robot & ~nodes.rigid
        if (
            tags.any()
            and schedule.due("tags")
            and schedule.tried("tags", start_tags(window, evidence, tags))
        ):
            return
        seeds = [
            slot for slot in sought if waiting[slot] and (nodes.robot[slot] or nodes.rigid[slot])
        ]
        if not window.changed:
            any(seed_frame(window, evidence, slot) for slot in seeds)

    def _guess(self, slot: int, found: Found) -> None:
        """Show the best place, with a sigma that reaches the second best."""
        nodes, fix = self._nodes, found.fix
        nodes.set_positions(slot, fix.pose[: nodes.dim])
        rival = norms(fix.rival[:3] - fix.pose[:3]) / np.sqrt(2)
        nodes.sigmas[slot], nodes.frames[slot] = np.hypot(fix.sigma, rival), found.frame

    def _note(self, slot: int, found: Found) -> None:
        noise, self._nodes.mirror_plane[slot] = self._window.ranges.noise, found.mirror_plane
        if not noise.redundancy and found.fix.noise_ratio > 1:
            noise.lasting = found.fix.noise_ratio * noise.sigma
