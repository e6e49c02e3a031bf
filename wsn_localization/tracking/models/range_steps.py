"""Change detection: steps in the error of a link's ranges, where its path enters or leaves a wall.

The test compares the residuals of the two bins before a bin with those of the two after it. A fit
turns a part of each step into a jump of the body, so that part is first put back.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import ndtri

from ...core.network import Bools, Floats, Ints
from ...core.readings import group_medians
from ...estimation.hypothesis import GATE
from ..column_table import ColumnTable

LEAST_WALL = 0.15
"""The metres that the thinnest wall worth noticing adds to a range."""

_SIDE = np.array([1, 2])  # the bins on each side that are compared
_POSSIBLE = 2.5  # sigmas; low, since a missed step bends the map and a false one adds an unknown
_SHARP = 0.7  # share of a step that parts its two sides; on a ramp it is 2 / 3
_QUIET_SHARE = 0.25  # of the bins, which are taken to have no step near them
_LEAST_SIGMA = 0.01  # metres, for a radio whose white noise is not known
_PASSING_BINS = 9  # for which a person who passes can be in the way
_MOST_IF_ABSORBED = 2  # bins that a step counts for if the medians of its sides do not show it
_FEWEST_BINS = 30  # from which their usual noise is known


@dataclass(eq=False)
class Steps(ColumnTable):
    """k possible steps, the clearest first."""

    links: Ints
    times: Floats
    levels: Floats
    """The residual after the step, in metres."""
    lasting: Ints
    """The evidence of a wall: the bins by which a certain step's long side outlasts a person."""


def find_steps(
    links: Ints, times: Floats, ranges: Floats, residuals: Floats, sigmas: Floats
) -> Steps:
    """Return the steps in m bins, which are sorted by link and time.

    `sigmas` (m,) is the white noise of the `ranges` (m,), and all lengths are in metres.
    """
    at = np.flatnonzero(_inside(links, np.arange(len(links)), len(_SIDE)))
    if len(at) < _FEWEST_BINS:
        return Steps(links[:0], times[:0], residuals[:0], links[:0])
    errors = residuals + _jumps(links, times, ranges - residuals)
    before, after = errors[at - _SIDE[:, None]], errors[at + _SIDE[:, None]]
    sizes = after.mean(axis=0) - before.mean(axis=0)
    gaps = np.maximum(after.min(0) - before.max(0), before.min(0) - after.max(0))
    scores = abs(sizes) / np.hypot(sigmas[at], _LEAST_SIGMA)
    # The errors of real radios also wander, and a step must stand out from that.
    scores /= max(np.quantile(scores, _QUIET_SHARE) / ndtri((1 + _QUIET_SHARE) / 2), 1.0)
    scores *= (gaps > 0) & (abs(sizes) > LEAST_WALL / 2)
    certain = (scores > GATE) & (abs(sizes) > LEAST_WALL) & (gaps > _SHARP * abs(sizes))
    peaks = np.flatnonzero((scores > _POSSIBLE) & (scores == maximum_filter1d(scores, 3)))
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")]
    at, sizes, certain = at[peaks], sizes[peaks], certain[peaks]
    # The mean of the bin that holds a step tells how late in it the step came.
    lateness = np.clip((after[:, peaks].mean(axis=0) - errors[at]) / sizes, 0, 1) - 0.5
    lasting = np.zeros(len(at), int)
    lasting[certain] = _lasting_bins(links, residuals, at[certain], sizes[certain])
    return Steps(
        links[at],
        times[at] + lateness * (times[at + 1] - times[at - 1]) / 2,
        residuals[at + _SIDE[:, None]].mean(axis=0),
        lasting,
    )


def _jumps(links: Ints, times: Floats, predicted: Floats) -> Floats:
    """Return the running sum (m,) of what the predicted ranges gain beyond their median rate."""
    seconds = np.maximum(np.diff(times), 1e-3)
    reach = len(_SIDE)
    rates = np.diff(predicted) / seconds
    each = np.arange(len(seconds))
    known = _inside(links, each, reach) & _inside(links, each + 1, reach)
    return np.r_[0, np.cumsum(known * (rates - median_filter(rates, 2 * reach + 1)) * seconds)]


def _lasting_bins(links: Ints, residuals: Floats, at: Ints, sizes: Floats) -> Ints:
    """Return by how many bins (k,) the long side of each step outlasts a person who passes.

    The steps lie in the bins `at` (k,). One counts in full if the medians of its sides show it, and
    a little if a like step undoes it, since between the two the fit may have absorbed the bias.
    """
    begins = np.r_[True, np.diff(links) != 0]
    begins[at] = True
    stretches = np.cumsum(begins) - 1
    lengths = np.bincount(stretches)
    levels = group_medians(stretches, residuals, len(lengths))
    high, low = stretches[at] - (sizes < 0), stretches[at] - (sizes > 0)
    rises, falls = np.zeros((2, len(lengths)))
    rises[high[sizes > 0]], falls[high[sizes < 0]] = sizes[sizes > 0], -sizes[sizes < 0]
    undone = (abs(rises - falls) < (rises + falls) / 5)[high]
    shown = (levels[high] - levels[low] > abs(sizes) / 2) & (lengths[low] >= 2 * len(_SIDE))
    most = np.where(shown, lengths[high], undone * _MOST_IF_ABSORBED)
    return np.clip(lengths[high] - _PASSING_BINS, 0, most)


def _inside(links: Ints, at: Ints, reach: int) -> Bools:
    """Whether the bins `at` (k,) have `reach` bins of their own link on both sides."""
    same = links.take(at - reach, mode="clip") == links.take(at + reach, mode="clip")
    return same & (at >= reach) & (at + reach < len(links))
