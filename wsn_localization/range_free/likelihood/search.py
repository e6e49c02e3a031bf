"""The most likely positions, by descents from many starts, of which each region keeps the best.

Where two starts end in different places at about the same cost, that is a flip ambiguity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.geometry import norms, pair_distances, procrustes, reflection, thickness
from ...core.network import Floats
from ...core.range_graph import components
from ...estimation.laplacian import adjacency
from ..anchors import scale_between
from ..connectivity import Connectivity
from . import thresholds
from .bands import band_sections, reflect_segments, segment_choices
from .channel import Channel, PathLoss, Reception
from .cost import Cost
from .descent import Descent
from .flips import flap_layers, hinge_ambiguities, reflect_flaps

_WIDTHS = (0.12, 0.06, 0.03)  # of the edge of reception, from blurred to sharp
_PLAUSIBLE_RADIUS = 0.3  # of log(radius): the initial shape gives the scale about this well
_CHANNEL_STEPS = 3  # scoring steps on the channel after a descent
_FIRST_GAIN_SPREAD = 0.1  # between a calibrated radio and a cheap one
_GAIN_ROUNDS = 3  # of descent and of a new estimate of the gains' spread
_RESTART_NOISE = 0.3  # radii
_RESTART_WIDTH = 0.25  # blurred enough for a fold to pass through itself
_PATIENCE = 3  # restarts in a row that must agree, once one has not
_MOST_RESTARTS = 9
_MOST_SWEEPS = 2  # over the segments of a band
_SMOOTH_WIDTH = 0.1  # with a softer edge than this the cost has few false minima
_LARGE = 2000  # nodes, among which some always disagree, so that one restart must do
_SPARSE = 2.5  # links for each dimension at a weak node, below which a restart is always tried
_FEW = 4  # nodes that may disagree without calling for more restarts
_MIRROR_MARGIN = 0.5  # radii: the initial shape cannot tell mirror images that differ by less


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the likelihood: positions (n, dim), and the channel that fits them."""

    positions: Floats
    channel: Channel
    ambiguities: Floats
    """(n,) distance to another place that fits about as well, or 0."""
    contested: bool = False
    """Whether the last start put more than a few nodes elsewhere."""
    improvements: int = 0
    """Number of starts that were decisively better somewhere."""


def find_best_mode(observed: Connectivity, shape: Floats, radius: float) -> Mode:
    """Return the best mode found from a `shape` (n, dim + 1) whose unit is about one radius."""
    descent = Descent(observed)
    radius = _initial_radius(observed, shape, radius)
    starts = _aligned_starts(descent, radius * shape[:, :-1], radius)
    channel = _initial_channel(observed, starts[0], radius)
    positions = descent.rank_relaxed(starts[0], radius * shape[:, -1], channel)
    mode = _fit_gains(descent, _fit_channel(descent, positions, channel))
    for start in starts:
        mode = _try_start(descent, mode, start, _WIDTHS)
    mode = _try_restarts(descent, mode)
    if mode.channel.gain_spread > _FIRST_GAIN_SPREAD:
        mode = _try_start(descent, mode, _towards_neighbours(observed, mode.positions), _WIDTHS)
    layers = flap_layers(observed)
    for flaps, sideways in product(layers, (True, False)):
        mode = _try_start(descent, mode, reflect_flaps(mode.positions, flaps, sideways=sideways))
    mode = _try_band_reflections(descent, mode)
    mode = _try_mirror_image(descent, mode)
    hinged = hinge_ambiguities(mode.positions, layers, mode.channel.radius)
    return replace(mode, ambiguities=np.maximum(mode.ambiguities, hinged))


def _initial_radius(observed: Connectivity, shape: Floats, radius: float) -> float:
    """Return `radius`, unless it is 0 or the anchors show it to be far off."""
    if observed.has_ranges or not len(observed.anchors):
        return radius
    scale = scale_between(shape[observed.anchors, :-1], observed.known)
    return radius if radius and abs(np.log(radius / scale)) < _PLAUSIBLE_RADIUS else scale


