"""Commands that talk to a running Gazebo."""

from __future__ import annotations

import math

from ..scenes import Scene
from .names import WORLD
from .releases import Release

_LOADING_POLLS = 25  # each listens for two seconds
_WINDOW_PATIENCE = 120_000  # milliseconds
_PITCH = 1.0  # radians below the horizon
_DISTANCE_PER_METRE = 0.85  # the window sees 90 degrees from side to side
_NEAREST = 8.0  # metres


def until_loaded(release: Release) -> list[str]:
    """Return a command that ends once the world runs, or after about a minute.

    The bridge subscribes to each topic by one datagram, which it never repeats. While Gazebo
    announces its models' topics, its socket overflows, and such a topic is silent for good.
    """
    runs = f"{release.command[0]} service -l | grep -q /world/{WORLD}/scene/info"
    return ["sh", "-c", f"for _ in $(seq {_LOADING_POLLS}); do {runs} && break; done; true"]


def aim_window(release: Release, scene: Scene) -> list[str]:
    """Return a command that waits for the window, and shows it the whole scene from the south.

    A camera in the world's file would replace the user's own layout of the window.
    """
    (west, south), (east, north) = scene.low, scene.high
    distance = max(_DISTANCE_PER_METRE * max(east - west, north - south), _NEAREST)
    x = (west + east) / 2
    y = (south + north) / 2 - distance * math.cos(_PITCH)
    position = f"x: {x:.1f} y: {y:.1f} z: {distance * math.sin(_PITCH):.1f}"
    down, level = (turn(_PITCH / 2) / math.sqrt(2) for turn in (math.sin, math.cos))
    orientation = f"x: {-down:.4f} y: {down:.4f} z: {level:.4f} w: {level:.4f}"
    return [
        *(release.command[0], "service", "-s", "/gui/move_to/pose"),
        *("--reqtype", f"{release.messages}.GUICamera", "--reptype", f"{release.messages}.Boolean"),
        *("--timeout", str(_WINDOW_PATIENCE)),
        *("--req", f"pose: {{position: {{{position}}} orientation: {{{orientation}}}}}"),
    ]
