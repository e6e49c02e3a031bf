"""When an anchor counts as wrong, and when the anchors fix the frame."""

from __future__ import annotations

# Swapped ids

SWAP_ODDS = 100.0
"""The prior odds against two particular anchors being swapped."""

PROPOSAL_ODDS = 3.0
"""The likelihood ratio from which a swap is worth a fit. Jeffreys calls it substantial evidence."""

SWAPPED_NOISE = 1.5
"""Times the typical noise that may be left after a swap. With more, the swap is not the cure."""

# Distances between anchors

DRIFT = 0.015
"""Share by which such a distance may miss beyond its noise, since small biases of radios add up."""

MOST_SCALE = 1.35
"""The largest factor on the ranges that clocks or walls can explain."""

LEAST_FITTING = 0.45
"""An anchor is wrong if its share of inliers is below this times the network's: about half."""

LEAST_LINKED = 0.95
"""Share of a rival fit's links that a fit must hold. With fewer, their costs do not compare."""

# Units

WRONG_UNIT, WRONG_UNIT_OF_ONE_PAIR = 1.5, 3.0
"""The factor between ranges and anchors from which their units differ. It is well over
`MOST_SCALE`. A single pair may be a typing error, so it takes a larger factor."""

ALIKE_RATIO, ALIKE_SHARE = 0.2, 0.7
"""A unit affects all pairs: this share of them must be within this ratio of the median factor."""

# The mirror image

MIRROR_COST = 50.0
"""Squared sigmas by which the mirror image must miss the anchors. It is four times a decisive
lead, since a wrong choice misplaces every node."""

LEVEL = 0.7
"""Least vertical part of the normal of a plane that has an above and a below: a tilt of 45°."""
