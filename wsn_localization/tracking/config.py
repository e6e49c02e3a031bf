"""The tracker's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.settings import Settings, setting


@dataclass(frozen=True)
class TrackConfig(Settings):
    """The defaults suit still sensors and wheeled robots alike."""

    expiry: float = setting(
        10.0,
        "Seconds of silence after which a sensor or a tag is forgotten.",
        low=0.5,
        high=86_400.0,
    )
    max_delay: float = setting(
        1.0, "Seconds after its stamp at which a message is too late to use.", low=0.05, high=10.0
    )
    acceleration: float = setting(
        1.0,
        "First guess at how much a velocity changes in a second without odometry, in m/s.",
        low=0.001,
        high=100.0,
    )
    odometry_drift: float = setting(
        0.02,
        "First guess at the position error of odometry after one metre, in metres.",
        low=0.0001,
        high=1.0,
    )
    heading_drift: float = setting(
        0.015,
        "First guess at the heading error of odometry after one metre or radian, in radians.",
        low=0.0001,
        high=1.0,
    )
    antenna_x: float = setting(
        0.0, "How far a robot's antenna is ahead of its base, in metres.", low=-100.0, high=100.0
    )
    antenna_y: float = setting(
        0.0, "How far a robot's antenna is left of its base, in metres.", low=-100.0, high=100.0
    )
