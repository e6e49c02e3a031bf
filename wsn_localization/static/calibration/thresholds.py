"""The priors and limits of the calibration. Lengths are in median ranges.

A cost is -2 log(probability), so `odds_cost(3)` makes a term three times less likely than not.
"""

from __future__ import annotations

from ...core.significance import odds_cost, sigmas_for

OFFSET_SIGMA = 0.1
"""Uncalibrated UWB radios read up to about 1 m off, at ranges of 5 to 10 m."""
SCALE_SIGMA = 0.05
"""Measured logs of ranging radios read up to 7 % long."""
HEIGHT_SIGMA = 0.5
"""Anchors hang up to about one range above their tags."""
FAULTY_SIGMA = 0.3
"""The offset of a radio with a wrong antenna delay, or with a long cable."""
FIRST_SPREAD = 0.04
"""Where the search for a spread starts. Until data says otherwise, the heights keep this one."""

WALL_MEAN = 1.0
WALL_SCALE_SIGMA = 1.0
"""Walls only lengthen paths. With about one wall on a typical link, their mean excess is about as
large as its spread. These two are the prior's mean and sigma of the scale, in such spreads. The
mean counts only the spread beyond the noise, so that faint walls do not shrink the map."""
LOCAL_WALL_SHARE = 0.25
"""The share of the walls' spread that the candidates miss, since none lies quite on a real wall."""

SCALAR_COST = odds_cost(3)
"""Against an offset or a scale. Their wide priors add Occam's factor."""
UNSTATED_HEIGHT_COST = odds_cost(10)
"""Against a difference in height, if the user gave no height at all."""
SPREAD_COST = odds_cost(50)
"""Against the radios' offsets. It includes Occam's factor for the fitted spread."""
WALLS_COST = odds_cost(2000)
"""The same against walls. It is higher, since false ones would widen every sigma severalfold."""
NETWORKS_PER_FAULTY_RADIO = 10.0
"""One network in so many has a faulty radio, whatever its size."""

SCREENING_SIGMAS = sigmas_for(0.007)
"""About 2.7. A term is fitted if its score test exceeds this. A false alarm costs only time."""
LEAST_REDUNDANCY = 10.0
"""Redundant links below which a spread cannot be told from noise."""
POOR_FIT_SHARE = 0.15
"""Share of rejected links or of undecided nodes at which the score tests see too little."""
MOST_MOVING = 0.1
"""Share of moving nodes beyond which nothing is calibrated: their motion would pass for offsets."""

MOST_WALL_NODES, MOST_WALL_LINKS = 160, 3000
"""The size up to which the walls are unknowns, which makes the equations dense. In a larger network
their spread comes from a sample, and only widens the sigmas."""
MOST_WALLS = 700
"""Candidates, beyond which they are spaced more widely."""
SAMPLE_LINKS = 800
"""The size of the sample that gives the walls' spread in a large network."""
