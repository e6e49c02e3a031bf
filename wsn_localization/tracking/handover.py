"""Gauge alignment: moving frame 0 onto named axes, a saved frame, or a leader's frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.axes import lay_on_axes
from ..core.errors import LocalizationError
from ..core.geometry import norms, procrustes, robust_procrustes, thickness
from ..core.network import Bools, Floats, Ints, Solution
from ..estimation.rotations import rotate_z
from .diagnostics import Diagnostics
from .inputs.links import Links
from .nodes import State
from .output.poses import Poses
from .saved_frame import SavedFrame
from .smoothing.window import Window

_MOST_EXPORTED = 500  # sensors of a field: enough to fix a frame, and a small message
_RECENT = 2.0  # seconds over which a saved velocity still says where a node is
_LONGEST_WAIT = 2.0  # seconds for which `ok` is withheld while too few nodes tie the two frames
_REFINED_FOR = 10.0  # seconds for which nodes that come up later still improve the fit
# A saved frame does not say how well its beacons and headings were known.
_BEACON_SIGMA = 0.1  # metres
_HEADING_SIGMA = 0.1  # radians


class Handover:
    """Holds an offered frame until enough of its nodes are placed here to move into it."""

    def __init__(
        self, window: Window, links: Links, poses: Poses, diagnostics: Diagnostics
    ) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._poses = poses
        self._diagnostics = diagnostics
        self._offered: SavedFrame | None = None
        self._unheard: dict[str, Floats] = {}  # beacons of a frame that was taken up
        self._shared = 0
        self._taken_at = np.inf
        self._waiting_since = np.inf
        self._refined_for = _REFINED_FOR

    def export(self) -> SavedFrame | None:
        """Return the frame as its placed nodes mark it: all but the field, and a sample of that."""
        nodes = self._nodes
        dim = self._nodes.dim
        slots = self._trusted(self._nodes.in_order()[1])
        if self._offered is not None and np.isinf(self._taken_at) and len(slots) <= dim:
            return self._offered
        if not len(slots):
            return None
        sample = np.random.default_rng(0).permutation(len(slots)) < _MOST_EXPORTED
        slots = slots[sample | (nodes.state[slots] >= State.MAPPED)]
        unheard = self._unheard
        none = np.zeros((len(self._unheard), 3))
        return SavedFrame(
            self._window.now,
            (*(nodes.names[slot] for slot in slots), *unheard),
            np.vstack([self._poses.antennas(slots)[:, :dim], *unheard.values()]),
            np.vstack([self._poses.velocities(slots), none])[:, :dim],
            np.r_[~nodes.bodies[slots], np.ones(len(unheard), bool)],
            np.vstack([self._poses.map_to_odom(slots)[:, [0, 1, 3]], np.nan * none]),
            0 in self._window.right_handed,
        )

    def offer(self, frame: SavedFrame, *, rough: bool = False) -> None:
        """Move into this frame at the first update that allows it.

        Nodes that come up soon after improve the fit, unless the frame is too `rough` to be worth
        the jumps.
        """
        if frame.positions.shape[1] != self._nodes.dim:
            self._diagnostics.warn(
                "the saved frame has another number of dimensions, and is ignored"
            )
            return
        self._offered = frame
        self._shared = 0
        self._taken_at = np.inf
        self._refined_for = 0.0 if rough else _REFINED_FOR

    @property
    def waiting(self) -> bool:
        """Whether positions are about to jump into an offered frame."""
        return 0 <= self._window.now - self._waiting_since < _LONGEST_WAIT

    def recall_movers(self) -> None:
        """Mark the offered frame's moving nodes as moving, where nothing else is known of them.

        Their links take a second to show that. Until then they would pass for still sensors.
        """
        frame, nodes = self._offered, self._nodes
        if frame is not None:
            slots = nodes.find(frame.ids)[~frame.still]
            slots = slots[slots >= 0]
            nodes.moving[slots] |= (np.isnan(nodes.sigmas) & ~nodes.settled & nodes.is_host)[slots]

    def saved_beacons(self) -> Bools:
        """Return which nodes (slots,) stand still according to the offered frame."""
        frame, nodes = self._offered, self._nodes
        slots = np.zeros(0, int) if frame is None else nodes.find(frame.ids)[frame.still]
        return nodes.mask(slots[slots >= 0])

    def update(self, in_graph: Bools, *, fixed: bool) -> None:
        """Take up the offered frame, unless anchors or axes have `fixed` this one.

        Its beacons among the hosts `in_graph` are mapped at once, so a restart needs no survey.
        """
        frame, nodes, now = self._offered, self._nodes, self._window.now
        if frame is None or now - self._taken_at > self._refined_for:
            self._offered = None
            self._waiting_since = np.inf
        elif fixed:
            self._taken_at = min(self._taken_at, now)
            self._waiting_since = np.inf
            self._take_headings(frame, nodes.find(frame.ids))
        else:
            slots = nodes.find(frame.ids)
            shared = np.isin(slots, self._trusted(slots[slots >= 0]))
            empty = not (nodes.placed & (nodes.frames == 0)).any()
            if empty and in_graph[slots[(slots >= 0) & frame.still]].any():
                self._window.right_handed.discard(0)
                if frame.right_handed:
                    self._window.right_handed.add(0)
                self._taken(frame, int(frame.still.sum()))
            elif shared.sum() < min(nodes.dim + 1, max(len(slots), 2)):
                if not empty and not self._shared:
                    self._waiting_since = min(self._waiting_since, now)
            elif shared.sum() > self._shared and self._move_into(frame, slots, shared):
                self._taken(frame, int(shared.sum()))
        self._map_saved_beacons(in_graph)

    def lay_on(self, axes: Sequence[str], solution: Solution) -> bool:
        """Move frame 0 onto the named axes, and say whether the named nodes allowed that."""
        window, dim = self._window, self._nodes.dim
        if any(name not in solution.index for name in axes):
            return False
        try:
            laid = lay_on_axes(solution, axes).positions[solution.trusted, :dim]
        except LocalizationError as error:
            self._diagnostics.warn(str(error), passing=True)
            return False
        points = solution.positions[solution.trusted, :dim]
        handed = 0 in window.right_handed
        motion = procrustes(points, laid)
        if handed and (motion.mirrors or dim == 3):
            if motion.mirrors:
                self._diagnostics.warn(
                    "the named axes are left-handed, so the third node is on the -y side"
                )
            named = solution.positions[[solution.index[name] for name in axes[:2]], :dim]
            ahead = norms((named[1] - named[0])[:2]) * np.eye(dim)[0]
            motion = procrustes(
                named,
                np.array([np.zeros_like(ahead), ahead]),
                np.array([1e6, 1]),
                mirror=False,
                upright=True,
            )
        window.move(0, motion, 0)
        return True

    def _trusted(self, slots: Ints) -> Ints:
        """Return those of these slots that are placed in frame 0 and fit their ranges."""
        nodes = self._nodes
        return slots[
            (nodes.placed & (nodes.frames == 0) & np.isinf(nodes.inconsistent_since))[slots]
        ]

    def _taken(self, frame: SavedFrame, shared: int) -> None:
        """Note that the frame was taken up by `shared` nodes, and keep its beacons for later."""
        self._shared = shared
        self._taken_at = min(self._taken_at, self._window.now)
        self._waiting_since = np.inf
        still = np.flatnonzero(frame.still)
        self._unheard = {frame.ids[row]: frame.positions[row] for row in still}

    def _map_saved_beacons(self, in_graph: Bools) -> None:
        """Put each saved beacon at its saved position, once the graph has ranges to it."""
        nodes, dim = self._nodes, self._nodes.dim
        for name in [name for name in self._unheard if name in nodes.slots]:
            slot = np.array([nodes.slots[name]])
            if (nodes.placed | nodes.mobile | ~in_graph)[slot].all():
                if nodes.last_ranged[slot] > -np.inf:
                    del self._unheard[name]
                continue
            sigma = np.array([_BEACON_SIGMA])
            self._window.place_beacons(slot, 0, self._unheard.pop(name)[None], sigma)
            self._window.add_prior(nodes.state_indices[slot[0], :dim], np.repeat(sigma, dim))

    def _move_into(self, frame: SavedFrame, slots: Ints, shared: Bools) -> bool:
        """Lay frame 0 on the saved one by robust Procrustes, and say whether that was done.

        `slots` (k,) are those of the frame's nodes, and `shared` (k,) marks the ones placed here.
        """
        window, nodes, dim = self._window, self._nodes, self._nodes.dim
        targets, current = self._forecast(frame, slots)
        choices = (shared & frame.still & ~nodes.moving[slots], shared & current, shared)
        used = next((choice for choice in choices if choice.sum() > dim), shared)
        points = self._poses.antennas(slots[used])[:, :dim]
        handed = 0 in window.right_handed
        upright = bool((nodes.state >= State.ORIENTED).any())
        mirror = not handed and len(points) > dim
        motion = robust_procrustes(points, targets[used], mirror=mirror, upright=upright)
        error = np.median(norms(motion(points) - targets[used]))
        tolerance = self._tolerance
        if error > tolerance:
            if handed and not frame.right_handed:
                return False  # its tracker has yet to learn that it is a mirror image
            self._diagnostics.warn(
                "the nodes have moved since the frame was saved or handed over: it is a best fit"
            )
        window.move(0, motion, 0)
        if frame.right_handed and error <= tolerance < 2 * thickness(targets[used]):
            window.right_handed.add(0)
            self._take_headings(frame, slots)
        return True

    @property
    def _tolerance(self) -> float:
        """How far from its saved position a node may be that has not moved, in metres."""
        return max(4 * self._links.noise, 0.05 * self._links.typical)

    def _take_headings(self, frame: SavedFrame, slots: Ints) -> None:
        """Give the saved heading to each robot that lacks one and is where the frame expects it."""
        nodes = self._nodes
        no_heading = np.flatnonzero(
            (nodes.state == State.TRACKED) & nodes.robot & (nodes.frames == 0)
        )
        rows = np.flatnonzero(np.isin(slots, no_heading) & np.isfinite(frame.map_to_odom[:, 2]))
        if len(rows) and 0 in self._window.right_handed:
            gaps = (
                nodes.positions(slots[rows])[:, : nodes.dim] - self._forecast(frame, slots)[0][rows]
            )
            for row in rows[norms(gaps) < self._tolerance].tolist():
                self._take_heading(slots[row], frame.map_to_odom[row, 2])

    def _forecast(self, frame: SavedFrame, slots: Ints) -> tuple[Floats, Bools]:
        """Return where the frame's nodes are by now (k, dim), and for which that is known."""
        age = self._window.now - frame.time
        recent = abs(age) < _RECENT
        targets = frame.positions + frame.velocities * age * recent
        known = frame.still | recent
        driven = np.isfinite(frame.map_to_odom).all(axis=1)
        driven &= np.isin(slots, np.flatnonzero(self._nodes.robot))
        for row in np.flatnonzero(driven).tolist():
            reported = self._poses.reported(slots[row])
            x, y, yaw = frame.map_to_odom[row]
            antenna = reported[:2] + rotate_z(self._nodes.arms[slots[row], :2], reported[3])
            targets[row, :2] = rotate_z(antenna, yaw) + np.array([x, y])
            known[row] = True
        return targets, known

    def _take_heading(self, slot: int, odometry_yaw: float) -> None:
        """Give a tracked robot the heading that follows from the yaw of its odometry frame."""
        window, nodes = self._window, self._nodes
        pose = np.append(nodes.positions(slot), odometry_yaw + self._poses.reported(slot)[3])
        pose[:2] -= rotate_z(nodes.arms[slot, :2], pose[3])
        covariance = nodes.covariances[slot, :4, :4] + np.diag([0, 0, 0, _HEADING_SIGMA**2])
        window.unplace(np.array([slot]), window.now)
        rows = window.newest(slot)
        window.place_body(slot, State.DRIVEN, 0, rows, pose[None], covariance)
        window.add_prior(window.keyframes.variables[rows, 3], np.array([_HEADING_SIGMA]))
