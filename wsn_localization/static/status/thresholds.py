"""When a placed node is not `ok`. Lengths are in median ranges."""

from __future__ import annotations

MOST_BENDING, BENDING_SIGMAS = 0.3, 8.0
"""The most by which noise may move an `ok` node: a typical flip is little more. Noisy radios may
have this many times their noise instead, or none of their nodes would be `ok`."""

FAR_TOO_SHORT = 0.2
"""A range that reads this much short shows a misplaced node. Biases of radios stay below it."""

SHAPELESS_NOISE, SHAPELESS_SHARE = 0.15, 0.8
"""The ranges fit no layout if their noise is over this length, and over this share of their own
standard deviation: their mean would then explain them about as well."""

FLAT_NEIGHBOURS = 2.0
"""Neighbours lie in one line or plane if they stray from it by less than this many times their own
error. Those that truly do stray by about that error, and by more if the fit has a node on the wrong
side."""

MANY_NEIGHBOURS = 3
"""Neighbours for each dimension, above which their errors can add up to a decisive margin."""

SUSPECT_LINK = 0.1
"""Probability of line of sight below which the report names a link."""

LEAST_CHECKS = 2
"""Redundant ranges below which a warning is given: with one, a wrong range cannot be identified."""

# A 3D network that may be flat

MOSTLY_PLACED = 0.8
"""Share of the nodes that a solve must place to count as a success, and to be compared."""

FLAT_NOISE, FLAT_NOISE_AFTER_FAILURE = 1.25, 1.6
"""Noise of the 2D fit over that of the 3D fit, up to which the network is flat. A 3D fit that
failed kept only its best links, so its noise is too low."""
