"""The default without ranges: the posterior of one connected piece, given who hears whom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import extents, norms
from ..network import Bools, Floats
from .anchors import doubtful
from .channel import Channel
from .checking import closest_centroids, likelihood_misses
from .cost import Cost
from .descent import Descent
from .evidence import Evidence
from .sampling import RadiusPrior, sample
from .search import Layout, search
from .unfolding import link_lengths, unfold

_STARTS = 2
_FLIGHTS = 24
_GIVEN_SPREAD = 0.02  # of log(radius)
_FREE_SPREAD = 0.5
_WRONG_RADIUS = 0.1
_ANCHOR_COST = 15.0  # that a right anchor does not add
_IRREGULAR = 0.05  # width of the edge of the radio's reach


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
    lengths, rng = link_lengths(evidence)[0], np.random.default_rng(0)
    shapes = [unfold(evidence, lengths, rng) for _ in range(_STARTS)]
    advance(0.1)
    layout, believed = _search_with_good_anchors(evidence, shapes, radius)
    evidence = evidence.keeping_anchors(believed)
    advance(0.4)
    refuted = _refutes(evidence, layout.channel.radius, radius)
    prior = RadiusPrior(layout.channel.radius, _FREE_SPREAD)
    if radius and not refuted and not evidence.has_ranges:
        prior = RadiusPrior(radius, _GIVEN_SPREAD)
    posterior = sample(
        evidence,
        layout.positions,
        layout.channel,
        prior,
        _FLIGHTS,
        lambda done: advance(0.4 + 0.5 * done),
    )
    fit = Fit(
        posterior.positions, posterior.sigmas, layout.rivals, posterior.channel, believed, refuted
    )
    fit = _cross_checked(evidence, fit, lengths)
    return replace(fit, sigmas=np.hypot(fit.sigmas, fit.rivals / 2))


def _search_with_good_anchors(
    evidence: Evidence, shapes: list[Floats], radius: float
) -> tuple[Layout, Bools]:
    """Leave out the anchors that look misplaced, and take back those that cost little."""

    def attempt(believed: Bools) -> Layout:
        return search(Descent(evidence.keeping_anchors(believed)), shapes, radius)

    everyone = np.ones(len(evidence.anchors), bool)
    believed = ~doubtful(shapes[0][evidence.anchors], evidence.known)
    layout = attempt(believed)
    if believed.all():
        return layout, believed
    trusting, channel = attempt(everyone), layout.channel.blurred(_IRREGULAR)
    unanchored = evidence.without_anchors()
    costs = [
        Cost(unanchored, one.positions, channel).value(one.positions, channel)
        for one in (layout, trusting)
    ]
    if costs[1] - costs[0] < _ANCHOR_COST * (~believed).sum():
        return trusting, everyone
    return layout, believed


def _refutes(evidence: Evidence, fitted: float, given: float) -> bool:
    """Whether the anchors are far enough apart to show that the given radius is wrong."""
    if not given or not len(evidence.anchors):
        return False
    baseline = norms(extents(evidence.known)) * np.sqrt(len(evidence.anchors))
    return bool(abs(np.log(fitted / given)) > _WRONG_RADIUS + fitted / baseline)


def _cross_checked(evidence: Evidence, fit: Fit, lengths: Floats) -> Fit:
    """Where radios are no discs, let left-out anchors choose the model and correct its sigmas."""
    anchors, channel = evidence.anchors, fit.channel
    regular = channel.reception.width < _IRREGULAR and not channel.path_loss
    if regular or len(anchors) < evidence.dim + 2 or evidence.has_ranges:
        return fit
    misses = likelihood_misses(evidence, Layout(fit.positions, channel, fit.rivals))
    other = closest_centroids(evidence, lengths)
    if other.misses.mean() < misses.mean():
        rivals = np.zeros(evidence.count)
        return replace(
            fit, positions=other.positions, sigmas=other.sigmas, rivals=rivals, centroids=True
        )
    excess = np.median(misses) / np.median(fit.sigmas[evidence.free])
    return replace(fit, sigmas=fit.sigmas * np.sqrt(max(1.0, excess**2 - 1)))
