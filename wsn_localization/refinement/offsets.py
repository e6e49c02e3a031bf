"""Range offsets of uncalibrated radios, common to all or of single ones, where the data shows them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import directions, rank_in_group
from ..network import Floats, Ints
from .growth import candidates, settle_nodes
from .layout import LOOSE, Layout
from .least_squares import RangeFit
from .noise import soft_weights
from .placement import place
from .problem import Problem
from .reach import Reach
from .uncertainty import RigidMotions

_WORTH_A_TRY = 3.0  # standard errors
_SUPPORTED = 3.5
_SUPPORTED_SINGLE = 5.0  # higher, since there are so many radios to pick from
_LIKELY_OFFSET = 2.0  # sigmas of the noise
_MOST_RADIOS = 64
_MOST_SCREENED = 2000
_ALL = -1  # stands for the common offset among the radios' indices


def with_offsets(problem: Problem, fit: RangeFit) -> tuple[Problem, Layout] | None:
    """Return the problem with the offsets that the data supports and its layout, or None."""
    if fit.layout.noise.spare < 4 or not len(fit.links):
        return None
    first, radios, guesses = _suspect_radios(fit.layout)
    sizes, errors, _ = _estimate(problem, fit, np.array([_ALL]))
    if not len(radios) and abs(sizes[0]) < _WORTH_A_TRY * errors[0]:
        return None
    radios, guesses = np.append(radios, _ALL), np.append(guesses, 0.0)
    while len(radios):
        layout, total = first.copy(), guesses
        trial = _shifted(problem, radios, total, layout)
        for _ in range(4):
            refit = RangeFit(layout)
            refit.run(1, soft=True)
            refit.run(2, learn=True)
            sizes, errors, _ = _estimate(trial, refit, radios)
            total = total + sizes
            trial = _shifted(problem, radios, total, layout)
            if (abs(sizes) < 0.3 * errors).all():
                break
        scores = abs(total) / errors / np.where(radios == _ALL, _SUPPORTED, _SUPPORTED_SINGLE)
        if scores.min() > 1:
            return trial, layout
        kept = scores > max(scores.min(), 0.6 if len(radios) < 4 else 1)
        radios, guesses = radios[kept], total[kept]
    return None


def offset_sigmas(problem: Problem, fit: RangeFit) -> Floats:
    """Return (n,) the error that offsets add: the estimated ones, and a common one that may hide."""
    sigmas = np.zeros(len(problem.order))
    if not len(fit.links):
        return sigmas
    radios = np.append(np.flatnonzero(problem.node_offsets)[:_MOST_RADIOS], _ALL)
    sizes, errors, moves = _estimate(problem, fit, radios)
    variances = errors**2
    if not problem.offset:
        # Even odds that there is none, or one of about the size of `likely`.
        likely = (_LIKELY_OFFSET * fit.layout.noise.sigma) ** 2
        shrink = likely / (likely + variances[-1])
        odds = np.sqrt(1 - shrink) * np.exp(min(shrink * sizes[-1] ** 2 / variances[-1], 50) / 2)
        variances[-1] = odds / (1 + odds) * ((shrink * sizes[-1]) ** 2 + shrink * variances[-1])
    moves = RigidMotions(fit).remove(moves)
    sigmas[fit.nodes] = np.sqrt((moves**2).sum(axis=1) @ variances)
    return sigmas


def _shifted(problem: Problem, radios: Ints, sizes: Floats, layout: Layout) -> Problem:
    """Return the problem with these offsets added, and make it the layout's."""
    offsets = np.append(problem.node_offsets, problem.offset)
    offsets[radios] += sizes
    problem = replace(problem, offset=float(offsets[_ALL]), node_offsets=offsets[:_ALL])
    layout.graph = problem.graph
    return problem


def _estimate(problem: Problem, fit: RangeFit, radios: Ints) -> tuple[Floats, Floats, Floats]:
    """Estimate k offsets from what no move of the nodes can mimic.

    Returns their sizes, their standard errors, and (n, dim, k) the moves that mimic the rest.
    """
    solve, ends = fit.exact_factor(), problem.links[fit.links]
    touched = (ends[:, :1] == radios) | (ends[:, 1:] == radios) | (radios == _ALL)
    columns = touched * problem.gains[fit.links, None]
    weighted = fit.weights[:, None] * columns
    moves = solve(fit.pull(weighted))
    rest = weighted - fit.weights[:, None] * fit.stretch(moves)
    covariance = np.linalg.inv(rest.T @ columns + 1e-6 * np.eye(len(radios)))
    sigma = fit.layout.noise.cautious_sigma
    return covariance @ rest.T @ fit.errors, sigma * np.sqrt(abs(np.diag(covariance))), moves


