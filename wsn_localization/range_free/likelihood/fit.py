"""Positions of one connected component, as the posterior mean given who hears whom and how well."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry import extents, norms, pair_distances, thickness
from ...core.network import Bools, Floats
from ..connectivity import Connectivity
from . import thresholds
from .anchor_tests import (
    far_from_centroids,
    far_from_shape,
    reject_wrong_anchors,
    with_stretched_links,
)
from .centroids import centroid_weights, weighted_centroids
from .channel import Channel
from .initialization import initial_shape, link_lengths
from .sampling import RadiusPrior, sample_posterior
from .search import Mode, find_best_mode
from .validation import Validation, cross_validate

_GIVEN_RADIUS_SPREAD = 0.02  # of log(radius): a radius that the user gave is all but fixed
_SPARE_STRENGTHS = 15  # beyond the unknowns, at which the path loss and a centroid do equally well
_FREE_RADIUS_SPREAD = 0.5  # of log(radius): this only keeps the sampler from running away


@dataclass(frozen=True, eq=False)
class ComponentEstimate:
    """The estimate for a component of n nodes and k anchors."""

    positions: Floats
    """(n, dim)"""
    sigmas: Floats
    """(n,) expected root-mean-square error."""
    ambiguities: Floats
    """(n,) distance to another place that fits about as well, or 0."""
    channel: Channel
    inliers: Bools
    """(k,) whether each anchor agrees with its links. The others were solved for."""
    radius_refuted: bool = False
    centroid_weight: float = 0.0
    """Share of the weighted centroids in `positions`. It is 0 where the channel model holds."""
    anchors_too_flat: bool = False
    """Whether errors that links share are larger than the anchors' spread off a line or plane."""

    @property
    def reach(self) -> float:
        """The radius, or the size of the component if all of it is within one radius."""
        return min(self.channel.radius, 1.5 * float(norms(extents(self.positions))))


def fit_component(
    observed: Connectivity, radius: float, advance: Callable[[float], None]
) -> ComponentEstimate:
    """Localize a connected component: initialize, search, test the anchors, validate and sample.

    It needs anchors that fix its frame, or else a `radius` and no anchor. A `radius` of 0 is
    fitted. `advance` is called with the share of the work that is done.
    """
    # The initial shape, and the anchors that quick tests find suspect.
    lengths, radius_by_ranges = link_lengths(observed)
    shape = initial_shape(observed, lengths)
    search = _cached_search(observed, shape, radius_by_ranges or radius)
    advance(0.1)

    inliers = np.ones(len(observed.anchors), bool)
    if not observed.has_ranges:
        inliers = ~far_from_shape(shape[observed.anchors, :-1], observed.known)
        inliers[inliers] = ~with_stretched_links(observed.keeping_anchors(inliers), search(inliers))
    advance(0.3)

    def validate(used: Bools, mode: Mode) -> Validation:
        return cross_validate(observed.keeping_anchors(used), mode, shape, lengths)

    # The most likely positions, with the anchors that pass the likelihood ratio test.
    if inliers.all():
        mode = search(inliers)
    else:
        without = validate(inliers, search(inliers))
        if without.centroid_probability and not observed.hears_only_anchors:
            # The channel model fits this site too badly to accuse an anchor by itself.
            inliers |= ~far_from_centroids(observed, centroid_weights(observed, lengths))
        mode, inliers = reject_wrong_anchors(observed, inliers, without.error, search)
    validation = validate(inliers, mode)
    advance(0.5)

    # The posterior mean, corrected for what cross-validation showed.
    fit = _posterior(observed, mode, inliers, radius, lambda done: advance((1 + done) / 2))
    fit = _with_model_error(fit, validation, observed)
    fit = _with_few_strengths(fit, observed.keeping_anchors(inliers), lengths)
    return replace(fit, sigmas=np.maximum(fit.sigmas, thresholds.AMBIGUITY_SIGMA * fit.ambiguities))


def _cached_search(observed: Connectivity, shape: Floats, radius: float) -> Callable[[Bools], Mode]:
    """Return the search as a function of the anchors (k,) to use. It runs once for each choice."""
    found: dict[bytes, Mode] = {}

    def search(used: Bools) -> Mode:
        if (key := used.tobytes()) not in found:
            found[key] = find_best_mode(observed.keeping_anchors(used), shape, radius)
        return found[key]

    return search


