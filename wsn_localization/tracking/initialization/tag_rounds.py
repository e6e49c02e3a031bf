"""Mapping beacons from tags without odometry, by self-calibration on rounds of their ranges.

Only a few beacons are mapped here. The others are then found from the paths that pass them.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Floats
from ...estimation.self_calibration import BeaconMap, Rounds, self_calibrate
from ..models.ceiling import RISE, RISE_SIGMA
from ..smoothing.window import Window
from .neighbour_ranges import RangeIndex
from .pose_search import LOOSEST
from .round_table import RoundTable, synchronized, tabulated
from .snapshots import place_track

_MOST_NOISE_RATIO = 2.0  # over the noise of an earlier map; a fit with more is a local minimum
_MINIMAL_SECONDS = 15.0  # of motion among the fewest beacons, where a round has one spare range
_SIDE_SECONDS = 4.0  # of motion, after which the wrong side fits far worse as the still one


def start_tags(window: Window, index: RangeIndex, tags: Bools) -> bool:
    """Map the beacons that these `tags` (slots,) range to, and say if that succeeded.

    If the tags are enough to be the beacons themselves, the side that fits better stands still.
    """
    nodes, rows, hosts = window.nodes, index.rows, index.attached.hosts[:, :2]
    used = (
        (rows.whole > 0)
        & (rows.radios[:, 2] < 0)
        & (rows.times >= nodes.valid_since[hosts].max(axis=1))
    )
    used &= (tags[hosts] & ~nodes.mobile[hosts[:, ::-1]]).any(axis=1)
    if used.sum() < max(tags[hosts].all(axis=1).sum(), 1):
        return False  # a swarm, in which the few that seem still have only not been seen to move
    tag_first = np.where(tags[hosts[:, :1]], hosts, hosts[:, ::-1])
    ends, times, ranges = synchronized(tag_first[used], rows.times[used], rows.values[used])
    sides = [ends]
    known = (nodes.placed | nodes.declared_still)[ends[:, 1]].any()
    if not known and len(np.unique(ends[:, 0])) > nodes.dim:
        if np.ptp(rows.times[used]) < min(_SIDE_SECONDS, window.length / 2):
            return False
        sides.append(ends[:, ::-1])
    tables = [table for side in sides if (table := tabulated(window, side, times, ranges))]
    maps = [self_calibrate(_rounds(window, table)) for table in tables]
    if not maps:
        return False
    best = int(np.argmin([found.noise for found in maps]))
    noise = window.ranges.noise
    if noise.redundancy and maps[best].noise > _MOST_NOISE_RATIO * noise.sigma:
        return False
    return _place(window, tables[best], maps[best])


def _rounds(window: Window, table: RoundTable) -> Rounds:
    """Return the problem of a table, with the priors that the smoother will have."""
    nodes = window.nodes
    heights = window.nodes.positions()[:, 2]
    # The tags' heights are held, so their uncertainty is put on the beacons'.
    level = np.median(heights[table.tags])
    spread = nodes.height_priors[table.tags, 1].max()
    given = nodes.height_given[table.beacons]
    means = np.where(given, heights[table.beacons], level + RISE)
    return Rounds(
        dim=nodes.dim,
        tags=table.tags,
        times=table.times,
        ranges=table.ranges,
        tag_heights=heights[table.tags],
        height_priors=np.column_stack([means, np.where(given, spread, RISE_SIGMA)]),
        offset_sigma=window.ranges.calibration.common_sigmas[1],
        sigma=window.ranges.noise.sigma,
        acceleration=np.sqrt(window.motion.usual_intensity),
    )


def _place(window: Window, table: RoundTable, found: BeaconMap) -> bool:
    """Start a frame with the tags and the beacons that are certain. Say if those were enough."""
    nodes, dim = window.nodes, window.nodes.dim
    mapped = found.sigmas < LOOSEST * np.median(table.ranges)
    brief = np.ptp(table.times) < min(_MINIMAL_SECONDS, window.length / 2)
    if mapped.sum() < min(len(mapped), dim + 2) or (brief and len(mapped) == dim + 1):
        return False
    window.ranges.guess_offset(found.offset)
    frame = window.new_frame(right_handed=False)
    new = mapped & ~nodes.placed[table.beacons]
    slots, places, sigmas = table.beacons[new], found.beacons[new], found.sigmas[new]
    window.place_beacons(slots, frame, places[:, :dim], sigmas)
    # The search for a tag holds the beacons' heights, so it needs those that fit this map.
    unknown = ~nodes.height_given[slots]
    nodes.set_positions(slots[unknown], places[unknown])
    if not _place_paths(window, table, found.paths, frame, found.sigmas[mapped].mean()):
        window.add_prior(nodes.state_indices[slots, :dim].ravel(), np.repeat(sigmas, dim))
    return True


def _place_paths(
    window: Window, table: RoundTable, paths: Floats, frame: int, sigma: float
) -> bool:
    """Lay the tags' keyframes on their `paths` (R, dim), and say if there were any.

    Tags that passed for beacons until now have none, so a prior must stand for their ranges.
    """
    placed = False
    for slot in np.unique(table.tags).tolist():
        times, points = table.times[table.tags == slot], paths[table.tags == slot]
        if len(rows := window.rows_of(slot, times[0])):
            path = [np.interp(window.keyframes.times[rows], times, axis) for axis in points.T]
            place_track(window, slot, frame, rows, np.transpose(path), sigma)
            placed = True
    return placed
