"""Weighted centroid localization, which assumes only that what sounds close is close.

Each node lies at the weighted mean of its neighbours, and the anchors are held: a harmonic
embedding. Where tags hear only anchors, that is the usual centroid of the loudest anchors.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...core.geometry import norms, rank_in_group
from ...core.network import Floats
from ...estimation.laplacian import adjacency, laplacian_solver
from ..anchors import anchor_folds, outside_hull
from ..connectivity import Connectivity

_NEAREST = 10  # neighbours with a weight: about two rings of nodes in a plane
_FOLDS = 16  # centroids are cheap, and suffer much from each anchor that is missing
_FAINT = 1e-5  # weight of every other link, which keeps the network connected
_ANCHOR_WEIGHT = 1e6  # holds an anchor in place against any number of links
_LOUDEST = 4  # anchors that place a tag: those around it, as weaker ones only pull it inwards


def weighted_centroids(observed: Connectivity, weights: Floats) -> Floats:
    """Return the positions (n, dim) at which each node is the mean of its weighted links (m,)."""
    held, sides = np.zeros(observed.count), np.zeros((observed.count, observed.dim))
    centre = observed.known.mean(axis=0)
    held[observed.anchors] = _ANCHOR_WEIGHT
    sides[observed.anchors] = _ANCHOR_WEIGHT * (observed.known - centre)
    return centre + laplacian_solver(observed.links, weights, held)(sides)


def held_out_centroid_errors(observed: Connectivity, weights: Floats) -> Floats:
    """Return (2, k): each anchor's error when held out, and its distance from the others' hull."""
    errors = np.zeros((2, len(observed.anchors)))
    for out in anchor_folds(observed.known, _FOLDS):
        rest = observed.keeping_anchors(~out)
        known = observed.known[out]
        errors[0, out] = norms(weighted_centroids(rest, weights)[observed.anchors[out]] - known)
        errors[1, out] = outside_hull(known, rest.known)
    return errors


def centroid_weights(observed: Connectivity, lengths: Floats) -> Floats:
    """Return each link's weight (m,): from the RSSI if there is one, or else from its length."""
    if np.isnan(observed.rssi).all():
        return _rank_weights(observed, lengths)
    margins = np.nan_to_num(observed.rssi - np.nanmin(observed.rssi) + 1)
    if observed.hears_only_anchors:
        return _power_weights(observed, margins)
    return _rank_weights(observed, _fingerprint_distances(observed, margins))


def _rank_weights(observed: Connectivity, distances: Floats) -> Floats:
    """Return weights (m,) that fall linearly with a link's rank in distance at each of its ends."""
    ends = observed.links.T.ravel()
    order = np.lexsort((np.tile(distances, 2), ends))
    shares = np.maximum(1 - rank_in_group(ends[order]) / _NEAREST, _FAINT)
    return np.bincount(order % len(distances), shares)


def _power_weights(observed: Connectivity, margins: Floats) -> Floats:
    """Return each link's share (m,) of its tag's power from the loudest anchors, given dB."""
    first, second = observed.links.T
    tags = np.where(observed.free[first], first, second)
    powers = 10 ** (np.maximum(margins - margins.max(), -200) / 10)
    order = np.lexsort((-powers, tags))
    powers[order[rank_in_group(tags[order]) >= _LOUDEST]] = 0
    return np.maximum(powers / np.bincount(tags, powers)[tags], _FAINT)


def _fingerprint_distances(observed: Connectivity, margins: Floats) -> Floats:
    """Return the squared distance (m,) between the RSSI fingerprints of each link's two nodes.

    A fingerprint is a node's margin in dB to every node, less its mean, which removes its gain.
    Two nodes side by side share the walls between them and the rest, so these cancel too.
    """
    prints = adjacency(observed.links, observed.count, margins)
    prints = prints + sparse.diags(prints.max(axis=1).toarray().ravel())
    products = prints @ prints
    sums = prints @ np.ones(observed.count)
    products.sort_indices()
    squares = products.diagonal()
    first, second = observed.links.T
    shared = np.asarray(products[first, second]).ravel()
    offsets = (sums[first] - sums[second]) ** 2 / observed.count
    return squares[first] + squares[second] - 2 * shared - offsets
