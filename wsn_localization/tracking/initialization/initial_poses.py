"""Poses that the user gives for robots, which hold only where the ranges agree."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Floats
from ...estimation.hypothesis import GATE
from ...estimation.rotations import rotate_z, wrap_angle
from ..diagnostics import Diagnostics
from ..nodes import State
from ..smoothing.window import Window
from .frames import motion_of
from .neighbour_ranges import RangeIndex

_LEAST_SIGMAS = np.array([0.1, 0.1, 0.05])  # m, m and rad: nobody clicks on a map more exactly
_RANGE_WAIT = 2.0  # seconds for which ranges may place the robot first
_MOST_WAITING = 1000  # poses for robots that have not come, which bounds the memory


class InitialPoses:
    """Keeps each given pose until its robot's odometry and ranges have arrived."""

    def __init__(self, window: Window, diagnostics: Diagnostics) -> None:
        self._window = window
        self._nodes = window.nodes
        self._diagnostics = diagnostics
        self._given: dict[str, tuple[Floats, Floats]] = {}
        self._ready_since: dict[str, float] = {}

    def add(self, robot: str, pose: Floats, covariance: Floats) -> None:
        """Take x, y and yaw (3,) in frame 0, with their covariance (3, 3)."""
        if robot in self._given or len(self._given) < _MOST_WAITING:
            self._given[robot] = pose, np.sqrt(np.maximum(np.diag(covariance), _LEAST_SIGMAS**2))

    def update(self) -> None:
        """Apply or overrule the poses whose robots are ready."""
        nodes, now = self._nodes, self._window.now
        for name, (pose, sigmas) in list(self._given.items()):
            slot = nodes.slots.get(name)
            if slot is None or not nodes.robot[slot]:
                continue
            placed = bool(nodes.bodies[slot] and nodes.frames[slot] == 0)
            if placed or now - self._ready_since.setdefault(name, now) >= _RANGE_WAIT:
                del self._given[name]
                self._ready_since.pop(name, None)
                if not self._apply(slot, pose, sigmas, placed):
                    self._diagnostics.warn(
                        "the ranges contradict the initial pose, so it is not used", name
                    )

    def _apply(self, slot: int, given: Floats, sigmas: Floats, placed: bool) -> bool:
        """Start a robot at x, y and yaw (3,) with these sigmas (3,). Return False if gated out."""
        window, nodes = self._window, self._nodes
        present = nodes.values[nodes.state_indices[slot, :4]]
        arm = rotate_z(nodes.arms[slot], given[2])
        pose = np.array([*given[:2], present[2], given[2]])
        gate = GATE * float(np.hypot(norms(sigmas[:2]), nodes.sigmas[slot] if placed else 0.0))
        if placed:
            tracked = nodes.state[slot] == State.TRACKED
            pose[:2] = present[:2] - arm[:2] * tracked
            if norms(pose[:2] - given[:2]) > gate:
                return False
            if not tracked and not nodes.heading_given[slot]:
                turn = abs(wrap_angle(present[3] - given[2]))
                return bool(turn < GATE * np.sqrt(sigmas[2] ** 2 + nodes.covariances[slot, 3, 3]))
        elif not self._fits_ranges(slot, pose[:3] + arm, gate):
            return False
        if 0 not in window.right_handed and (nodes.placed & (nodes.frames == 0)).any():
            self._diagnostics.warn(
                "an initial pose needs anchors, or a frame that a robot has driven in"
            )
            return True
        if nodes.bodies[slot] and not placed:  # its local frame is laid on the pose, map and all
            shift = pose - rotate_z(present, pose[3] - present[3])
            window.move(
                nodes.frames[slot],
                motion_of(np.append(shift[:3], pose[3] - present[3]), nodes.dim),
                0,
            )
        window.unplace(np.flatnonzero(nodes.mask(slot) & nodes.bodies), window.now)
        rows = window.newest(slot)
        spread = np.array([*sigmas[:2], 1.0, sigmas[2]])
        window.place_body(slot, State.DRIVEN, 0, rows, pose[None], np.diag(spread**2))
        window.add_prior(window.keyframes.variables[rows[0], [0, 1, 3]], sigmas)
        window.right_handed.add(0)
        nodes.heading_given[slot] = True
        return True

    def _fits_ranges(self, slot: int, antenna: Floats, gate: float) -> bool:
        """Whether most of the ranges to frame 0 fit an antenna at this position (3,)."""
        for measured in RangeIndex(self._window).of(slot, self._window.now - _RANGE_WAIT):
            if measured.frames[0] == 0 and np.isnan(measured.references).all():
                errors = measured.ranges - norms(measured.points - antenna)
                return bool(np.mean(abs(errors) < gate + GATE * np.sqrt(measured.variances)) > 0.6)
        return True
