"""Seeded fields of sensors with known true positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.limits import MAX_NODES
from ..core.network import Bools, Floats, Network, Points
from ..core.range_graph import components
from ..core.readings import Readings
from ..core.settings import Settings, setting
from .radio import Radio, RadioConfig
from .walls import Wall

SHAPES: dict[str, Callable[[Floats, Floats], Bools]] = {
    "open": lambda x, y: np.ones(len(x), bool),
    "hole": lambda x, y: (abs(x - 0.5) > 0.1) | (abs(y - 0.5) > 0.3),
    "c": lambda x, y: (x < 1 / 3) | (abs(y - 0.5) > 1 / 6),
    "ring": lambda x, y: np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.27,
}
"""Where sensors may stand in the unit square. `hole` is the field of the TCRL paper."""

_MAX_DRAWS = 200


@dataclass(frozen=True)
class FieldConfig(Settings):
    """A field from (0, 0, 0) to (width, length, height), with sensors placed at random."""

    nodes: int = setting(400, "Number of sensors, anchors included", low=1, high=MAX_NODES)
    width: float = setting(100.0, "Size along x, in metres", low=1e-6, high=1e9)
    length: float = setting(100.0, "Size along y, in metres", low=1e-6, high=1e9)
    height: float = setting(0.0, "Size along z, in metres; 0 for a flat field", low=0, high=1e9)
    shape: str = setting("open", "Outline of the field", choices=tuple(SHAPES))
    anchors: int = setting(0, "Number of sensors whose position is known", low=0)
    seed: int = setting(0, "Seed of the layout and the noise", low=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.anchors > self.nodes:
            raise LocalizationError(f"{self.anchors} anchors is more than the {self.nodes} nodes")

    @property
    def dim(self) -> int:
        """2 for a flat field, otherwise 3."""
        return 3 if self.height else 2


@dataclass(frozen=True, eq=False)
class SimulatedField:
    """A simulated field and one round of its readings."""

    truth: Points
    anchors: Points
    readings: Readings

    def network(self) -> Network:
        """Return what a solver may see: the readings and the anchors."""
        return self.readings.network().with_anchors(self.anchors)


def place(field: FieldConfig, draw: int = 0) -> Points:
    """Return the true positions (n, 3), with sorted ids. Each `draw` is another layout."""
    rng = np.random.default_rng([field.seed, 0, draw])
    unit = np.zeros((0, 3))
    while len(unit) < field.nodes:
        batch = rng.random((field.nodes, 3))
        unit = np.vstack([unit, batch[SHAPES[field.shape](batch[:, 0], batch[:, 1])]])
    digits = len(str(field.nodes - 1))
    ids = tuple(f"n{k:0{digits}d}" for k in range(field.nodes))
    return Points(ids, unit[: field.nodes] * (field.width, field.length, field.height))


def anchors_of(field: FieldConfig, truth: Points) -> Points:
    """Return the field's anchors: its first sensors, which stand at random like the rest."""
    return Points(truth.ids[: field.anchors], truth.positions[: field.anchors])


def survey(
    field: FieldConfig | None = None,
    radio: RadioConfig | None = None,
    *,
    walls: Sequence[Wall] = (),
    connected: bool = False,
) -> SimulatedField:
    """Place a field and read each link once. With `connected`, redraw until it is one piece."""
    field = field or FieldConfig()
    radios = Radio(radio, walls, field.seed)
    for draw in range(_MAX_DRAWS):
        truth = place(field, draw)
        readings = radios.measure(truth, both_ways=False)
        links = np.column_stack([readings.sources, readings.targets])
        if not (connected and components(links, field.nodes).any()):
            return SimulatedField(truth, anchors_of(field, truth), readings)
    raise LocalizationError(
        f"none of {_MAX_DRAWS} layouts was connected: use more nodes or a larger radius"
    )


def simulate(
    field: FieldConfig | None = None,
    radio: RadioConfig | None = None,
    *,
    walls: Sequence[Wall] = (),
    connected: bool = False,
) -> tuple[Network, Points]:
    """Return a simulated network with its anchors, and the truth in the order of its ids."""
    drawn = survey(field, radio, walls=walls, connected=connected)
    return drawn.network(), drawn.truth
