"""`wsn-localize track`: a log of stamped ranges, and perhaps odometry, in; paths out."""

from __future__ import annotations

import argparse
import sys

from .. import io
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.replay import ReplayConfig, track
from ..tracking.tracker import Tracker
from .flags import add_settings, add_side_file, settings_from, side_file_config
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("file", metavar="FILE", help="measurements with a time column, or a bag")
    add_side_file(parser, "anchors", "nodes at known positions: id,x,y[,z]")
    add_side_file(parser, "odometry", "each robot's own poses: time,id,x,y,yaw")
    parser.add_argument(
        "--still", metavar="ID", nargs="+", default=(), help="nodes that never move"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="-", help="where to write (default: stdout)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the paths: .png, .svg or .pdf")
    add_settings(parser, SolveConfig, skip=("method", "radius"))
    add_settings(parser, ReplayConfig)
    add_settings(parser, TrackConfig, "tracking")
    add_settings(parser, io.FileConfig, "reading files")


def run(args: argparse.Namespace) -> int:
    """Track, write the outputs and print the report."""
    config, solving = settings_from(args, TrackConfig), settings_from(args, SolveConfig)
    replaying = settings_from(args, ReplayConfig)
    outputs, inputs = (args.output, args.plot), (args.file, args.odometry, args.anchors)
    io.check_outputs([path for path in outputs if path], [path for path in inputs if path])
    readings = io.read_readings(args.file, settings_from(args, io.FileConfig))
    anchors = odometry = None
    if args.anchors:
        anchors = io.read_points(args.anchors, side_file_config(args, "anchors"))
    if args.odometry:
        odometry = io.read_odometry(args.odometry, side_file_config(args, "odometry"))
    tracker = Tracker(config, solving, anchors=anchors, still=args.still)
    with progress_bar(sys.stderr.isatty()) as progress:
        tracks = track(tracker, readings, odometry, replaying, progress)
    io.write_table(args.output, tracks.columns())
    if args.plot:
        from ..io.track_plot import plot_tracks

        plot_tracks(args.plot, tracks)
    print(io.report_text(tracks.last), file=sys.stderr)
    return 0