def _posterior(
    observed: Connectivity,
    mode: Mode,
    inliers: Bools,
    radius: float,
    advance: Callable[[float], None],
) -> ComponentEstimate:
    """Return the posterior around a mode. A given radius is its prior, unless it is refuted."""
    observed = observed.keeping_anchors(inliers)
    fitted = mode.channel.radius
    unused = observed.has_ranges or (observed.has_rssi and not observed.shows_radius)
    given = 0.0 if unused else radius
    channel = mode.channel
    refuted = _refutes_radius(observed, mode, given)
    prior = RadiusPrior(fitted, _FREE_RADIUS_SPREAD)
    if given and not refuted:
        prior = RadiusPrior(given, _GIVEN_RADIUS_SPREAD)
        channel = channel if observed.shows_radius else replace(channel, radius=given)
    found = sample_posterior(observed, mode.positions, channel, prior, advance)
    if not (given or observed.shows_radius or observed.has_rssi or observed.has_ranges):
        # Nothing bounds the radius, so the chain only wanders, and its mean is worse than the mode.
        sigmas = np.hypot(found.sigmas, norms(found.positions - mode.positions))
        found = replace(found, positions=mode.positions, sigmas=sigmas)
    return ComponentEstimate(
        found.positions, found.sigmas, mode.ambiguities, found.channel, inliers, refuted
    )


def _refutes_radius(observed: Connectivity, mode: Mode, given: float) -> bool:
    """Whether the anchors are far enough apart to show that the given radius is wrong.

    Where hardly a link is missing, any larger radius fits too, so only a small one is refuted.
    """
    if not given or not len(observed.anchors):
        return False
    fitted = mode.channel.radius
    if not observed.shows_radius:
        fitted = max(float(pair_distances(observed.links, mode.positions).max()), given)
    baseline = norms(extents(observed.known)) * np.sqrt(len(observed.anchors))
    return bool(abs(np.log(fitted / given)) > thresholds.WRONG_RADIUS + fitted / baseline)


def _with_model_error(
    fit: ComponentEstimate, validation: Validation, observed: Connectivity
) -> ComponentEstimate:
    """Widen sigma by the channel model's error, and shrink towards the weighted centroids."""
    if not observed.free.any():
        return fit
    weight, known = validation.centroid_weight, observed.known[fit.inliers]
    median = float(np.median(fit.sigmas[observed.free]))
    factor = max(np.hypot(1, validation.model_error / median), validation.sigma_factor)
    variances = factor**2 * ((1 - weight) * fit.sigmas**2 + weight * median**2)
    if not observed.hears_only_anchors:  # the weights are inverse variances, so the mean gains
        variances *= 1 - weight
    variances += (weight * validation.centroid_biases) ** 2
    # Where the two estimates are far apart, either may be right: the variance between models.
    shifts = validation.centroids - fit.positions
    chance = validation.centroid_probability
    variances = np.maximum(variances, chance * (1 - chance) * norms(shifts) ** 2)
    flat = len(known) > 0 and thickness(known) < factor * median / np.sqrt(observed.dim)
    return replace(
        fit,
        positions=fit.positions + weight * shifts,
        sigmas=np.sqrt(variances),
        ambiguities=(1 - weight) * fit.ambiguities,
        centroid_weight=weight,
        anchors_too_flat=flat and validation.correlated,
    )


def _with_few_strengths(
    fit: ComponentEstimate, observed: Connectivity, lengths: Floats
) -> ComponentEstimate:
    """Shrink a few tags towards their loudest anchors: their RSSI cannot show the path loss."""
    strengths = np.isfinite(observed.rssi).sum()
    if not strengths or not observed.hears_only_anchors or observed.has_ranges:
        return fit
    spare = max(strengths - (observed.dim + 1) * observed.free.sum(), 0) * observed.has_rssi
    centroids = weighted_centroids(observed, centroid_weights(observed, lengths))
    shifts = (centroids - fit.positions) / (1 + (spare / _SPARE_STRENGTHS) ** 2)
    return replace(fit, positions=fit.positions + shifts * observed.free[:, None])
