"""What becomes of a still field when some of its sensors start to move."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.network import Ints
from ..handover import Handover
from ..initialization.snapshots import enter_graph, prior_sigmas
from ..inputs.links import SETTLING_TIME
from ..nodes import State
from ..smoothing.window import Window
from .schedule import FieldSchedule

_SET_OFF_SHARE = 0.25  # of a field that must start to move for it to be a swarm


def follow_presumed_beacons(window: Window, displaced: Ints) -> Ints:
    """Follow all nodes that were only presumed to be still, once one of them is `displaced` (k,).

    Otherwise the last few would stay beacons, with too few others left to contradict them. Return
    the rest of the `displaced`, which are beacons that were moved.
    """
    nodes = window.nodes
    nodes.presumed_still &= (nodes.state == State.MAPPED) & ~nodes.settled
    presumed = nodes.presumed_still[displaced]
    if presumed.any():
        slots = np.flatnonzero(nodes.presumed_still)
        widths = prior_sigmas(window, nodes.sigmas[slots])
        window.unplace(slots, window.now)
        enter_graph(window, slots, 0, np.zeros(len(slots), bool), widths)
    return displaced[~presumed]


def release_movers(
    window: Window, schedule: FieldSchedule, handover: Handover, *, fixed: bool
) -> None:
    """Unplace the sensors that have started to move, or the whole field if it was never still.

    Unless anchors or axes have `fixed` the frame, it is then kept for the nodes to take up again.
    """
    nodes, now = window.nodes, window.now
    solved = nodes.state == State.SOLVED
    lately = nodes.mobile & (solved | (nodes.last_moved > now - SETTLING_TIME))
    lately &= schedule.included()
    # Beacons whose tags never rested were placed from one instant, and perhaps are the tags.
    from_one_instant = (solved & nodes.beacon_side & ~nodes.settled).any() and not fixed
    if from_one_instant or lately.sum() >= _SET_OFF_SHARE * (lately | solved).sum():
        if not fixed and (frame := handover.export()):
            handover.offer(replace(frame, still=np.zeros_like(frame.still)), rough=from_one_instant)
            # What was placed from the field is as wrong as the field.
            window.unplace(np.flatnonzero(nodes.bodies & (nodes.frames == 0)), -np.inf)
        schedule.dissolved = now
    else:
        solved &= nodes.mobile
    nodes.state[solved] = State.UNPLACED
    nodes.valid_since[solved] = now - 1.0
    nodes.sigmas[solved] = np.maximum(nodes.sigmas[solved], 0.1 * nodes.typical_ranges[solved])
