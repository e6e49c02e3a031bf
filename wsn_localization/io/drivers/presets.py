"""What known drivers send."""

from __future__ import annotations

from dataclasses import dataclass

from ..config import MappingConfig


@dataclass(frozen=True)
class Preset:
    """A mapping, and the names of the message types by which its driver is known."""

    types: tuple[str, ...]
    mapping: MappingConfig
    role_fields: tuple[str, ...] = ()
    """Paths of the sender's and the peer's role, where tags and anchors are numbered apart."""


PRESETS = {
    "nooploop": Preset(
        ("LinktrackNodeframe3", "LinktrackNodeframe2"),
        MappingConfig(
            from_field="id",
            to_field="nodes.id",
            range_field="nodes.dis",
            rssi_field="nodes.rx_rssi",
        ),
        role_fields=("role", "nodes.role"),
    ),
    "dwm1001": Preset(
        ("UWBMeas",),
        MappingConfig(
            topics="ID_{from}/distances,{from}/distances",
            to_field="measurements.id",
            range_field="measurements.dist",
        ),
    ),
    "mrs": Preset(
        ("RangeWithCovarianceArrayStamped",),
        MappingConfig(
            topics="uav{from}/**",
            to_field="ranges.id",
            range_field="ranges.range.range",
            variance_field="ranges.variance",
        ),
    ),
    "range": Preset(
        ("Range",),
        MappingConfig(
            topics="n_{from}/n_{to}/distance", range_field="range", variance_field="variance"
        ),
    ),
    "gtec": Preset(
        ("Ranging",),
        MappingConfig(
            unit="mm",
            from_field="tagId",
            to_field="anchorId",
            range_field="range",
            from_id="tag{}",  # tags and anchors are numbered separately
            to_id="anchor{}",
        ),
    ),
    "pozyx": Preset(
        ("DeviceRange",),
        MappingConfig(
            unit="mm", topics="pozyx/{from}/{to}/**", range_field="distance", rssi_field="RSS"
        ),
    ),
    "decargroup": Preset(
        ("RangeStamped",),
        MappingConfig(
            from_field="from_id", to_field="to_id", range_field="range", variance_field="covariance"
        ),
    ),
    "crazyflie": Preset(
        ("LogDataGeneric", "GenericLogData"),
        # Every log block has this type, so only the topic's name says that it holds ranges.
        MappingConfig(topics="cf{from}/rang*", range_field="values", drop_repeats=True),
    ),
    "wsn": Preset(
        ("NeighborRanges", "RangeDifferences"),
        MappingConfig(
            from_field="node_id",
            to_field="neighbor_ids",
            range_field="ranges",
            sigma_field="sigmas",
            rssi_field="rssi",
        ),
    ),
}


_OWN_DIFFERENCES = Preset(
    ("RangeDifferences",),
    MappingConfig(
        from_field="node_id",
        to_field="neighbor_ids",
        reference_field="reference_ids",
        difference_field="differences",
        sigma_field="sigmas",
    ),
)


def preset_named(name: str, message_type: str) -> Preset:
    """Return a preset as it applies to a type. No name gives an empty one."""
    if name == "wsn" and message_type.rpartition("/")[2] in _OWN_DIFFERENCES.types:
        return _OWN_DIFFERENCES
    return PRESETS[name] if name else Preset((), MappingConfig())


def preset_for(message_type: str) -> str:
    """Return the name of the preset that knows a type such as `pkg/msg/Name`, or nothing."""
    name = message_type.rpartition("/")[2]
    return next((key for key, preset in PRESETS.items() if name in preset.types), "")
