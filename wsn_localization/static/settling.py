"""Take a layout as far as decided steps go, and fit it to the limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Bools, Floats, Progress
from .growth import WHOLE_REFIT, Growth, release
from .layout import Layout
from .least_squares import RangeFit
from .uncertainty import propagate

_MOST_ROUNDS = 3
_UNHELD = 2.0  # sigma, in median ranges


@dataclass(frozen=True, eq=False)
class Settled:
    """A converged fit, and (n,) each placed node's error within its piece."""

    fit: RangeFit
    sigmas: Floats

    @property
    def layout(self) -> Layout:
        return self.fit.layout


def settle(layout: Layout, progress: Progress = lambda stage, share: None) -> Settled:
    """Pull a rough layout together, then `finish` it."""
    progress("refining", 0.5)
    fit = RangeFit(layout)
    fit.run(2, soft=True, believed=np.isin(fit.links, layout.vouched))
    layout.learn_noise()
    if not layout.noise.clean:
        fit.run(3, soft=True, learn=True)
        fit.run(2, learn=True)
    del fit  # a large network's factor takes much memory
    return finish(layout, progress)


def finish(layout: Layout, progress: Progress) -> Settled:
    """Grow, check every weak node, refine, and close the loops that drift has left open."""
    tried = np.zeros(len(layout.graph.links), bool)
    for round_ in range(_MOST_ROUNDS):
        progress("joining", 0.65)
        growth = Growth(layout)
        growth.run()
        if growth.audit().any():
            growth.run()
        progress("refining", 0.75)
        fit = RangeFit(layout)
        if not round_ and layout.graph.count > WHOLE_REFIT:
            fit.run(2, soft=True, believed=np.isin(fit.links, layout.vouched))
        fit.run(8, learn=True)
        progress("uncertainty", 0.85)
        sigmas, plays = propagate(fit)
        gaps = _open_loops(fit, plays) & ~tried[fit.links]
        if not gaps.any() or round_ == _MOST_ROUNDS - 1:
            break
        tried[fit.links[gaps]] = True
        fit.run(4, believed=gaps)
    return _without_the_unheld(Settled(fit, sigmas))


def _without_the_unheld(settled: Settled) -> Settled:
    """Set loose the nodes that are hardly held, since what they were placed from has come loose.

    Left in, their swing would pass for a turn of the whole piece, and spoil every sigma in it.
    """
    layout = settled.layout
    while len(settled.fit.nodes):
        usual = np.median(settled.sigmas[settled.fit.nodes])
        unheld = (settled.sigmas > max(_UNHELD, 5 * usual)) & ~layout.pinned
        if not unheld.any():
            break
        release(layout, np.flatnonzero(unheld))
        fit = RangeFit(layout)
        fit.run(1)
        settled = Settled(fit, propagate(fit)[0])
    return settled


def _open_loops(fit: RangeFit, plays: Floats) -> Bools:
    """Mark the links that look bad, but miss by no more than the network can bend to meet them."""
    layout, noise = fit.layout, fit.layout.noise
    sigmas = noise.cautious_sigma * layout.graph.scales[fit.links]
    gaps = noise.trust(fit.errors, sigmas) < 0.5
    gaps &= noise.trust(fit.errors, np.hypot(sigmas, plays)) > 0.5
    # Play that comes from one weakly held end is no loop, and the audit has weighed it.
    slack = layout.slack(layout.graph.links[fit.links[gaps]]).sum(axis=1)
    gaps[gaps] = plays[gaps] ** 2 > 4 * slack
    return gaps
