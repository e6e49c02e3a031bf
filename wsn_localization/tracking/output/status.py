"""The one place that decides each node's `sigma` and `status`, and gives the reasons."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.network import Bools, Floats, Ints, Solution, Status
from ...core.report import Report
from ..estimate import Estimate
from ..initialization.frames import established
from ..initialization.pose_search import HEADING_SIGMA
from ..nodes import State
from ..smoothing.uncertainty import inflation, position_sigmas, total_covariances
from ..smoothing.window import Window
from .poses import Poses

_GRACE = 1.5  # seconds of silence that are usual for a radio
_SILENT_SPEED = 0.05  # m/s at which the sigma of a silent sensor grows after that
_UNSEEN_SPEED = 1.0  # the same for the last position of a node that moves
# A node is too uncertain to be `ok` once its sigma is over both of these.
_LOOSE_NOISES = 6.0  # times the noise of a range
_LOOSE_SHARE = 0.1  # of its typical range
_ABOVE_SHARE = 0.1  # how often a tag is above coplanar anchors and not below them
_BELOW_SHARE = 0.5  # how often a beacon is below a level path, which may be that of a drone
_LOST_HEADING = np.radians(25.0)  # sigma past which a heading that was known is withheld
_MIRROR_WAIT = 10.0  # seconds for which robots hold back the `ok` of a still field around them

_ALONE = (
    "it has mapped too few beacons yet: drive a curve, since a straight path has a mirror image"
)
_ANTENNAS_ALONE = (
    "its antennas alone have not mapped the beacons: give odometry or anchors, or map the beacons"
    " first with no antennas file"
)
_MIRROR = "the frame may be a mirror image until a robot with odometry drives a curve"
_COPLANAR = "the anchors lie in one plane, so it may be above or below them: give --height-range"
_LEVEL_PATHS = (
    "what it ranges to lies in one plane, so it may be above or below that: give --height-range"
)
_MAY_BE_MOVED = "its ranges read far too long: it has been moved, or the paths to it are NLOS"
_SCALE_OR_NLOS = "one range is NLOS, or all are several percent long: move it to show which"
_UNMAPPED = (
    "the paths that ranged to it do not single out one place: a parked tag shows no direction and "
    "a straight path has a mirror image, so move along a curve"
)


class StatusClassifier:
    """A node is `ok` if it is placed, fits its ranges, has a small sigma and a final frame."""

    def __init__(self, window: Window, poses: Poses, expiry: float) -> None:
        self._window = window
        self._nodes = window.nodes
        self._poses = poses
        self._expiry = expiry
        self._first_robot = np.inf
        self._unsettled: dict[str, Bools] = {}

    def review(self, frame_0_will_move: str, may_flip: bool) -> None:
        """Note which frames are not final, given any reason why frame 0 is about to move.

        A frame is not final while it holds too few nodes, or while it may be a mirror image that
        odometry will flip.
        """
        window = self._window
        nodes = self._nodes
        self._unsettled = {}
        if nodes.robot.any():
            self._first_robot = min(self._first_robot, window.now)
        if frame_0_will_move:
            self._unsettled[frame_0_will_move] = nodes.frames == 0
        for frame in set(nodes.frames[nodes.placed].tolist()):
            inside = nodes.frames == frame
            robots = nodes.robot & (inside | ~nodes.placed)
            mostly_robots = 2 * robots.sum() >= max((nodes.mobile & ~nodes.robot).sum(), 1)
            if not established(nodes, frame):
                by_antennas = (inside & (nodes.state == State.ORIENTED)).any()
                self._withhold(
                    _ANTENNAS_ALONE if by_antennas else _ALONE,
                    inside & (nodes.state >= State.MAPPED),
                )
            elif (
                nodes.dim == 2
                and frame not in window.right_handed
                and mostly_robots
                and (frame or may_flip)
            ):
                early = window.now - self._first_robot < _MIRROR_WAIT
                self._withhold(_MIRROR, inside & (robots | early | (nodes.state != State.SOLVED)))

    def unsettled(self, hosts: Ints) -> Bools:
        """Return whether the frame of each of these hosts is not final."""
        found = np.zeros(len(self._nodes), bool)
        for flags in self._unsettled.values():
            found[: len(flags)] |= flags
        return found[hosts]

    def sigma_limits(self, hosts: Ints) -> Floats:
        """Return the largest sigma (k,) at which each of these hosts is `ok`."""
        noise = self._window.ranges.noise.sigma
        return np.maximum(_LOOSE_NOISES * noise, _LOOSE_SHARE * self._nodes.typical_ranges[hosts])

    def mirror_variances(self, hosts: Ints, heights: Floats) -> Floats:
        """Return what the chance of lying across a mirror plane adds to the variance of z (k,)."""
        planes = self._nodes.mirror_plane[hosts]
        shares = np.where(self._nodes.state[hosts] == State.MAPPED, _BELOW_SHARE, _ABOVE_SHARE)
        return shares * np.where(np.isfinite(planes), 2 * (planes - heights), 0) ** 2

    def estimate(self, report: Report, why_no_heading: Mapping[int, str]) -> Estimate:
        """Return the estimate of this instant, given what each robot would lack for a pose."""
        overdue = self._poses.overdue
        nodes = self._nodes
        ids, slots = self._nodes.in_order()
        hosts = nodes.hosts[slots]
        covariances = self._covariances()
        sigmas = position_sigmas(covariances, 3)
        status, reasons = self._statuses(sigmas, report.reasons)
        positions = self._poses.antennas(slots)
        positions[status[hosts] == Status.UNLOCALIZED] = np.nan
        frames = np.where(status == Status.UNLOCALIZED, 0, nodes.frames)[hosts]
        if frames.any():
            frames = np.unique(np.append(frames, 0), return_inverse=True)[1][:-1]
        limits = HEADING_SIGMA + (_LOST_HEADING - HEADING_SIGMA) * nodes.heading_known
        nodes.heading_known = (covariances[:, 3, 3] < limits**2) & (nodes.state >= State.ORIENTED)
        headed = nodes.heading_known | nodes.heading_given
        headed &= (status == Status.OK) & (nodes.frames == 0)
        posed = np.flatnonzero(headed & ~overdue)
        names = nodes.names
        poses = self._poses.of(posed, covariances[posed]) if len(posed) else []
        headless = {
            names[slot]: "its odometry is overdue" if overdue[slot] else reasons.get(slot) or why
            for slot, why in why_no_heading.items()
            if overdue[slot] or not headed[slot]
        }
        carried = slots[hosts != slots].tolist()
        reasons |= {
            slot: reasons[nodes.hosts[slot]] for slot in carried if nodes.hosts[slot] in reasons
        }
        named = Report(**{**vars(report), "reasons": {names[s]: why for s, why in reasons.items()}})
        return Estimate(
            self._window.now,
            Solution(ids, positions, sigmas[hosts], status[hosts], frames, nodes.dim, named),
            {names[slot]: pose for slot, pose in zip(posed.tolist(), poses)},
            headless,
            covariances[hosts, :3, :3],
            (nodes.bodies | nodes.mobile)[hosts],
            {names[slot]: names[nodes.hosts[slot]] for slot in carried},
        )

    def _withhold(self, reason: str, hosts: Bools) -> None:
        self._unsettled[reason] = self._unsettled.get(reason, False) | hosts

    def _covariances(self) -> Floats:
        """Return the covariance (slots, 4, 4) of each host's x, y, z and yaw."""
        nodes = self._nodes
        dim = self._nodes.dim
        bodies = np.flatnonzero(self._nodes.bodies)
        now = self._window.now if np.isfinite(self._window.now) else 0.0  # before the first update
        silence = np.clip(now - nodes.last_ranged - _GRACE, 0, self._expiry)
        fading = (nodes.state == State.UNPLACED) | (nodes.state == State.SOLVED)
        sigmas = nodes.sigmas + fading * silence * np.where(
            nodes.mobile, _UNSEEN_SPEED, _SILENT_SPEED
        )
        variances = sigmas**2 + nodes.move_variances * (nodes.state == State.MAPPED)
        covariances = (variances / dim)[:, None, None] * np.diag(np.arange(4) < dim)
        if len(bodies):
            factors = inflation(nodes.state[bodies], nodes.nis[bodies])
            parts = factors * nodes.covariances[bodies], nodes.map_covariances[bodies]
            noise = self._window.ranges.noise
            covariances[bodies] = total_covariances(dim, noise, nodes.state[bodies], *parts)
            nodes.sigmas[bodies] = position_sigmas(covariances[bodies], dim)
            covariances[bodies, :dim, :dim] += (
                nodes.scale_variances[bodies, None, None] / dim * np.eye(dim)
            )
            # Without a heading, the base is somewhere on a circle about the antenna.
            unheaded = bodies[nodes.state[bodies] == State.TRACKED]
            covariances[unheaded, :2, :2] += (
                nodes.antenna_radii[unheaded, None, None] ** 2 / 2 * np.eye(2)
            )
        if dim == 2:
            covariances[:, 2] = covariances[:, :, 2] = 0
        else:
            covariances[:, 2, 2] += self.mirror_variances(
                np.arange(len(nodes)), nodes.positions()[:, 2]
            )
        return covariances

    def _statuses(
        self, sigmas: Floats, solver_reasons: Mapping[str, str]
    ) -> tuple[Ints, dict[int, str]]:
        """Return each host's status, and the reasons by slot."""
        nodes, reasons = self._nodes, {}
        status = np.where(nodes.state == State.ANCHOR, Status.ANCHOR, Status.OK)
        unplaced = nodes.state == State.UNPLACED
        status[unplaced] = np.where(
            np.isfinite(sigmas[unplaced]), Status.AMBIGUOUS, Status.UNLOCALIZED
        )
        mobile = nodes.mobile
        anchors = int((nodes.state == State.ANCHOR).sum())
        network = anchors, not unplaced.all(), bool(mobile.any())
        for slot in np.flatnonzero(unplaced & nodes.is_host).tolist():
            reasons[slot] = solver_reasons.get(nodes.names[slot]) or self._why_unplaced(
                slot, mobile[slot], *network
            )
            if not (network[1] or network[2]):
                reasons[slot] += "; a tag among unsurveyed beacons has to move along a curve"
        loose = (nodes.state >= State.MAPPED) & ~(
            sigmas <= self.sigma_limits(np.arange(len(nodes)))
        )
        for reason, flags in (
            ("too few ranges of late", loose & nodes.bodies),
            (
                "its position is too uncertain yet: pass closer to it, or around it",
                loose & ~nodes.bodies,
            ),
            (_MAY_BE_MOVED, loose & ~nodes.bodies & (nodes.move_variances > 0)),
            (_SCALE_OR_NLOS, loose & (nodes.scale_variances > 0)),
            (_COPLANAR, loose & np.isfinite(nodes.mirror_plane)),
            (_LEVEL_PATHS, loose & np.isfinite(nodes.mirror_plane) & ~nodes.bodies),
            *self._unsettled.items(),
            (
                "its ranges have stopped fitting its position",
                np.isfinite(nodes.inconsistent_since) | nodes.outlying | nodes.reads_short,
            ),
            ("its ranges show that it has started to move", np.isfinite(nodes.displaced_since)),
            ("two radios seem to share this id", nodes.duplicate),
        ):
            if flags.any():
                marked = np.flatnonzero(flags & (status > Status.UNLOCALIZED)[: len(flags)])
                marked = marked[nodes.is_host[marked]]
                reasons.update(dict.fromkeys(marked.tolist(), reason))
                status[marked] = Status.AMBIGUOUS
        return status, reasons

    def _why_unplaced(
        self, slot: int, mobile: bool, anchors: int, any_placed: bool, any_mobile: bool
    ) -> str:
        nodes = self._nodes
        if nodes.wrong_layout[slot]:
            return "the ranges contradict the layout of its antennas: check the antennas file"
        if nodes.uses_tdoa[slot] and anchors < nodes.dim + 2:
            return f"TDoA needs {nodes.dim + 2} anchors to single out one place, not {anchors}"
        if nodes.multi_antenna[slot] and nodes.antenna_radii[slot] > nodes.typical_ranges[slot]:
            return "its antennas are further apart than its ranges are long: give them in metres"
        if mobile and not any_placed:
            return _UNMAPPED.replace("paths that ranged to it", "ranges so far")
        if not mobile and any_mobile:
            return _UNMAPPED
        return "its ranges to placed nodes do not single out one place"
