"""Positions for every radio in a network, from ranges or from who hears whom.

    network = load("ranges.csv", anchors="anchors.csv")
    solution = solve(network)
    save("positions.csv", solution)

The names in `__all__` are the public interface. The modules behind them are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.errors import LocalizationError
    from .core.network import Network, Points, Solution, Status
    from .core.readings import Readings
    from .core.report import Report
    from .core.scoring import Score, evaluate
    from .io import FileConfig, load, read_points
    from .io import write_solution as save
    from .mspa.config import MspaConfig
    from .range_free.config import TcrlConfig
    from .simulation.fields import FieldConfig, simulate
    from .simulation.radio import RadioConfig
    from .solver import solve

__version__ = "0.2.0"

__all__ = [
    "FieldConfig",
    "FileConfig",
    "LocalizationError",
    "MspaConfig",
    "Network",
    "Points",
    "RadioConfig",
    "Readings",
    "Report",
    "Score",
    "Solution",
    "Status",
    "TcrlConfig",
    "evaluate",
    "load",
    "read_points",
    "save",
    "simulate",
    "solve",
]

_HOMES = {
    "FieldConfig": "simulation.fields.FieldConfig",
    "FileConfig": "io.FileConfig",
    "LocalizationError": "core.errors.LocalizationError",
    "MspaConfig": "mspa.config.MspaConfig",
    "Network": "core.network.Network",
    "Points": "core.network.Points",
    "RadioConfig": "simulation.radio.RadioConfig",
    "Readings": "core.readings.Readings",
    "Report": "core.report.Report",
    "Score": "core.scoring.Score",
    "Solution": "core.network.Solution",
    "Status": "core.network.Status",
    "TcrlConfig": "range_free.config.TcrlConfig",
    "evaluate": "core.scoring.evaluate",
    "load": "io.load",
    "read_points": "io.read_points",
    "save": "io.write_solution",
    "simulate": "simulation.fields.simulate",
    "solve": "solver.solve",
}


def __getattr__(name: str) -> Any:
    """Import on first use: a node must limit NumPy's threads before NumPy is loaded."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f".{module}", __name__), attribute)
