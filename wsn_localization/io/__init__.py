"""Files, bags, reports and plots."""

from .atomic import atomic_file, check_outputs, write_text
from .config import FileConfig, InputWarning, MappingConfig
from .geodetic import GeodeticOrigin
from .loading import load, read_log, read_readings
from .odometry import read_odometry
from .positions import (
    Anchors,
    read_anchors,
    read_antennas,
    read_heights,
    read_points,
    read_solution,
)
from .summary import report_dict, report_text, report_values
from .trajectories import write_tracks
from .writing import (
    json_text,
    write_points,
    write_readings,
    write_solution,
    write_table,
)

__all__ = [
    "Anchors",
    "FileConfig",
    "GeodeticOrigin",
    "InputWarning",
    "MappingConfig",
    "atomic_file",
    "check_outputs",
    "json_text",
    "load",
    "read_anchors",
    "read_antennas",
    "read_heights",
    "read_log",
    "read_odometry",
    "read_points",
    "read_readings",
    "read_solution",
    "report_dict",
    "report_text",
    "report_values",
    "write_points",
    "write_readings",
    "write_solution",
    "write_table",
    "write_text",
    "write_tracks",
]
