"""Positions for every radio in a network, from ranges or from who hears whom.

    network = load("ranges.csv", anchors="anchors.csv")
    solution = solve(network)
    save("positions.csv", solution)

The names in `__all__` are the public interface. The modules behind them are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.antennas import Antenna
    from .core.errors import LocalizationError
    from .core.network import Network, Points, Solution, Status
    from .core.odometry import Odometry
    from .core.readings import Readings
    from .core.report import Report
    from .core.scoring import Score, evaluate
    from .io import FileConfig, load, read_odometry, read_points, read_readings
    from .io import write_solution as save
    from .mspa.config import MspaConfig
    from .range_free.config import TcrlConfig
    from .simulation.fields import FieldConfig, simulate
    from .simulation.radio import RadioConfig
    from .solver import solve
    from .tracking.config import TrackConfig
    from .tracking.estimate import Estimate, Pose
    from .tracking.logs.replay import track
    from .tracking.logs.tracks import Tracks
    from .tracking.tracker import Tracker

__version__ = "0.2.0"

__all__ = [
    "Antenna",
    "Estimate",
    "FieldConfig",
    "FileConfig",
    "LocalizationError",
    "MspaConfig",
    "Network",
    "Odometry",
    "Points",
    "Pose",
    "RadioConfig",
    "Readings",
    "Report",
    "Score",
    "Solution",
    "Status",
    "TcrlConfig",
    "TrackConfig",
    "Tracker",
    "Tracks",
    "evaluate",
    "load",
    "read_odometry",
    "read_points",
    "read_readings",
    "save",
    "simulate",
    "solve",
    "track",
]

_HOMES = {
    "Antenna": "core.antennas.Antenna",
    "Estimate": "tracking.estimate.Estimate",
    "FieldConfig": "simulation.fields.FieldConfig",
    "FileConfig": "io.FileConfig",
    "LocalizationError": "core.errors.LocalizationError",
    "MspaConfig": "mspa.config.MspaConfig",
    "Network": "core.network.Network",
    "Odometry": "core.odometry.Odometry",
    "Points": "core.network.Points",
    "Pose": "tracking.estimate.Pose",
    "RadioConfig": "simulation.radio.RadioConfig",
    "Readings": "core.readings.Readings",
    "Report": "core.report.Report",
    "Score": "core.scoring.Score",
    "Solution": "core.network.Solution",
    "Status": "core.network.Status",
    "TcrlConfig": "range_free.config.TcrlConfig",
    "TrackConfig": "tracking.config.TrackConfig",
    "Tracker": "tracking.tracker.Tracker",
    "Tracks": "tracking.logs.tracks.Tracks",
    "evaluate": "core.scoring.evaluate",
    "load": "io.load",
    "read_odometry": "io.read_odometry",
    "read_points": "io.read_points",
    "read_readings": "io.read_readings",
    "save": "io.write_solution",
    "simulate": "simulation.fields.simulate",
    "solve": "solver.solve",
    "track": "tracking.logs.replay.track",
}


def __getattr__(name: str) -> Any:
    """Import on first use: a node must limit NumPy's threads before NumPy is loaded."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f".{module}", __name__), attribute)
