"""Sparse, iteratively reweighted Gauss-Newton on the ranges inside a layout's pieces."""

from __future__ import annotations

import numpy as np

from ..core.geometry import norms, outer
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import incidence
from .gauge import RigidMotions
from .layout import Layout
from .noise import soft_weights
from .normal_equations import NormalEquations, Solve

_HELD = 1e12  # weight of a position that must not move, against 1 for a link
_GAUGE = 1e-9  # keeps the matrix regular along each piece's rigid motions
_WEAK = 0.15  # least stiffness below which a node's steps need damping
_SETTLED = 0.03  # root-mean-square step, in sigmas
_CHANGED_SHARE = 0.002  # of the links, up to which a factor still serves for the errors


class RangeFit:
    """The least-squares problem of the nodes in `moving`. Their other neighbours stay put."""

    def __init__(self, layout: Layout, moving: Bools | None = None) -> None:
        self.layout, graph = layout, layout.graph
        inner = layout.inner_links()
        if moving is not None:
            inner &= moving[graph.links].any(axis=1)
        self.links = np.flatnonzero(inner)
        used = np.bincount(graph.links[inner].ravel(), minlength=graph.count) > 0
        self.nodes = np.flatnonzero(used)
        self._ends = (np.cumsum(used) - 1)[graph.links[inner]]
        self._still = np.zeros(len(self.nodes), bool) if moving is None else ~moving[self.nodes]
        self._signs = incidence(self._ends, len(self.nodes)).T
        self._touches = abs(self._signs)
        self._equations = (
            NormalEquations(self._ends, len(self.nodes), graph.dim) if inner.any() else None
        )
        self._factor: Solve | None = None
        self._factored = np.zeros(0)  # the weighted directions that the factor was made from
        self.weights = self.pin_weights = np.zeros(0)
        self.units = np.zeros((0, graph.dim))
        self.errors = np.zeros(0)

    def run(
        self, steps: int, *, soft: bool = False, learn: bool = False, believed: Bools | None = None
    ) -> None:
        """Move the nodes until they settle, or for at most `steps`.

        With `soft`, links that fit badly keep some pull. With `learn`, the noise is refitted.
        The links in `believed` keep their full pull whatever their fit.
        """
        layout = self.layout
        for _ in range(steps if len(self.links) else 0):
            if learn:
                layout.learn_noise()
            self.linearize(soft=soft)
            if believed is not None:
                self.weights[believed] = layout.graph.scales[self.links[believed]] ** -2
            points = layout.positions[self.nodes]
            pulls = self.pull((self.weights * self.errors)[:, None])[:, :, 0]
            step = self._step(pulls + self.pin_weights[:, None] * (self._targets() - points))
            # Damping a few links would otherwise make the whole piece turn about them.
            step = self.rigid_motions().remove(step[:, :, None])[:, :, 0]
            before = self._stress(points)
            size = next((s for s in (1, 0.4, 0.1) if self._stress(points + s * step) <= before), 0)
            layout.positions[self.nodes] = points + size * step
            moved = size * np.sqrt((step**2).sum(axis=1).mean()) / layout.noise.sigma
            if moved < _SETTLED:
                break
        if learn:
            layout.learn_noise()

    def linearize(self, *, soft: bool = False) -> None:
        """Set `units`, `errors` and `weights` for the present positions."""
        layout, scales = self.layout, self.layout.graph.scales[self.links]
        self.units, self.errors = layout.measure(self.links)
        sigmas = layout.noise.cautious_sigma * scales
        weights = soft_weights(self.errors, sigmas)
        if not soft:
            weights = layout.noise.trust(self.errors, sigmas) + 1e-4 * weights
        self.weights = weights / scales**2
        variances = layout.pin_sigmas[self.nodes] ** 2 / layout.graph.dim / layout.noise.sigma**2
        self.pin_weights = np.where(self._still, _HELD, 1 / (variances + 1 / _HELD))

    def pull(self, forces: Floats) -> Floats:
        """Turn (m, k) forces along the links into (n, dim, k) forces on the nodes."""
        return np.stack([self._signs @ (unit[:, None] * forces) for unit in self.units.T], axis=1)

    def stretch(self, moves: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Turn (n, dim, k) moves of the nodes into changes of length of the links in `rows`."""
        first, second = self._ends[rows].T
        return np.einsum("md,mdk->mk", self.units[rows], moves[first] - moves[second])

    def rigid_motions(self) -> RigidMotions:
        """Return the motions that neither a range nor a held node resists."""
        layout, held = self.layout, self._still | self.layout.pinned[self.nodes]
        return RigidMotions(layout.positions[self.nodes], layout.pieces[self.nodes], held)

    def exact_factor(self) -> Solve:
        """Return the factor of the normal equations where `run` has left the nodes."""
        self.linearize()
        if self._factor is not None and self._equations and self._equations.costly:
            changes = norms(self._rows() - self._factored) * self.layout.graph.scales[self.links]
            if np.mean(changes > 0.2) < _CHANGED_SHARE and np.median(changes) < 0.02:
                return self._factor
        return self._refactor()

    def _rows(self) -> Floats:
        return np.sqrt(self.weights)[:, None] * self.units

    def _refactor(self) -> Solve:
        assert self._equations is not None
        self._factor, self._factored = None, self._rows()  # frees the old one first
        self._factor = self._equations.factor(*self._blocks())
        return self._factor

    def _targets(self) -> Floats:
        held = self._still[:, None]
        return np.where(held, self.layout.positions[self.nodes], self.layout.pins[self.nodes])

    def _stress(self, points: Floats) -> float:
        lengths = norms(self._signs.T @ points)
        stress = self.weights @ (self.layout.graph.ranges[self.links] - lengths) ** 2
        return float(stress + self.pin_weights @ ((points - self._targets()) ** 2).sum(axis=1))

    def _blocks(self) -> tuple[Floats, Floats]:
        dim = self.units.shape[1]
        along, identity = outer(self.units, self.units), np.eye(dim)

        def node_sums(blocks: Floats) -> Floats:
            return (self._touches @ blocks.reshape(-1, dim * dim)).reshape(-1, dim, dim)

        blocks = self.weights[:, None, None] * along
        # A node whose links lie almost in line would overshoot across them. Stiffening only its
        # own links damps that, and leaves the network's long, soft bends free to settle at once.
        stiffness = np.linalg.eigvalsh(node_sums(blocks))[:, 0] + self.pin_weights
        weak = np.flatnonzero((stiffness < _WEAK)[self._ends].any(axis=1))
        bend = abs(self.errors[weak]) / np.maximum(self.layout.graph.ranges[self.links[weak]], 0.1)
        blocks[weak] += (self.weights[weak] * bend)[:, None, None] * (identity - along[weak])
        own = (self.pin_weights + _GAUGE * max(self.weights.max(), 1))[:, None, None] * identity
        return node_sums(blocks) + own, -blocks

    def _step(self, forces: Floats) -> Floats:
        assert self._equations is not None
        if self._factor is None or not self._equations.costly:
            return self._refactor()(forces[:, :, None])[:, :, 0]
        return self._conjugate_gradients(forces, self._factor)

    def _conjugate_gradients(self, forces: Floats, stale: Solve) -> Floats:
        """Solve the present equations with the help of an earlier step's factor."""
        node_blocks, link_blocks = self._blocks()
        first, second = self._ends.T
        own = node_blocks + (self._touches @ link_blocks.reshape(len(first), -1)).reshape(
            node_blocks.shape
        )
        step, direction, last = np.zeros_like(forces), np.zeros_like(forces), np.inf
        demand = forces
        for _ in range(6):
            guess = stale(forces[:, :, None])[:, :, 0]
            left = float(np.vdot(forces, guess))
            if left <= 1e-3 * float(np.vdot(step, demand)):
                break
            direction, last = guess + left / last * direction, left
            gaps = np.einsum("mij,mj->mi", link_blocks, direction[second] - direction[first])
            image = self._signs @ gaps + np.einsum("nij,nj->ni", own, direction)
            size = left / float(np.vdot(direction, image))
            step, forces = step + size * direction, forces - size * image
        return step
