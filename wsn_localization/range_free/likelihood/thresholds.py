"""The thresholds of the likelihood method's decisions. Step sizes stand beside their algorithms.

A cost is a negative log-likelihood. A length is in radii unless its comment says otherwise.
"""

import math

from scipy.special import chdtri, ndtri

# Choosing between two local minima
WRONG_CHOICE = 0.02
"""Probability of the wrong choice at the smallest difference in cost that counts as decisive."""
DECISIVE_COST = math.log((1 - WRONG_CHOICE) / WRONG_CHOICE)
DISTINCT_DISTANCE = 0.4
"""Two descents into the same minimum end closer together than this."""
AMBIGUITY_SIGMA = 0.6
"""Sigma covers this share of the distance to an equally likely place, so two sigma reach it."""

# The channel
IRREGULAR_WIDTH = 0.03
"""A softer edge of reception than this is no disc, so gains are fitted and the model validated."""
SMALLEST_GAIN_SPREAD = 0.02
"""Gains that change the reach by a smaller share are not worth an unknown for each node."""
WRONG_RADIUS = 0.1
"""Error of log(radius), beyond what the anchors' baseline leaves open, that refutes a given one."""

# Anchors
SUSPECT_DISTANCE = 0.8
"""The initial layout bends by up to this much, so an anchor that is off by less is not tested."""
SUSPECT_MEDIANS = 4.0
"""The same limit, as a multiple of the median anchor's distance from the initial layout."""
STRETCHED_RATIO = 3.0
"""An anchor is also tested if its links cost this many times more than any other node's."""
SUSPECT_GAIN = -float(ndtri(1e-4))
"""Or if its gain is this many standard deviations high, which is about 3.7."""
WRONG_ANCHOR_ERRORS = 6.0
"""A wrong anchor is off by this many times the cross-validation error of the median anchor."""
WRONG_ANCHOR_SPACINGS = 2.0
"""And by this many spacings of anchors from its centroid: one at the end of a row is off by one."""
WRONG_ANCHOR_COST = float(chdtri(3, 1e-6)) / 2
"""About 15. Holding a right anchor adds to the cost half a chi-square of 3 degrees of freedom."""
STRETCHED_COST = float(chdtri(3, 2e-4)) / 2
"""About 10. The same for the cost that it adds to its own links alone."""

# Cross-validation
VALIDATION_MARGIN = 1.8
"""Under a true model the median held-out anchor is off by up to this many predicted sigmas.

It is over 1 because anchors tend to stand at the edge, where the posterior is far from normal.
"""
REFUTED_MODEL = 3.0
"""A median held-out anchor that is off by more predicted sigmas than this shows shared errors.

Few fields whose signal strengths err independently reach it.
"""
CORRELATED_ERRORS = 1.5
"""A design factor over this shows shared errors. Independent ones give 1, or a little more."""
MOSTLY_CENTROIDS = 0.5
"""Past this weight of the centroids, the channel model gives no radius."""

# Status
LARGEST_SIGMA = 0.5
"""A node with a larger sigma, in reaches, is not `ok`: its neighbours alone say as much."""
LARGEST_AMBIGUITY = 1.0
"""Nor is one with a second likely place further away than this many reaches."""
