"""Positions for every radio in a network, from ranges or from who hears whom.

    network = load("ranges.csv", anchors="anchors.csv")
    solution = solve(network)
    save("positions.csv", solution)

The names in `__all__` are the public interface. The modules behind them are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import LocalizationError
    from .io import FileConfig, load, read_points
    from .io import write_solution as save
    from .mspa.config import MspaConfig
    from .network import Network, Points, Solution, Status
    from .range_free.config import TcrlConfig
    from .readings import Readings
    from .report import Report
    from .scoring import Score, evaluate
    from .simulation.fields import FieldConfig, simulate
    from .simulation.radio import RadioConfig
    from .solver import solve

__version__ = "0.1.0"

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

_HOMES = (
    "errors", "network", "report", "readings", "mspa.config", "range_free.config", "io",
    "scoring", "simulation.radio", "simulation.fields", "solver",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import on first use: a node must limit NumPy's threads before NumPy is loaded."""
    for home in _HOMES if name in __all__ else ():
        module = import_module(f".{home}", __name__)
        if hasattr(module, found := "write_solution" if name == "save" else name):
            return getattr(module, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
