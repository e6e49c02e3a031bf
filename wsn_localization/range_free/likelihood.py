"""The default without ranges: the posterior of one connected piece, given who hears whom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.geometry import extents, norms
from ..core.network import Bools, Floats
from .anchors import doubtful
from .channel import Channel
from .checking import closest_centroids, likelihood_misses
from .evidence import Evidence
from .sampling import RadiusPrior, sample
from .search import Layout, search
from .unfolding import first_shape, link_lengths
from .vetting import torn, vetted

_GIVEN_SPREAD = 0.02  # of log(radius)
_FREE_SPREAD = 0.5
_WRONG_RADIUS = 0.1
_IRREGULAR = 0.03  # width of the edge of the radio's reach
_CLEARLY_BETTER = 0.8
_FEW_ANCHORS = 4
_SURPRISING = 5.0
_RIVAL_SIGMA = 0.6  # of the distance to a place that fits as well


@dataclass(frozen=True, eq=False)
class Fit:
    """The answer for one piece."""

    positions: Floats
    sigmas: Floats
    rivals: Floats
    """(n,) distance to another place that fits about as well, or 0."""
    channel: Channel
    believed: Bools
    """(k,) whether each anchor agrees with its links. The others were solved for."""
    radius_refuted: bool = False
    centroids: bool = False
    """Whether the closest neighbours' centroids beat the likelihood, and were taken."""

    @property
    def reach(self) -> float:
        """The radius, or the size of the piece if all of it is within one radius."""
        return min(self.channel.radius, 1.5 * float(norms(extents(self.positions))))


def fit_piece(evidence: Evidence, radius: float, advance: Callable[[float], None]) -> Fit:
    """Solve a piece that has anchors which fix its frame, or else a `radius` and no anchor."""
    lengths, by_ranges = link_lengths(evidence)
    shape = first_shape(evidence, lengths)
    advance(0.1)
    believed = ~doubtful(shape[evidence.anchors, :-1], evidence.known) | evidence.has_ranges
    layout_from = _searcher(evidence, shape, by_ranges or radius)
    if not evidence.has_ranges:
        believed[believed] = ~torn(evidence.keeping_anchors(believed), layout_from(believed))
    trusted, layout = evidence.keeping_anchors(believed), layout_from(believed)
    advance(0.4)
    misses = np.zeros(0)
    if _needs_checking(trusted, layout):
        misses = likelihood_misses(trusted, shape[:, :-1], layout.channel)
        if closest_centroids(trusted, lengths).misses.mean() < _CLEARLY_BETTER * misses.mean():
            return _by_centroids(evidence, lengths, believed, layout.channel)
    if not believed.all():
        layout, believed = vetted(evidence, believed, misses, layout_from)
    fit = _sampled(evidence, layout, believed, radius, lambda done: advance((1 + done) / 2))
    sigmas = fit.sigmas * _understatement(misses, fit.sigmas[evidence.free])
    return replace(fit, sigmas=np.maximum(sigmas, _RIVAL_SIGMA * fit.rivals))


def _searcher(evidence: Evidence, shape: Floats, radius: float) -> Callable[[Bools], Layout]:
    """Return the search from a choice (k,) of the anchors. It runs once for each choice."""
    found: dict[bytes, Layout] = {}

    def layout_from(kept: Bools) -> Layout:
        if (key := kept.tobytes()) not in found:
            found[key] = search(evidence.keeping_anchors(kept), shape, radius)
        return found[key]

    return layout_from


def _sampled(
    evidence: Evidence,
    layout: Layout,
    believed: Bools,
    radius: float,
    advance: Callable[[float], None],
) -> Fit:
    """Return the posterior around a layout. A given radius counts unless the data refutes it."""
    evidence, fitted = evidence.keeping_anchors(believed), layout.channel.radius
    given = radius if evidence.shows_radius and not evidence.has_ranges else 0.0
    refuted = _refutes(evidence, fitted, given)
    prior = RadiusPrior(fitted, _FREE_SPREAD)
    if given and not refuted:
        prior = RadiusPrior(given, _GIVEN_SPREAD)
    found = sample(evidence, layout.positions, layout.channel, prior, advance)
    return Fit(found.positions, found.sigmas, layout.rivals, found.channel, believed, refuted)


def _refutes(evidence: Evidence, fitted: float, given: float) -> bool:
    """Whether the anchors are far enough apart to show that the given radius is wrong."""
    if not given or not len(evidence.anchors):
        return False
    baseline = norms(extents(evidence.known)) * np.sqrt(len(evidence.anchors))
    return bool(abs(np.log(fitted / given)) > _WRONG_RADIUS + fitted / baseline)


def _needs_checking(evidence: Evidence, layout: Layout) -> bool:
    """A layout that explains every link by one disc needs no second opinion."""
    regular = layout.channel.reception.width < _IRREGULAR and not evidence.has_rssi
    return not (regular or evidence.has_ranges) and len(evidence.anchors) > evidence.dim + 1


def _by_centroids(evidence: Evidence, lengths: Floats, believed: Bools, channel: Channel) -> Fit:
    """Doubts that come from the model which lost stand only where this one shares them."""
    centroids = closest_centroids(evidence, lengths)
    believed = believed | (centroids.surprises < _SURPRISING)
    if not believed.all():
        centroids = closest_centroids(evidence.keeping_anchors(believed), lengths)
    rivals = np.zeros(evidence.count)
    return Fit(centroids.positions, centroids.sigmas, rivals, channel, believed, centroids=True)


def _understatement(misses: Floats, sigmas: Floats) -> float:
    """Return the factor on sigma that left-out anchors call for.

    They miss a little by chance, and where they are few, each one's absence weakens the frame.
    """
    if not len(misses) or not len(sigmas):
        return 1.0
    excess = max(1.0, (np.median(misses) / np.median(sigmas)) ** 2 - 1)
    return float(np.sqrt(excess) ** (len(misses) / (len(misses) + _FEW_ANCHORS)))
