"""`wsn-localize track`: a log of stamped ranges, and perhaps odometry, in; paths out."""

from __future__ import annotations

import argparse
import sys

from .. import io
from ..core.errors import LocalizationError
from ..core.report import listed
from ..io.plots.figures import check_figure, save_figure
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.replay import ReplayConfig, track
from ..tracking.tracker import Tracker
from . import flags
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("file", metavar="FILE", help="measurements with a time column, or a bag")
    flags.add_side_file(parser, "odometry", "each robot's own poses, time,id,x,y,yaw, or a bag")
    flags.add_side_file(parser, "anchors", "nodes at known positions: id,x,y[,z][,sigma]")
    flags.add_still_frame(parser)
    parser.add_argument(
        "--still", metavar="ID", nargs="+", default=(), help="nodes that never move"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="-", help="where to write (default: stdout)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the paths: .png, .svg or .pdf")
    flags.add_settings(parser, SolveConfig, skip=("method", "radius"))
    flags.add_settings(parser, ReplayConfig)
    flags.add_settings(parser, TrackConfig, "tracking")
    flags.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    """Track, write the outputs and print the report."""
    inputs = (args.file, args.odometry, args.anchors, args.heights)
    io.check_outputs((args.output, args.plot), inputs)
    if args.plot:
        check_figure(args.plot)
    tracker, replaying = _tracker(args), flags.settings_from(args, ReplayConfig)
    readings = io.read_readings(args.file, flags.settings_from(args, io.FileConfig))
    if unknown := [name for name in (*args.still, *(args.axes or ())) if name not in readings.ids]:
        raise LocalizationError(f"--still or --axes names no node of the log: {listed(unknown)}")
    odometry = None
    if args.odometry:
        odometry = io.read_odometry(args.odometry, flags.side_file_config(args, "odometry"))
    with progress_bar() as progress:
        tracks = track(tracker, readings, odometry, replaying, progress)
    io.write_table(args.output, tracks.columns())
    if args.plot:
        from ..io.plots.tracks import tracks_figure

        save_figure(tracks_figure(tracks), args.plot)
    print(io.report_text(tracks.last), file=sys.stderr)
    return 0


def _tracker(args: argparse.Namespace) -> Tracker:
    solving, anchors = flags.settings_from(args, SolveConfig), None
    if args.anchors:
        config = flags.side_file_config(args, "anchors")
        anchors = io.read_points(args.anchors, config, dim=solving.dim)
    return Tracker(
        flags.settings_from(args, TrackConfig),
        solving,
        anchors=anchors,
        axes=args.axes,
        heights=flags.read_heights_flag(args),
        still=args.still,
    )