def _suspect_radios(layout: Layout) -> tuple[Layout, Ints, Floats]:
    """Find the radios whose ranges fit far better with an offset of their own.

    Returns a copy of the layout with those radios moved, the radios, and their offsets.
    """
    graph, noise, trial = layout.graph, layout.noise, layout.copy()
    loose, pieces = candidates(layout, graph.dim + 3)
    if len(loose):
        found = place(layout, Reach.learn(layout), loose, pieces)
        settle_nodes(trial, loose, pieces, found, found.misfit > 0)
    links = np.flatnonzero(trial.inner_links())
    squares = (trial.measure(links)[1] / noise.cautious_sigma / graph.scales[links]) ** 2
    ends = graph.links[links].ravel()
    degrees = np.bincount(ends, minlength=graph.count)
    excess = np.bincount(ends, np.repeat(np.minimum(squares, 9) - 1, 2), graph.count)
    scores = np.where(degrees >= graph.dim + 3, excess / np.sqrt(2 * degrees + 1), 0)
    nodes = np.argsort(-scores, kind="stable")[:_MOST_SCREENED]
    nodes = nodes[scores[nodes] > (0.5 if graph.count < 100 else 2.5)]
    if not len(nodes):
        return layout, nodes, np.zeros(0)
    points, offsets, gains = _fit_alone(trial, nodes)
    # A radio's offset also spoils the fit of its neighbours, though less.
    everyone = np.bincount(nodes, gains, graph.count)
    owners, neighbors, _ = graph.around(nodes)
    beaten = np.bincount(owners, everyone[neighbors] > 2 * gains[owners], len(nodes)) > 0
    rows = np.argsort(-gains, kind="stable")
    rows = rows[((gains > _WORTH_A_TRY**2) & ~beaten)[rows]][:_MOST_RADIOS]
    trial.positions[nodes[rows]] = points[rows]
    trial.pieces[np.setdiff1d(loose, nodes[rows])] = LOOSE
    return trial, nodes[rows], offsets[rows]


def _fit_alone(layout: Layout, nodes: Ints) -> tuple[Floats, Floats, Floats]:
    """Fit each node's position and offset to its neighbours. Also returns the fall in cost."""
    graph, noise, dim = layout.graph, layout.noise, layout.graph.dim
    owners, neighbors, links = graph.around(nodes, 32)
    inner = layout.pieces[neighbors] == layout.pieces[nodes[owners]]
    table = np.full((len(nodes), 32), -1)
    table[owners[inner], rank_in_group(owners[inner])] = np.flatnonzero(inner)
    valid, centres, ranges = (
        table >= 0,
        layout.positions[neighbors[table]],
        graph.ranges[links[table]],
    )
    sigmas = noise.cautious_sigma * graph.scales[links[table]]
    state = np.column_stack([layout.positions[nodes], np.zeros(len(nodes))])
    damping = 1e-3 + np.append(np.ones(dim), 0) * np.where(layout.pinned[nodes], 1e9, 0)[:, None]

    def measure() -> tuple[Floats, Floats]:
        units, lengths = directions(state[:, None, :dim] - centres)
        return np.dstack([units, np.ones(ranges.shape)]), ranges - lengths - state[:, dim:]

    before = noise.costs(measure()[1], sigmas)
    for widening in (30, 10, 5, 3, 2, 1, 1):
        jacobians, errors = measure()
        weighted = (valid * soft_weights(errors, widening * sigmas))[:, :, None] * jacobians
        normal = weighted.swapaxes(1, 2) @ jacobians + damping[:, :, None] * np.eye(dim + 1)
        state += np.linalg.solve(normal, weighted.swapaxes(1, 2) @ errors[:, :, None])[:, :, 0]
    errors = measure()[1]
    fitting = (valid * noise.trust(errors, sigmas)).sum(axis=1)
    sound = fitting > np.maximum(0.7 * valid.sum(axis=1), dim + 2.5)
    gains = (valid * (before - noise.costs(errors, sigmas))).sum(axis=1)
    return state[:, :dim], state[:, dim], gains * sound