def _aligned_starts(descent: Descent, shape: Floats, radius: float) -> list[Floats]:
    """Return the shape on the anchors, and its mirror image if they barely tell the two apart."""
    anchors, known = descent.observed.anchors, descent.observed.known
    if not len(anchors):
        return [shape]
    start = procrustes(shape[anchors], known)(shape)
    starts = [start, reflection(known)(start)]
    plain, mirror = (norms(start[anchors] - known).max() for start in starts)
    close = mirror < 2 * plain + _MIRROR_MARGIN * radius
    return [descent.warped_onto_anchors(start) for start in starts[: 1 + int(close)]]


def _initial_channel(observed: Connectivity, positions: Floats, radius: float) -> Channel:
    channel = Channel(radius, Reception(_WIDTHS[0])).blurred(_WIDTHS[0])
    if not observed.has_rssi:
        return channel
    measured = np.isfinite(observed.rssi)
    u = np.log(pair_distances(observed.links[measured], positions) / radius + 0.03)
    return replace(channel, path_loss=PathLoss.regressed(u, observed.rssi[measured]))


def _fit_channel(descent: Descent, positions: Floats, channel: Channel) -> Mode:
    """Sharpen the edge of reception in steps, as far as the links bear it."""
    for width in _WIDTHS:
        positions, channel = descent.annealed(positions, channel, (width,))
        channel = _refitted(descent.observed, positions, channel)
    return Mode(positions, channel, np.zeros(len(positions)))


def _fit_gains(descent: Descent, mode: Mode) -> Mode:
    """Give each node a gain, unless the marginal likelihood finds the radios alike.

    The spread of the gains' prior is found by MacKay's fixed-point iteration.
    """
    observed, positions = descent.observed, mode.positions
    if not observed.has_rssi and mode.channel.reception.width < thresholds.IRREGULAR_WIDTH:
        return mode
    channel = replace(mode.channel, gains=np.zeros(observed.count), gain_spread=_FIRST_GAIN_SPREAD)
    for _ in range(_GAIN_ROUNDS):
        positions, channel = descent.annealed(positions, channel, _WIDTHS[-1:])
        channel = _refitted(observed, positions, channel)
        information = Cost(observed, positions, channel).gain_information(positions, channel)
        determined = np.sum(information / (information + channel.gain_spread**-2))
        spread = float(np.sqrt(channel.gains @ channel.gains / determined))
        if not spread > thresholds.SMALLEST_GAIN_SPREAD:
            return replace(mode, positions=positions, channel=channel.with_gains_of(mode.channel))
        channel = replace(channel, gain_spread=spread)
    return replace(mode, positions=positions, channel=channel)


def _towards_neighbours(observed: Connectivity, positions: Floats) -> Floats:
    """Return each node but the anchors at the mean of its neighbours.

    Without gains, a weak radio fits best outside the network, and no descent brings it back in.
    """
    means = adjacency(observed.links, observed.count) @ positions / observed.degrees[:, None]
    return np.where(observed.free[:, None], means, positions)


def _refitted(observed: Connectivity, positions: Floats, channel: Channel) -> Channel:
    cost = Cost(observed, positions, channel)
    for _ in range(_CHANNEL_STEPS):
        channel = cost.refit_channel(positions, channel)
    return cost.refit_radius(positions, channel)


