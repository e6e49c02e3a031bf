"""Local frames: starting one at a robot, merging two, and choosing frame 0."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Motion
from ...core.network import Floats
from ...estimation.rotations import rotate_z
from ..nodes import Nodes, State
from ..smoothing.window import Window
from .neighbour_ranges import RangeIndex
from .pose_search import PoseSearch

_LEAST_TRAVEL = 5.0  # range sigmas that a robot's path must span to be worth a frame
# A merge cannot be undone, and a poor fit shows that one of the two maps is wrong.
_MERGE_NOISE_RATIO = 1.5  # the most by which the residuals may exceed the usual noise
_MERGE_INLIERS = 0.8  # the least share of the ranges that must fit
_MERGE_ROWS = 80  # ranges of one registration: more only repeat the same geometry
_EXACT = 1e-6 * np.eye(4)  # the covariance of the pose that defines a frame


def seed_frame(window: Window, index: RangeIndex, slot: int) -> bool:
    """Start a local frame at a robot that has unplaced neighbours to map. Say if it was started."""
    nodes = window.nodes
    neighbours = index.neighbours(slot)
    open_ends = neighbours[~nodes.placed[neighbours]]
    # A robot that only meets other robots joins their frame, once they have one.
    if not len(open_ends) or (nodes.mobile[open_ends].all() and len(open_ends) < len(neighbours)):
        return False
    state = State.ORIENTED
    rows = window.newest(slot)
    poses = np.zeros((1, 4))
    if nodes.robot[slot]:
        rows = window.rows_of(slot, nodes.valid_since[slot])
        rows = rows[np.isfinite(window.keyframes.odometry[rows, 0])]
        state, poses = State.DRIVEN, window.keyframes.odometry[rows]
        travel = np.ptp(poses[:, :3], axis=0).max() if len(rows) else -1.0
        if travel < _LEAST_TRAVEL * window.ranges.noise.sigma * (not nodes.multi_antenna[slot]):
            return False
    window.place_body(slot, state, window.new_frame(right_handed=True), rows, poses, _EXACT)
    nodes.started_map[slot] = True
    return True


def merge_frames(window: Window, index: RangeIndex, pose_search: PoseSearch) -> bool:
    """Merge one pair of right-handed frames that the ranges between them tie. Say if one was."""
    frames = index.attached.frames[:, :2]
    across = np.isin(frames, list(window.right_handed)).all(axis=1) & (frames[:, 0] != frames[:, 1])
    across &= index.rows.radios[:, 2] < 0
    for older, newer in np.unique(np.sort(frames[across]), axis=0).tolist():
        rows = np.flatnonzero(
            across & (frames.min(axis=1) == older) & (frames.max(axis=1) == newer)
        )
        rows = rows[np.random.default_rng(0).permutation(len(rows))[:_MERGE_ROWS]]
        ends = (frames[rows, 1] == newer).astype(int)
        found = pose_search.as_rigid(None, index.seen_from(rows, ends), index.points[rows, ends])
        if found is None or not found.oriented or np.isfinite(found.mirror_plane):
            continue
        if found.fix.noise_ratio < _MERGE_NOISE_RATIO and found.fix.inliers.mean() > _MERGE_INLIERS:
            window.move(newer, motion_of(found.poses(np.zeros((1, 4)))[0], window.nodes.dim), older)
            return True
    return False


def established(nodes: Nodes, frame: int) -> bool:
    """Whether a frame holds enough for a position in it to mean something."""
    inside = nodes.placed & (nodes.frames == frame)
    bodies = np.count_nonzero(inside & nodes.bodies)
    return bool(bodies > 1 or inside.sum() - bodies > 1 or (inside & nodes.fixed).any())


def dissolve_frame(window: Window, index: RangeIndex) -> None:
    """Give up a frame that ranges tie to a larger one and that cannot be merged as a whole.

    Its nodes then join the other frame one by one. Frame 0 is never given up once it is in use.
    """
    nodes, frames = window.nodes, index.attached.frames[:, :2]
    across = (frames >= 0).all(axis=1) & (frames[:, 0] != frames[:, 1])
    for pair in np.unique(np.sort(frames[across]), axis=0).tolist():
        inside = [nodes.placed & (nodes.frames == frame) for frame in pair]
        # Among robots alone, a frame that may be a mirror image has not been `ok` yet.
        final = 0 in window.right_handed or not nodes.robot[inside[0]].all()
        in_use = pair[0] == 0 and established(nodes, 0) and final
        loser = int(in_use or inside[0].sum() >= inside[1].sum())
        rows = across & np.isin(frames, pair).all(axis=1)
        tied = np.unique(index.attached.hosts[rows, :2][frames[rows] == pair[1 - loser]])
        joinable = len(tied) > nodes.dim or not established(nodes, pair[loser])
        if joinable and not window.right_handed.issuperset(pair):
            window.unplace(np.flatnonzero(inside[loser] & (nodes.state >= State.MAPPED)), -np.inf)
            return


def choose_main_frame(window: Window) -> bool:
    """Make the largest local frame frame 0, if no nodes or anchors claim that. Say if one was."""
    nodes = window.nodes
    frames, sizes = np.unique(nodes.frames[nodes.placed & (nodes.frames > 0)], return_counts=True)
    if not len(frames) or len(nodes.site.anchors) or established(nodes, 0):
        return False
    if not established(nodes, frame := int(frames[sizes.argmax()])):
        return False
    window.unplace(np.flatnonzero(nodes.placed & (nodes.frames == 0)), -np.inf)
    window.move(frame, Motion(np.eye(nodes.dim), np.zeros(nodes.dim)), 0)
    window.right_handed.discard(0)
    if frame in window.right_handed:
        window.right_handed.add(0)
    return True


def motion_of(pose: Floats, dim: int) -> Motion:
    """Return the motion that takes the origin to x, y, z and yaw (4,)."""
    return Motion(rotate_z(np.eye(dim), pose[3]), pose[:dim])
