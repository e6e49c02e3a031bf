"""Everything that is read or written: tables, radios' output, bags, reports and plots."""

from .config import FileConfig, InputWarning, MappingConfig
from .geodetic import GeodeticOrigin
from .loading import load, read_log, read_readings
from .odometry import read_odometry
from .outputs.atomic import atomic_file, check_outputs, write_text
from .outputs.positions import write_points, write_solution
from .outputs.summary import report_dict, report_text, report_values
from .outputs.tables import json_text, write_readings, write_table
from .outputs.trajectories import write_tracks
from .outputs.yaml_text import Unquoted, yaml_text
from .positions import (
    Anchors,
    read_anchors,
    read_antennas,
    read_heights,
    read_points,
    read_solution,
)

__all__ = [
    "Anchors",
    "FileConfig",
    "GeodeticOrigin",
    "InputWarning",
    "MappingConfig",
    "Unquoted",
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
    "yaml_text",
]
