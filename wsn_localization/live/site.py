"""What is known before the first range: anchors, heights, antennas and the tracker's settings."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

from .. import io
from ..core.antennas import Antenna
from ..core.errors import LocalizationError
from ..core.network import Points
from ..core.settings import Settings, checked_height_range
from ..io.geodetic import GeodeticOrigin
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.deferred import DeferredTracker
from .config import RobotConfig
from .poses import Transform

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True, eq=False)
class Site:
    """A node's settings, with the contents of the files that they name."""

    config: RobotConfig = field(default_factory=RobotConfig)
    solving: SolveConfig = field(default_factory=SolveConfig)
    tracking: TrackConfig = field(default_factory=TrackConfig)
    anchors: Points = field(default_factory=Points)
    heights: Mapping[str, float] = field(default_factory=dict)
    antennas: Mapping[str, Antenna] = field(default_factory=dict)
    geodetic: GeodeticOrigin | None = None
    """Where the anchors' coordinate system lies on Earth, if they have latitude and longitude."""

    @staticmethod
    def read(config: RobotConfig, solving: SolveConfig, tracking: TrackConfig) -> Site:
        """Read the files that `config` names."""
        anchors, heights, antennas = config.anchors_file, config.heights_file, config.antennas_file
        site = Site(
            config,
            solving,
            tracking,
            heights=io.read_heights(heights) if heights else {},
            antennas=io.read_antennas(antennas) if antennas else {},
        )
        return site.with_anchors_file(anchors) if anchors else site

    def with_anchors_file(self, path: str) -> Site:
        """Return the site with the anchors in this file."""
        anchors = io.read_anchors(path, dim=self.solving.dim)
        heights = {**anchors.heights, **self.heights}
        return replace(self, anchors=anchors, heights=heights, geodetic=anchors.origin)

    @property
    def origin(self) -> Transform:
        """Where the anchors' coordinate system lies in the map frame."""
        return Transform.planar(self.config.map_origin)

    def radios_of(self, robots: Iterable[str]) -> set[str]:
        """Return the ids of these robots and of all their antennas."""
        return {name for robot in robots for name in (robot, *self._radios.get(robot, ()))}

    def robot_of(self, radio: str) -> str:
        """Return the robot that carries a radio. Unless it is in the antennas, that is itself."""
        return self.antennas[radio].robot if radio in self.antennas else radio

    def tracker(self, axes: Sequence[str] = (), still: Iterable[str] = ()) -> DeferredTracker:
        """Return a new tracker for this site."""
        return DeferredTracker(
            self.tracking,
            self.solving,
            anchors=self.anchors,
            axes=axes or None,
            heights=self.heights,
            height_range=checked_height_range(self.config.height_range),
            still=still,
            antennas=self.antennas,
        )

    def shared_settings(self, mapped: Collection[str]) -> str:
        """Return as JSON what an agent needs. The map itself has the heights of `mapped` nodes."""
        config = _changed_fields(self.config, RobotConfig())
        document = {
            "config": {key: value for key, value in config.items() if not key.endswith("_file")},
            "tracking": _changed_fields(self.tracking, TrackConfig()),
            "dim": self.solving.dim,
            "heights": {name: z for name, z in self.heights.items() if name not in mapped},
            "antennas": {name: astuple(antenna) for name, antenna in self.antennas.items()},
            "geodetic": astuple(self.geodetic) if self.geodetic else None,
        }
        return json.dumps(document, separators=(",", ":"))

    def completed(self, shared_settings: str) -> Site:
        """Return this site with the leader's value for everything that was left at its default."""
        try:
            shared = json.loads(shared_settings)
            antennas = {name: Antenna(*values) for name, values in shared["antennas"].items()}
            return replace(
                self,
                config=_completed(self.config, shared["config"]),
                solving=SolveConfig(shared["dim"]),
                tracking=_completed(self.tracking, shared["tracking"]),
                heights={name: float(z) for name, z in shared["heights"].items()}
                | {**self.heights},
                antennas={**antennas, **self.antennas},
                geodetic=GeodeticOrigin(*shared["geodetic"])
                if shared["geodetic"]
                else self.geodetic,
            )
        except (LocalizationError, ValueError, TypeError, KeyError, AttributeError) as error:
            raise LocalizationError(f"dropped a map with malformed settings: {error}") from None

    @cached_property
    def _radios(self) -> dict[str, list[str]]:
        radios: dict[str, list[str]] = {}
        for name, antenna in self.antennas.items():
            radios.setdefault(antenna.robot, []).append(name)
        return radios


def _changed_fields(settings: Settings, defaults: Settings) -> dict[str, Any]:
    values = {item.name: getattr(settings, item.name) for item in fields(defaults)}
    return {name: value for name, value in values.items() if value != getattr(defaults, name)}


def _completed(own: S, shared: Mapping[str, Any]) -> S:
    """Return the settings with `shared` values in place of defaults. Unknown names are ignored."""
    unset = {item.name for item in fields(own)} - set(_changed_fields(own, type(own)()))
    taken = {name: value for name, value in shared.items() if name in unset}
    tuples = {name: tuple(value) for name, value in taken.items() if isinstance(value, list)}
    return replace(own, **(taken | tuples))
