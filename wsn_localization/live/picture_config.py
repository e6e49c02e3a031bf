"""The parameters of `visualizer`."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.settings import Settings, setting
from ..simulation.walls import WALLS_HELP


@dataclass(frozen=True)
class PictureConfig(Settings):
    """How the visualizer draws."""

    rate: float = setting(5.0, "Most pictures a second", low=0.01, high=60)
    align: bool = setting(True, "Lay the estimate over the truth; false keeps it where TF has it")
    node_size: float = setting(
        0.0, "Diameter of a node in metres; 0 to suit the field", low=0, high=1e6
    )
    ellipse_scale: float = setting(
        1.0, "How many times the covariance ellipses are magnified", low=0.01, high=1000
    )
    max_labels: int = setting(40, "Most ids that are written out", low=0, high=1000)
    expiry: float = setting(10.0, "Seconds until a silent link is not drawn", low=0.1)
    walls: str = setting("", WALLS_HELP)
    antennas_file: str = setting("", "File of the radios that robots carry: id,robot,x,y[,z]")
