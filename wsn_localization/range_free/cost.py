"""The negative log-likelihood of a layout, over its links and the missing links nearby."""

from __future__ import annotations

import numpy as np

from ..core.network import Floats
from ..core.range_graph import incidence
from .channel import Channel, sigmoid, softplus
from .evidence import Evidence
from .graph import degrees, unlinked_within

_BLUR = 0.25  # over a pair's smaller degree: a node with fewer links is known less exactly
_BLUR_RANGE = (0.008, 0.06)
_FAST = np.float32  # for the pairs, whose offsets are taken in double precision
_WIDTHS_TO_CUTOFF = 4.0
_SKIN = 4.0  # over a weak node's degree: radii that a pair may close in before it is listed
_SKIN_RANGE = (0.2, 1.0)
_RESIZE_STEPS = 4
_MOST_GROWTH = 0.4
_CORE = 0.03  # radii: keeps log(distance) finite
_FINEST_ANCHOR = 0.01  # radii
_MEAN_LOGISTIC_SIZE = 2 * np.log(2)
_FINEST_RANGE = 0.005  # radii


class Cost:
    """The cost of layouts near the one it was built at. The pairs begin with the links."""

    def __init__(self, evidence: Evidence, positions: Floats, channel: Channel) -> None:
        self.evidence = evidence
        widths = min(_WIDTHS_TO_CUTOFF * channel.reception.width, 0.8)
        skin = np.clip(_SKIN / max(evidence.weak_degree, 1), *_SKIN_RANGE)
        cutoff = channel.radius * (np.exp(widths) + skin)
        missing = unlinked_within(positions, cutoff, evidence.links)
        kinds = evidence.kinds[missing.T]
        missing = missing[(kinds[0] != kinds[1]) | (kinds[0] == 0)]
        self.pairs = np.vstack([evidence.links, missing])
        self._delivery = np.append(evidence.delivery, np.zeros(len(missing))).astype(_FAST)
        fewest = np.minimum(*evidence.degrees[self.pairs.T])
        self._blur = np.clip(_BLUR / np.maximum(fewest, 1), *_BLUR_RANGE).astype(_FAST)
        self._ends = np.ascontiguousarray(self.pairs.T)
        self._sums = incidence(self.pairs, evidence.count).T
        self._loud = np.flatnonzero(np.isfinite(evidence.rssi))
        self._rssi = evidence.rssi[self._loud].astype(_FAST)
        self._ranged = np.flatnonzero(np.isfinite(evidence.ranges))
        self._ranges = evidence.ranges[self._ranged]
        self._core = float(_CORE * channel.radius) ** 2
        variances = evidence.known_sigmas**2 / evidence.dim + (_FINEST_ANCHOR * channel.radius) ** 2
        self.anchor_weights = 1 / variances

    def by_node(self, positions: Floats, channel: Channel) -> Floats:
        """Return each node's share (n,) of the cost."""
        shares = degrees(self.pairs, len(positions), self._pair_costs(positions, channel)) / 2
        shares[self.evidence.anchors] += self._anchor_costs(positions)
        return shares

    def of_links(self, positions: Floats, channel: Channel) -> Floats:
        """Return the cost (n,) of the links that each node has, without the missing ones."""
        links = self.evidence.links
        return degrees(links, len(positions), self._pair_costs(positions, channel)[: len(links)])

    def value(self, positions: Floats, channel: Channel) -> float:
        """Return the cost."""
        return (
            self._pair_costs(positions, channel).sum(dtype=float)
            + self._anchor_costs(positions).sum()
        )

    def gradient(self, positions: Floats, channel: Channel) -> tuple[Floats, float]:
        """Return the derivatives by the positions (n, dim) and by log(radius)."""
        offsets, squares, u = self._geometry(positions, channel)
        slopes = channel.reception.slopes(u, self._delivery, self._blur)
        if channel.path_loss:
            slopes[self._loud] += channel.path_loss.slopes(u[self._loud], self._rssi)
        by_radius = -float(slopes.sum())
        slopes /= squares
        if len(self._ranged):
            distances, residuals = self._range_residuals(squares, channel)
            slopes[self._ranged] += (2 * sigmoid(residuals) - 1) / (
                channel.range_spread * distances
            )
        gradient = np.column_stack([self._sums @ pulls for pulls in offsets * slopes])
        anchors, known = self.evidence.anchors, self.evidence.known
        gradient[anchors] += self.anchor_weights[:, None] * (positions[anchors] - known)
        return gradient, by_radius

    def stiffness(self, positions: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        """Return each pair's offset (p, dim), and its information on u and on its range (p,)."""
        offsets, _, u = self._geometry(positions, channel)
        on_u = channel.reception.information(u, self._blur)
        if channel.path_loss:
            on_u[self._loud] += channel.path_loss.information()
        on_range = np.zeros(len(u))
        on_range[self._ranged] = 1 / (3 * channel.range_spread**2)
        return offsets.T.astype(float), on_u.astype(float), on_range

    def refitted(self, positions: Floats, channel: Channel) -> Channel:
        """Return the channel after one step towards the best fit of all but its radius."""
        _, squares, u = self._geometry(positions, channel)
        spread = channel.range_spread
        if len(self._ranged):
            spread *= abs(self._range_residuals(squares, channel)[1]).mean() / _MEAN_LOGISTIC_SIZE
        reception = channel.reception.refitted(u, self._delivery, self._blur)
        path_loss = channel.path_loss and channel.path_loss.refitted(u[self._loud], self._rssi)
        return Channel(
            channel.radius, reception, path_loss, max(spread, _FINEST_RANGE * channel.radius)
        )

    def resized(self, positions: Floats, channel: Channel) -> Channel:
        """Return the channel with the radius at which it expects as many links as there are."""
        u, growth = self._geometry(positions, channel)[2], 0.0
        for _ in range(_RESIZE_STEPS):
            expected = channel.reception.chances(u - growth, self._blur).sum()
            growth += np.log((self._delivery.sum() + 1) / (expected + 1)) / self.evidence.dim
        return channel.scaled(float(np.exp(np.clip(growth, -_MOST_GROWTH, _MOST_GROWTH))))

    def _geometry(self, positions: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        """Return each pair's offset (dim, p), squared distance (p,) and u (p,)."""
        axes, (first, second) = np.ascontiguousarray(positions.T), self._ends
        offsets = (axes.take(first, axis=1) - axes.take(second, axis=1)).astype(_FAST)
        squares = (offsets * offsets).sum(axis=0) + self._core
        return offsets, squares, np.log(squares / float(channel.radius) ** 2) / 2

    def _range_residuals(self, squares: Floats, channel: Channel) -> tuple[Floats, Floats]:
        distances = np.sqrt(squares[self._ranged])
        return distances, (distances - np.sqrt(self._ranges**2 + self._core)) / channel.range_spread

    def _pair_costs(self, positions: Floats, channel: Channel) -> Floats:
        _, squares, u = self._geometry(positions, channel)
        costs = channel.reception.costs(u, self._delivery, self._blur)
        if channel.path_loss:
            costs[self._loud] += channel.path_loss.costs(u[self._loud], self._rssi)
        if len(self._ranged):
            residuals = self._range_residuals(squares, channel)[1]
            costs[self._ranged] += residuals + 2 * softplus(-residuals)
        return costs

    def _anchor_costs(self, positions: Floats) -> Floats:
        shifts = positions[self.evidence.anchors] - self.evidence.known
        return self.anchor_weights * (shifts**2).sum(axis=1) / 2