def _try_restarts(descent: Descent, mode: Mode) -> Mode:
    """Try random restarts by rank relaxation. An easy network needs none, a hard one many."""
    observed = descent.observed
    rng = np.random.default_rng(0)
    wanted = _PATIENCE if mode.contested else int(observed.weak_degree < _SPARSE * observed.dim)
    most = _MOST_RESTARTS if mode.channel.reception.width < _SMOOTH_WIDTH else _PATIENCE
    for restart in range(most if observed.count < _LARGE else 1):
        if restart >= wanted:
            break
        start = mode.positions
        size = (observed.count, observed.dim + 1)
        noise = _RESTART_NOISE * mode.channel.radius * rng.normal(size=size)
        if restart % 3 == 1:  # grown afresh from the anchors, so each part picks its own mirror
            start = descent.warped_onto_anchors(np.zeros_like(start)) + noise[:, :-1]
        elif restart % 3 == 2 and len(observed.anchors):
            start = descent.warped_onto_anchors(reflection(observed.known)(start))
        start = descent.rank_relaxed(start, noise[:, -1], mode.channel.blurred(_RESTART_WIDTH))
        mode = _try_start(descent, mode, start)
        wanted = restart + 1 + _PATIENCE if mode.contested else wanted
    return mode


def _try_band_reflections(descent: Descent, mode: Mode) -> Mode:
    """Try the mirror image of each segment of a narrow band, and all again if one was better."""
    observed, radius = descent.observed, mode.channel.radius
    for _ in range(_MOST_SWEEPS):
        improvements, ambiguities = mode.improvements, mode.ambiguities
        for segments in segment_choices(band_sections(observed, mode.positions, radius)):
            if (start := reflect_segments(observed, mode.positions, radius, segments)) is not None:
                mode = _try_start(descent, mode, descent.warped_onto_anchors(start))
                ambiguities = np.maximum(ambiguities, mode.ambiguities)
        if mode.improvements == improvements:
            break
    return replace(mode, ambiguities=ambiguities)


def _try_mirror_image(descent: Descent, mode: Mode) -> Mode:
    """Try the whole map's mirror image, if the anchors are near a line, as along one wall.

    It comes last, because a start that improves a region clears the ambiguities found there.
    """
    known = descent.observed.known
    if not len(known) or thickness(known) > mode.channel.radius:
        return mode
    positions, channel = descent.annealed(mode.positions, mode.channel, _WIDTHS[1:])
    start = descent.warped_onto_anchors(reflection(known)(positions))
    return _try_start(descent, replace(mode, positions=positions, channel=channel), start, _WIDTHS)


def _try_start(
    descent: Descent, mode: Mode, start: Floats, widths: tuple[float, ...] = _WIDTHS[1:]
) -> Mode:
    """Descend from `start`, and in each region where it ends elsewhere keep the better of both.

    The margin of a decision grows with the scatter of the nodes' differences in cost, as in
    Vuong's test: where the model fits badly, two modes differ by chance.
    """
    observed, channel = descent.observed, mode.channel
    other, other_channel = descent.annealed(start, channel, widths)
    gaps = norms(other - mode.positions)
    moved = gaps > thresholds.DISTINCT_DISTANCE * channel.radius
    mode = replace(mode, contested=bool(moved.sum() > _FEW))
    if not moved.any():
        return mode
    regions = components(observed.links[moved[observed.links].any(axis=1)], observed.count)
    before, after = (
        Cost(observed, at, blurred := one.blurred(_WIDTHS[-1])).by_node(at, blurred)
        for at, one in ((mode.positions, channel), (other, other_channel))
    )
    excess = np.bincount(regions, after - before)[regions]
    scatter = np.sqrt(np.bincount(regions, (after - before) ** 2))[regions]
    taken = (excess < 0) & np.isin(regions, regions[moved])
    tied = abs(excess) < thresholds.DECISIVE_COST + scatter
    improved = taken & ~tied
    ambiguities = np.maximum(np.where(improved, 0.0, mode.ambiguities), gaps * (moved & tied))
    positions = np.where(taken[:, None], other, mode.positions)
    if channel.gain_spread:
        channel = replace(channel, gains=np.where(taken, other_channel.gains, channel.gains))
    if taken.any():
        channel = _refitted(observed, positions, channel)
    improvements = mode.improvements + int(improved.any())
    return Mode(positions, channel, ambiguities, mode.contested, improvements)
