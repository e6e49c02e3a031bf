"""Why a node is not `ok`, and what its user can do about that."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from ...core.network import Bools, Floats, Ints


class Cause(IntEnum):
    """The reasons, whose wording is in `TEXTS`."""

    NONE = 0
    FEW_LINKS = auto()
    MIRROR = auto()
    IN_LINE = auto()
    MISFIT = auto()
    OFFSET = auto()
    UNCHECKED = auto()
    HINGE = auto()
    SECOND_HAND = auto()
    FLEXIBLE = auto()
    NO_SHAPE = auto()
    CONFLICT = auto()
    BENDING = auto()
    ANCHORS = auto()
    CEILING = auto()
    SWAPPED = auto()
    MOVING = auto()
    OUTSIDE_HEIGHTS = auto()
    FEW_TDOA_ANCHORS = auto()
    TDOA_GEOMETRY = auto()


TEXTS = {
    Cause.FEW_LINKS: "it has too few ranges to placed nodes",
    Cause.MIRROR: "a second place, such as its mirror image, fits about as well",
    Cause.IN_LINE: "its neighbours lie almost in {flat}, so the ranges hold it weakly",
    Cause.MISFIT: (
        "its ranges disagree with each other: check for blocked paths, and for a height or an"
        " anchor's position that is wrong"
    ),
    Cause.OFFSET: "its ranges fit only if all read long or short alike: check its antenna delay",
    Cause.UNCHECKED: "it rests on a range that no other checks",
    Cause.HINGE: "its part of the network is joined so thinly that it could be flipped or turned",
    Cause.SECOND_HAND: "it rests on nodes that are ambiguous themselves",
    Cause.FLEXIBLE: "its part of the network has too few ranges to have one shape",
    Cause.NO_SHAPE: "the ranges fit no layout: are they distances, and between these ids?",
    Cause.CONFLICT: "it rests on a link whose two directions disagree",
    Cause.BENDING: "the network can bend so far on the way to it that its place is only rough",
    Cause.ANCHORS: "the anchors do not decide how the network lies",
    Cause.CEILING: (
        "the anchors lie almost in one plane, and its mirror image in that plane fits as well:"
        " give a height range that holds only one of the two (--height-range LOW HIGH)"
    ),
    Cause.SWAPPED: "it rests on anchors that may be swapped: check their ids and positions",
    Cause.MOVING: "its ranges change over time, so it seems to move: use `track`",
    Cause.OUTSIDE_HEIGHTS: "its ranges put it outside the given height range",
    Cause.FEW_TDOA_ANCHORS: (
        "too few anchors: time differences place a tag only if they are to {least} anchors or more"
    ),
    Cause.TDOA_GEOMETRY: "it lies too far outside its anchors for time differences to place it",
}


@dataclass(eq=False)
class Assessment:
    """The sigma (n,) of each node, and the `Cause` (n,) for which it is not `ok`."""

    sigmas: Floats
    causes: Ints

    @property
    def unambiguous(self) -> Bools:
        """(n,) whether each node has no cause, and so is `ok` if it is placed."""
        return self.causes == Cause.NONE

    def flag(self, nodes: Bools | Ints, cause: Cause, least_sigmas: Floats | float = 0.0) -> None:
        """Give these nodes a cause, and sigmas of at least `least_sigmas`."""
        self.causes[nodes] = cause
        self.sigmas[nodes] = np.maximum(self.sigmas[nodes], least_sigmas)
