"""The negative log-likelihood of positions and gains, over links and nearby missing links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.geometry import pair_distances
from ...core.network import Floats, Ints
from ...core.range_graph import incidence, unlinked_within
from ...estimation.laplacian import degrees
from ..connectivity import Connectivity
from .channel import Channel, sigmoid, softplus

_BLUR = 0.25  # over a pair's smaller degree: a node with fewer links is known less exactly
_BLUR_RANGE = (0.008, 0.06)
_FAST = np.float32  # for the pairs, whose offsets are taken in double precision
_WIDTHS_TO_CUTOFF = 4.0  # past the edge by this much, under 2 % of pairs are linked
_SKIN = 4.0  # over a weak node's degree: radii that a pair may close in before it is listed
_SKIN_RANGE = (0.2, 1.0)
_RADIUS_STEPS = 4
_MOST_GROWTH = 0.4  # of log(radius), past which the list of pairs would be out of date
_CORE = 0.03  # radii: keeps log(distance) finite
_RSSI_CORE = 0.07  # radii: RSSI is so steep below this distance that the sampler would stall
_FINEST_ANCHOR = 0.01  # radii: an exact anchor would make the sampler stiff
_MEAN_LOGISTIC_SIZE = 2 * np.log(2)
_FINEST_RANGE = 0.005  # radii: the same for exact ranges


class Cost:
    """The cost of positions (n, dim) near those it was built at.

    `pairs` (p, 2) are the links, followed by the unlinked pairs that are close enough to count.
    """

    def __init__(self, observed: Connectivity, positions: Floats, channel: Channel) -> None:
        self.observed = observed
        widths = min(_WIDTHS_TO_CUTOFF * channel.reception.width, 0.8)
        skin = np.clip(_SKIN / max(observed.weak_degree, 1), *_SKIN_RANGE)
        cutoff = channel.radius * (np.exp(widths) + skin)
        cutoff *= np.exp(channel.gain_spread)
        missing = unlinked_within(positions, cutoff, observed.links)
        kinds = observed.kinds[missing.T]
        missing = missing[(kinds[0] != kinds[1]) | (kinds[0] == 0)]
        self.pairs = np.vstack([observed.links, missing])
        self._delivery = np.append(observed.delivery, np.zeros(len(missing))).astype(_FAST)
        fewest = np.minimum(*observed.degrees[self.pairs.T])
        self._blur = np.clip(_BLUR / np.maximum(fewest, 1), *_BLUR_RANGE).astype(_FAST)
        self._ends = np.ascontiguousarray(self.pairs.T)
        self._sums = incidence(self.pairs, observed.count).T
        self._totals = abs(self._sums)
        self._with_rssi = np.flatnonzero(np.isfinite(observed.rssi))
        self._rssi = observed.rssi[self._with_rssi].astype(_FAST)
        self._ranged = np.flatnonzero(np.isfinite(observed.ranges))
        self._ranges = observed.ranges[self._ranged]
        longest = 2 * float(pair_distances(observed.links, positions).mean())
        self.length_scale = min(channel.radius, longest) or channel.radius
        """The radius, or less where the whole network lies well within it."""
        self._core = float((_RSSI_CORE if channel.path_loss else _CORE) * self.length_scale) ** 2
        finest = _FINEST_ANCHOR * self.length_scale
        variances = observed.known_sigmas**2 / observed.dim + finest**2
        self.anchor_weights = 1 / variances

    def by_node(self, positions: Floats, channel: Channel) -> Floats:
        """Return each node's share (n,) of the cost."""
        shares = degrees(self.pairs, len(positions), self._pair_costs(positions, channel)) / 2
        shares[self.observed.anchors] += self._anchor_costs(positions)
        return shares + self._gain_costs(channel)

    def of_links(self, positions: Floats, channel: Channel) -> Floats:
        """Return the cost (n,) of each node's gain and of its links, without the missing ones."""
        links = self.observed.links
        costs = self._pair_costs(positions, channel)[: len(links)]
        return degrees(links, len(positions), costs) + self._gain_costs(channel)

    def value(self, positions: Floats, channel: Channel) -> float:
        """Return the cost."""
        return (
            self._pair_costs(positions, channel).sum(dtype=float)
            + self._anchor_costs(positions).sum()
            + np.sum(self._gain_costs(channel))
        )

    def gradient(self, positions: Floats, channel: Channel) -> tuple[Floats, Floats, float]:
        """Return the derivatives by the positions (n, dim), the gains and log(radius)."""
        offsets, squares, u = self._geometry(positions, channel)
        by_u = channel.reception.derivatives(u, self._delivery, self._blur)
        if channel.path_loss:
            by_u[self._with_rssi] += channel.path_loss.derivatives(u[self._with_rssi], self._rssi)
        by_radius = -float(by_u.sum())
        by_gains = channel.gains
        if channel.gain_spread:
            by_gains = channel.gains / channel.gain_spread**2 - self._totals @ by_u
        by_u /= squares
        if len(self._ranged):
            distances, residuals = self._range_residuals(squares, channel)
            by_u[self._ranged] += (2 * sigmoid(residuals) - 1) / (channel.range_spread * distances)
        gradient = np.column_stack([self._sums @ terms for terms in offsets * by_u])
        anchors, known = self.observed.anchors, self.observed.known
        gradient[anchors] += self.anchor_weights[:, None] * (positions[anchors] - known)
        return gradient, by_gains, by_radius

    def information(self, positions: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        """Return each pair's offset (p, dim), and its information on u and on its range (p,)."""
        offsets, _, u = self._geometry(positions, channel)
        on_u = channel.reception.information(u, self._blur)
        if channel.path_loss:
            on_u[self._with_rssi] += channel.path_loss.information()
        on_range = np.zeros(len(u))
        on_range[self._ranged] = 1 / (3 * channel.range_spread**2)
        return offsets.T.astype(float), on_u.astype(float), on_range

    def refit_channel(self, positions: Floats, channel: Channel) -> Channel:
        """Return the channel after one step towards the best fit of all but its radius."""
        _, squares, u = self._geometry(positions, channel)
        spread = channel.range_spread
        if len(self._ranged):
            spread *= abs(self._range_residuals(squares, channel)[1]).mean() / _MEAN_LOGISTIC_SIZE
        reception = channel.reception.refitted(u, self._delivery, self._blur)
        path_loss = channel.path_loss and channel.path_loss.refitted(u[self._with_rssi], self._rssi)
        spread = max(spread, _FINEST_RANGE * channel.radius)
        return replace(channel, reception=reception, path_loss=path_loss, range_spread=spread)

    def gain_information(self, positions: Floats, channel: Channel) -> Floats:
        """Return the Fisher information (n,) on each node's gain, if all else were known."""
        return self._totals @ self.information(positions, channel)[1]

    def scores(self, positions: Floats, channel: Channel) -> tuple[Ints, Floats]:
        """Return pairs (q, 2) and their bounded residuals: of RSSI if known, or of reception."""
        u = self._geometry(positions, channel)[2]
        if channel.path_loss:
            rows = self._with_rssi
            return self.pairs[rows], channel.path_loss.derivatives(u[rows], self._rssi)
        return self.pairs, self._delivery - channel.reception.probabilities(u, self._blur)

    def _gain_costs(self, channel: Channel) -> Floats | float:
        return (channel.gains / channel.gain_spread) ** 2 / 2 if channel.gain_spread else 0.0

    def refit_radius(self, positions: Floats, channel: Channel) -> Channel:
        """Return the channel with the radius at which it expects as many links as there are."""
        u = self._geometry(positions, channel)[2]
        growth = 0.0
        for _ in range(_RADIUS_STEPS):
            expected = channel.reception.probabilities(u - growth, self._blur).sum()
            growth += np.log((self._delivery.sum() + 1) / (expected + 1)) / self.observed.dim
        return channel.scaled(float(np.exp(np.clip(growth, -_MOST_GROWTH, _MOST_GROWTH))))

    def _geometry(self, positions: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        """Return each pair's offset (dim, p), squared distance (p,) and u (p,)."""
        axes = np.ascontiguousarray(positions.T)
        first, second = self._ends
        offsets = (axes.take(first, axis=1) - axes.take(second, axis=1)).astype(_FAST)
        squares = (offsets * offsets).sum(axis=0) + self._core
        u = np.log(squares / float(channel.radius) ** 2) / 2
        if channel.gain_spread:
            u -= channel.gains.take(first) + channel.gains.take(second)
        return offsets, squares, u

    def _range_residuals(self, squares: Floats, channel: Channel) -> tuple[Floats, Floats]:
        distances = np.sqrt(squares[self._ranged])
        return distances, (distances - np.sqrt(self._ranges**2 + self._core)) / channel.range_spread

    def _pair_costs(self, positions: Floats, channel: Channel) -> Floats:
        _, squares, u = self._geometry(positions, channel)
        costs = channel.reception.costs(u, self._delivery, self._blur)
        if channel.path_loss:
            costs[self._with_rssi] += channel.path_loss.costs(u[self._with_rssi], self._rssi)
        if len(self._ranged):
            residuals = self._range_residuals(squares, channel)[1]
            costs[self._ranged] += residuals + 2 * softplus(-residuals)
        return costs

    def _anchor_costs(self, positions: Floats) -> Floats:
        shifts = positions[self.observed.anchors] - self.observed.known
        return self.anchor_weights * (shifts**2).sum(axis=1) / 2
