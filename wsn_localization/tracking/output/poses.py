"""The bodies' present states, as antenna positions, poses and `map` to `odom` transforms."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...estimation.rotations import rotate_z, tilt, wrap_angle
from ..estimate import Pose
from ..inputs.measurements import Preprocessor
from ..inputs.odometry_buffer import OdometryBuffer
from ..nodes import Nodes, State

_UNMEASURED = 1e-4  # the variance of z, roll and pitch of a robot that is taken to be level
_YAW_FLOOR = 0.005  # radians: odometry's own yaw and its direction of travel never agree exactly
_POSE_AXES = np.array([0, 1, 2, 5])


class Poses:
    """Combines each robot's estimated state with its odometry."""

    def __init__(
        self,
        nodes: Nodes,
        odometry: OdometryBuffer,
        preprocessor: Preprocessor,
        antenna: tuple[float, float],
    ) -> None:
        """`antenna` is the lever arm of a robot that the site does not list, in metres."""
        self._nodes = nodes
        self._odometry = odometry
        self._preprocessor = preprocessor
        self._antenna = antenna
        self.overdue: Bools = np.zeros(0, bool)
        """(slots,) whether a robot's odometry has stopped, so that the pose is withheld."""
        self.forecast_sigmas: Floats = np.zeros(0)
        """(slots,) the error of each robot's odometry for now, where that is extrapolated."""
        self._tilts: Floats = np.zeros((0, 2))
        self._now = -np.inf

    def advance(self, now: float) -> Floats:
        """Mark the hosts that have odometry, and return what it reports for now (slots, 4)."""
        nodes, paths = self._nodes, self._odometry.paths
        rows = np.full(len(nodes), -1)
        slots = nodes.find(paths)
        known = [path for path, slot in zip(paths.values(), slots) if slot >= 0]
        hosts = nodes.hosts[slots[slots >= 0]]
        rows[hosts] = [path.row for path in known]
        robots = (rows >= 0) & ~nodes.declared_still & (nodes.odometry_rejected_until < now)
        for slot in np.flatnonzero(robots & ~nodes.robot).tolist():
            if not nodes.site.antenna_counts[nodes.names[slot]]:
                nodes.arms[slot, :2] = self._antenna
        nodes.moving |= nodes.robot & ~robots  # it drives on until its ranges show that it rests
        nodes.robot = robots
        self._preprocessor.path_rows = rows
        self._now = now
        self.forecast_sigmas = np.zeros(len(nodes))
        self.forecast_sigmas[hosts] = [path.forecast_sigma(now) for path in known]
        self.overdue = nodes.mask(hosts[[path.overdue(now) for path in known]])
        poses = self.odometry_at(np.array([now]))[0]
        self._tilts = np.nan_to_num(poses[:, 4:])
        return poses[:, :4]

    def odometry_at(self, times: Floats) -> Floats:
        """Return odometry's x, y, z, yaw, roll and pitch (t, slots, 6), or NaN without it."""
        poses = np.full((len(times), len(self._nodes), 6), np.nan)
        robots = np.flatnonzero(self._nodes.robot)
        if count := len(robots):
            rows = np.tile(self._preprocessor.path_rows[robots], len(times))
            found = self._odometry.poses_at(rows, np.repeat(times, count))
            poses[:, robots] = found.reshape(len(times), count, 6)
        return poses

    def path_name(self, slot: int) -> str:
        """Return the id under which a robot's odometry arrives."""
        row = self._preprocessor.path_rows[slot]
        if (name := self._nodes.names[slot]) in self._odometry.paths:
            return name
        return next(name for name, path in self._odometry.paths.items() if path.row == row)

    def antennas(self, slots: Ints) -> Floats:
        """Return the positions (k, 3) of radios, and of robots' bases."""
        nodes = self._nodes
        hosts, arms = nodes.hosts[slots], nodes.arms[slots]
        states = nodes.values[nodes.state_indices[hosts, :4]]
        if not arms.any():
            return states[:, :3]
        arms = rotate_z(tilt(arms, *self._tilts[hosts].T), states[:, 3])
        arms[nodes.state[hosts] < State.ORIENTED, :2] = 0
        return states[:, :3] + arms

    def velocities(self, hosts: Ints) -> Floats:
        """Return the velocities (k, 3) in m/s."""
        nodes, seconds = self._nodes, 0.2
        states = nodes.values[nodes.state_indices[hosts]]
        driven = nodes.state[hosts] == State.DRIVEN
        steps = (
            nodes.odometry[hosts] - self.odometry_at(np.array([self._now - seconds]))[0, hosts, :4]
        )
        by_odometry = rotate_z(steps[:, :3], states[:, 3] - nodes.odometry[hosts, 3]) / seconds
        return np.nan_to_num(np.where(driven[:, None], by_odometry, states[:, 4:7]))

    def reported(self, slot: int) -> Floats:
        """Return a robot's present x, y, z and yaw in its odometry frame as that is now."""
        path = self._odometry.paths[self.path_name(slot)]
        x, y, z, yaw = self._nodes.odometry[slot].tolist()
        point = (complex(x, y) - path.shift) / path.turn
        return np.array([point.real, point.imag, z - path.lift, yaw - cmath.phase(path.turn)])

    def map_to_odom(self, hosts: Ints) -> Floats:
        """Return x, y, z and yaw (k, 4) of each host's odometry frame; NaN unless it is driven."""
        nodes = self._nodes
        frames = np.full((len(hosts), 4), np.nan)
        driven = (nodes.state[hosts] == State.DRIVEN) & nodes.robot[hosts]
        if driven.any():
            reported = np.array([self.reported(slot) for slot in hosts[driven].tolist()])
            poses = nodes.values[nodes.state_indices[hosts[driven], :4]]
            frames[driven] = poses - rotate_z(reported, poses[:, 3] - reported[:, 3])
            frames[:, 3] = wrap_angle(frames[:, 3])
            if nodes.dim == 2:
                frames[driven, 2] = 0
        return frames

    def of(self, hosts: Ints, covariances: Floats) -> list[Pose]:
        """Return the poses of hosts that have a heading, given their covariances (k, 4, 4)."""
        nodes = self._nodes
        full = np.zeros((len(hosts), 6, 6))
        full[:, _POSE_AXES[:, None], _POSE_AXES] = (
            covariances + covariances.transpose(0, 2, 1)
        ) / 2
        full += np.diag([1e-9] * nodes.dim + [_UNMEASURED] * (5 - nodes.dim) + [_YAW_FLOOR**2])
        states = nodes.values[nodes.state_indices[hosts, :4]]
        if nodes.dim == 2:
            states[:, 2] = 0
        yaws, frames = wrap_angle(states[:, 3]).tolist(), self.map_to_odom(hosts).tolist()
        return [
            Pose(
                state[:3], yaw, covariance, None if math.isnan(frame[0]) else tuple(frame), *angles
            )
            for state, yaw, covariance, frame, angles in zip(
                states, yaws, full, frames, self._tilts[hosts].tolist()
            )
        ]
