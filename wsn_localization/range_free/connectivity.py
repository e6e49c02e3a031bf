"""What the range-free methods know of a network, as arrays that can be split into components."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.network import Bools, Floats, Ints, Network
from ..estimation.laplacian import degrees

_TWO_WAY_SHARE = 0.3  # a file with fewer links in both directions just lists each pair once
_REPORTING_SHARE = 0.1  # with more two-way links than this, a radio without any never reports
_CLIPPED_DB = 1.0  # radios report the same lowest RSSI for every weaker signal
_ALL_HEAR_ALL = 0.9  # share of linked pairs past which too few are missing to show the radius
_FEWEST_STRENGTHS = 10  # to fit the three parameters of the path loss


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The m links of `count` nodes, and k anchors. NaN stands for "not measured"."""

    count: int
    links: Ints
    """(m, 2) sorted, the smaller node first."""
    delivery: Floats
    """(m,) share that works: the delivery ratio if there is an RSSI too, and half if one-way."""
    rssi: Floats
    """(m,) in dB. Where no link has one, the ranks of the delivery ratios stand in."""
    ranges: Floats
    """(m,) only in a mixed network."""
    kinds: Ints
    """(count,) two nodes of one kind above 0 would not be linked however close they stood."""
    anchors: Ints
    """(k,) nodes."""
    known: Floats
    """(k, dim) positions of the anchors."""
    known_sigmas: Floats
    """(k,) their root-mean-square errors."""

    @staticmethod
    def of(network: Network, dim: int) -> Connectivity:
        """Gather a network's links, signal strengths and anchors, leaving out its ranges."""
        no_ranges = np.full(len(network.links), np.nan)
        rssi = _usable_rssi(network.rssi)
        pdr = np.where((network.pdr > 0) & (network.pdr <= 1), network.pdr, np.nan)
        if np.isnan(rssi).all():
            rssi = _as_rssi(pdr)
            pdr = no_ranges
        return Connectivity(
            len(network.ids),
            network.links,
            np.nan_to_num(pdr, nan=1.0) * _two_way_shares(network),
            rssi,
            no_ranges,
            _kinds(network),
            *network.linked_anchors(dim),
        )

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.known.shape[1]

    @cached_property
    def degrees(self) -> Floats:
        """(count,) number of each node's links."""
        return degrees(self.links, self.count)

    @property
    def free(self) -> Bools:
        """(count,) whether each node is no anchor."""
        return np.bincount(self.anchors, minlength=self.count) == 0

    @property
    def shows_radius(self) -> bool:
        """Whether enough pairs are out of reach to tell how far that is."""
        deaf = np.bincount(self.kinds)[1:]
        pairs = (self.count * (self.count - 1) - deaf @ (deaf - 1)) / 2
        return bool(len(self.links) < _ALL_HEAR_ALL * pairs)

    @property
    def hears_only_anchors(self) -> bool:
        """Whether every link ends at an anchor, as with tags among beacons."""
        return not self.free[self.links].all(axis=1).any()

    @property
    def has_ranges(self) -> bool:
        """Whether any link has a range."""
        return bool(np.isfinite(self.ranges).any())

    @cached_property
    def weak_degree(self) -> float:
        """The number of links that a tenth of the nodes do not pass."""
        return float(np.percentile(self.degrees, 10))

    @cached_property
    def has_rssi(self) -> bool:
        """Whether there are enough signal strengths to fit a path-loss model."""
        rssi = self.rssi[np.isfinite(self.rssi)]
        return len(rssi) >= _FEWEST_STRENGTHS and bool(np.ptp(rssi) > 0)

    def renumbered(self, nodes: Ints) -> Connectivity:
        """Return the same connectivity on the sorted `nodes`, which hold all links and anchors."""
        links, anchors = (np.searchsorted(nodes, old) for old in (self.links, self.anchors))
        return replace(
            self, count=len(nodes), links=links, kinds=self.kinds[nodes], anchors=anchors
        )

    def keeping_links(self, kept: Bools | Ints) -> Connectivity:
        """Return the same connectivity with only these (m,) of its links."""
        return replace(
            self,
            links=self.links[kept],
            delivery=self.delivery[kept],
            rssi=self.rssi[kept],
            ranges=self.ranges[kept],
        )

    def keeping_anchors(self, kept: Bools | Ints) -> Connectivity:
        """Return the same connectivity with only these (k,) of its anchors."""
        return replace(
            self,
            anchors=self.anchors[kept],
            known=self.known[kept],
            known_sigmas=self.known_sigmas[kept],
        )

    def without_anchors(self) -> Connectivity:
        """Return the same connectivity with no anchor."""
        return self.keeping_anchors(np.zeros(len(self.anchors), bool))


def _kinds(network: Network) -> Ints:
    """Return `kinds` (n,): 1 for radios that never report, 2 for beacons, 3 for tags, else 0.

    Anchors are beacons, and other nodes tags, if no two of them are linked.
    """
    links = network.links
    kinds = np.zeros(len(network.ids), int)
    if network.heard.all(axis=1).sum() > _REPORTING_SHARE * len(links):
        kinds[np.bincount(links[network.heard], minlength=len(kinds)) == 0] = 1
    beacons = np.isin(network.ids, network.anchors.ids)
    for kind, members in ((2, beacons), (3, ~beacons)):
        if not members[links].all(axis=1).any():
            kinds[members] = kind
    return kinds


def _two_way_shares(network: Network) -> Floats:
    """Return each link's weight (m,): a half if it is one-way, though its silent end reports."""
    both_ways = network.heard[:, 0] & network.heard[:, 1]
    if both_ways.sum() <= _TWO_WAY_SHARE * len(both_ways):
        return np.ones(len(both_ways))
    reports = np.isin(network.links, network.links[network.heard])
    return np.where(reports.all(axis=1) & ~both_ways, 0.5, 1.0)


def _usable_rssi(rssi: Floats) -> Floats:
    known = np.isfinite(rssi) & (rssi != 0)
    lowest = rssi[known].min(initial=np.inf) if known.sum() > _FEWEST_STRENGTHS else -np.inf
    return np.where(known & (rssi > lowest + _CLIPPED_DB), rssi, np.nan)


def _as_rssi(pdr: Floats) -> Floats:
    """Return a stand-in for RSSI: the share of links that are better grows as a power of length."""
    rssi = np.full(len(pdr), np.nan)
    known = np.isfinite(pdr)
    rssi[known] = -10 * np.log10(survival_ranks(pdr[known]))
    return rssi


def survival_ranks(values: Floats) -> Floats:
    """Return the share of `values` that is larger than each, with half of those that are equal."""
    _, level, ties = np.unique(-values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[level] / len(values)
