"""Sigma without a dense inverse: push noise through the factored normal equations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.network import Floats
from .least_squares import RangeFit

_PROBES = 64
_AT_ONCE = 16
_MANY = 20_000  # sources past which time matters more than the last few percent of a sigma
_EXACT_UP_TO = 256  # sources of error, each of which then has a probe of its own


def propagate(fit: RangeFit) -> tuple[Floats, Floats]:
    """Return the root-mean-square errors of all nodes within their pieces, and of the fit's links.

    A node without a place has 0. Of the links, only those that the fit distrusts are measured.
    """
    layout, dim = fit.layout, fit.layout.graph.dim
    sigmas, plays = np.zeros(layout.graph.count), np.zeros(len(fit.links))
    if not len(fit.links):
        return sigmas, plays
    solve = fit.exact_factor()
    rigid = fit.rigid_motions()
    uncertain = np.flatnonzero((fit.pin_weights > 0) & (layout.pin_sigmas[fit.nodes] > 0))
    pin_roots, roots = np.sqrt(fit.pin_weights[uncertain]), np.sqrt(fit.weights)
    variances = np.zeros(len(fit.nodes))
    weak = np.flatnonzero(roots * layout.graph.scales[fit.links] < 0.8)
    for probes in _probes(len(roots) + dim * len(uncertain)):
        forces = fit.pull(roots[:, None] * probes[: len(roots)])
        on_pins = probes[len(roots) :].reshape(-1, dim, probes.shape[1])
        forces[uncertain] += pin_roots[:, None, None] * on_pins
        moves = rigid.remove(solve(forces))
        plays[weak] += (fit.stretch(moves, weak) ** 2).sum(axis=1)
        variances += np.einsum("ndk,ndk->n", moves, moves)
    sigmas[fit.nodes] = layout.noise.cautious_sigma * np.sqrt(variances)
    return sigmas, layout.noise.cautious_sigma * np.sqrt(plays)


def _probes(sources: int) -> Iterator[Floats]:
    """Yield blocks of columns whose outer products add up to the identity, or nearly."""
    if sources <= _EXACT_UP_TO:
        yield np.eye(sources)
        return
    random = np.random.default_rng(0)
    count = _PROBES if sources < _MANY else _PROBES // 2
    for _ in range(count // _AT_ONCE):
        signs = random.integers(0, 2, (sources, _AT_ONCE), np.int8)
        yield (signs - 0.5) * (2 / np.sqrt(count))
