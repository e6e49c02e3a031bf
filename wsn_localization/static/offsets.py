"""Estimate what uncalibrated radios add to their ranges, and keep it where the data supports it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.network import Floats, Ints
from .layout import Layout
from .least_squares import RangeFit
from .problem import Problem
from .radio_offsets import LEAST_GAIN, offset_gains, suspect_radios

_WORTH_A_TRY = 3.0  # standard errors
_SUPPORTED = 3.5
_SUPPORTED_SINGLE = 5.0  # higher, since there are so many radios to pick from
_MANY = 1000  # nodes
_OWN_BIAS = 0.01  # sigmas: a robust fit of perfect radios shows about this offset

ALL = -1
"""Stands for the common offset among the radios' indices."""


def with_offsets(problem: Problem, fit: RangeFit) -> tuple[Problem, Layout] | None:
    """Return the problem with the offsets that the data supports and its layout, or None."""
    if fit.layout.noise.spare < 4 or not len(fit.links):
        return None
    first, radios, guesses = suspect_radios(fit.layout)
    sizes, errors, _ = estimate_offsets(problem, fit, np.array([ALL]))
    common = abs(sizes[0]) > _WORTH_A_TRY * errors[0]
    # Among few nodes, one radio's offset can hide a common one.
    if common or (len(radios) and len(fit.nodes) < _MANY):
        radios, guesses = np.append(radios, ALL), np.append(guesses, 0.0)
    while len(radios):
        layout = first.copy()
        trial, sizes, errors = _fitted(problem, layout, radios, guesses)
        single = radios != ALL
        scores = abs(sizes) / errors / np.where(single, _SUPPORTED_SINGLE, _SUPPORTED)
        if single.any():
            without = layout.copy()
            _shifted(trial, radios[single], -sizes[single], without)
            gains = offset_gains(without, radios[single])
            scores[single] = np.minimum(scores[single], gains / LEAST_GAIN)
        if scores.min() > 1:
            return trial, layout
        kept = scores > max(scores.min(), 0.6 if len(radios) < 4 else 1)
        radios, guesses = radios[kept], sizes[kept]
    return None


def _fitted(
    problem: Problem, layout: Layout, radios: Ints, sizes: Floats
) -> tuple[Problem, Floats, Floats]:
    """Fit the layout and these offsets together. Returns the problem, sizes and standard errors."""
    whole = ALL in radios or layout.graph.count < _MANY
    near = None if whole else layout.graph.widen(np.isin(np.arange(len(problem.order)), radios), 2)
    trial, fit = _shifted(problem, radios, sizes, layout), RangeFit(layout, near)
    for _ in range(4):
        fit.run(1, soft=True)
        fit.run(2, learn=whole)
        steps, errors, _ = estimate_offsets(trial, fit, radios)
        sizes = sizes + steps
        trial = _shifted(problem, radios, sizes, layout)
        if (abs(steps) < np.maximum(0.3 * errors, 0.01 * abs(sizes))).all():
            break
    return trial, sizes, errors


def _shifted(problem: Problem, radios: Ints, sizes: Floats, layout: Layout) -> Problem:
    """Return the problem with these offsets added, and make it the layout's."""
    offsets = np.append(problem.node_offsets, problem.offset)
    offsets[radios] += sizes
    problem = replace(problem, offset=float(offsets[ALL]), node_offsets=offsets[:ALL])
    layout.graph = problem.graph
    return problem


def estimate_offsets(
    problem: Problem, fit: RangeFit, radios: Ints
) -> tuple[Floats, Floats, Floats]:
    """Estimate k offsets from what no move of the nodes can mimic.

    Returns their sizes, their standard errors, and (n, dim, k) the moves that mimic the rest.
    """
    solve, ends = fit.exact_factor(), fit.layout.graph.links[fit.links]
    touched = (ends[:, :1] == radios) | (ends[:, 1:] == radios) | (radios == ALL)
    gains = np.append(problem.gains, 0.0)  # a stay has no offset
    columns = touched * gains.take(fit.links, mode="clip")[:, None]
    moves = solve(fit.pull(fit.weights[:, None] * columns))
    left = columns - fit.stretch(moves)
    rest = fit.weights[:, None] * left
    covariance = np.linalg.inv(rest.T @ left + 1e-6 * np.eye(len(radios)))
    sigma = fit.layout.noise.cautious_sigma
    return (
        covariance @ rest.T @ fit.errors,
        sigma * np.sqrt(abs(np.diag(covariance)) + _OWN_BIAS**2),
        moves,
    )
