"""Networks with a known truth, drawn without the package's own simulator."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from wsn_localization import Points, Readings, solve
from wsn_localization.core.geometry import procrustes


@dataclass(frozen=True)
class Drawn:
    """Node k has the id `name(k)`. `links` and `ranges` are the rows of a log."""

    truth: np.ndarray
    links: np.ndarray
    ranges: np.ndarray

    def network(self, anchors=(), **columns):
        sources, targets = ([name(k) for k in column] for column in self.links.T)
        nodes = map(name, range(len(self.truth)))
        network = Readings.of(sources, targets, self.ranges, nodes=nodes, **columns).network()
        return network.with_anchors(self.points(anchors))

    def points(self, nodes):
        return Points(tuple(map(name, nodes)), self.truth[list(nodes)])

    def solve(self, anchors=(), **options):
        return solve(self.network(anchors), dim=self.truth.shape[1], **options)

    def plus(self, extra):
        """The same log with `extra` added to its ranges."""
        return replace(self, ranges=self.ranges + extra)

    def with_rows(self, *rows):
        links = np.vstack([self.links, [row[:2] for row in rows]])
        return replace(self, links=links, ranges=np.append(self.ranges, [row[2] for row in rows]))

    def touching(self, node):
        return (self.links == node).any(axis=1)

    def errors(self, solution, align=True):
        """The error of each trusted node."""
        dim = solution.dim
        found, true = solution.positions[solution.trusted, :dim], self.truth[solution.trusted, :dim]
        return np.linalg.norm((procrustes(found, true)(found) if align else found) - true, axis=1)


def name(node):
    return f"n{node:05d}"


def measured(truth, links=None, *, radius=np.inf, noise=0.05, seed=0):
    """Range the given links, or else every pair within `radius`."""
    truth = np.asarray(truth, float)
    if links is None:
        links = sorted(cKDTree(truth).query_pairs(radius))
    links = np.array(links, int).reshape(-1, 2)
    lengths = np.linalg.norm(truth[links[:, 0]] - truth[links[:, 1]], axis=1)
    return Drawn(
        truth, links, abs(lengths + np.random.default_rng(seed).normal(0, noise, len(links)))
    )


def field(count=120, size=(45, 45), *, radius=10, noise=0.05, seed=0, keep=None):
    """Scatter nodes over a box, or over the part of it that `keep` marks on the unit box."""
    unit = np.random.default_rng([seed, 1]).random((8 * count, len(size)))
    truth = (unit if keep is None else unit[keep(unit)])[:count] * size
    return measured(truth, radius=radius, noise=noise, seed=seed)
