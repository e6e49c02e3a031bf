"""When a step of growth counts as unambiguous. Lengths are in median ranges.

A place must also beat every other by `estimation.hypothesis.DECISIVE`.
"""

from ...core.significance import INLIER_SIGMAS

SAME_PLACE = INLIER_SIGMAS
"""Sigmas within which two results are one place, and not a flip ambiguity."""

MOST_RISK = 0.01
"""Highest accepted chance that a bad link, which no other link could expose, moves a node."""

LEAST_REDUNDANCY = 1.5
"""Redundant links in all, from which on that chance can keep a node out."""

MOST_MISFIT = 0.55
"""Share of a node's links that may be rejected. With more, the rest could agree by chance."""

LEAST_JOIN_FIT = 0.55
"""Share of the links between two components that must fit."""

FIRM_NODE, WEAK_NODE = 4.0, 8.0
"""Error over noise (dilution of precision) of the nodes that are added first, and last."""

KEPT_NODE = 1.15 * WEAK_NODE
"""The same for a node to stay. It is larger, so that a node at the limit does not come and go."""

FIRM_JOIN, WEAK_JOIN = 12.0, 20.0
"""The same for the nodes next to a join. A weak join is tested more thoroughly."""

UNCONSTRAINED = 2.0
"""Error beyond which a placed node is as good as unobservable."""

SAFE_MIRROR_COST, SAFE_SPARE_LINKS, SAFE_INLIER_SHARE = 100.0, 4, 0.75
"""A node needs no second test for a flip if its mirror image misses by this many squared sigmas,
and it has this many redundant inliers, which are this share of its links. All are generous, since
a node that fails them is only tested in full."""

RELEARN_GROWTH = 1.3
"""Factor by which the placed nodes must grow before the noise and the reach are learned again."""

WHOLE_REFIT = 1500
"""Nodes up to which every join is followed by a fit of the whole network."""

FEW_NEW_NODES, MOST_ROUNDS_UNFITTED = 0.04, 3
"""The share of new nodes, and the rounds of adding them, up to which a refit can wait."""

SMALL_COMPONENT = 10
"""Nodes below which a component is first taken over node by node, which is quicker than a join."""
