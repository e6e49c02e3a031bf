"""`wsn-localize track`: a log of stamped ranges, and perhaps odometry, in; paths out."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .. import io
from ..core.errors import LocalizationError
from ..core.report import listed
from ..io.plots.figures import check_figure, save_figure
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.replay import ReplayConfig, track
from . import flags
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("file", metavar="FILE", help="measurements with a time column, or a bag")
    flags.add_side_file(parser, "odometry", "each robot's own poses, time,id,x,y,yaw, or a bag")
    flags.add_anchors(parser)
    flags.add_side_file(parser, "antennas", "each radio's place on its robot: id,robot,x,y[,z]")
    flags.add_still_frame(parser)
    flags.add_height_range(parser)
    parser.add_argument(
        "--still", metavar="ID", nargs="+", default=(), help="nodes that never move"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="-", help="where to write (default: stdout)"
    )
    parser.add_argument("--smooth", action="store_true", help="let every row use the whole log")
    parser.add_argument(
        "--survey", metavar="FILE", help="write the still nodes, in a form that loads as --anchors"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the paths: .png, .svg or .pdf")
    flags.add_settings(parser, SolveConfig, skip=("method", "radius"))
    flags.add_settings(parser, ReplayConfig)
    flags.add_settings(parser, TrackConfig, "tracking")
    flags.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    """Track, write the outputs and print the report."""
    inputs = (args.file, args.odometry, args.anchors, args.heights, args.antennas)
    io.check_outputs((args.output, args.plot, args.survey), inputs)
    if args.plot:
        check_figure(args.plot)
    options, rate = _options(args), flags.settings_from(args, ReplayConfig).rate
    given = flags.read_anchors_flag(args, options["solving"].dim)
    readings, anchors = io.read_log(args.file, flags.settings_from(args, io.FileConfig), given)
    options |= {"anchors": anchors, "heights": {**anchors.heights, **options["heights"]}}
    if unknown := [name for name in (*args.still, *(args.axes or ())) if name not in readings.ids]:
        raise LocalizationError(f"--still or --axes names no node of the log: {listed(unknown)}")
    odometry = None
    if args.odometry:
        odometry = io.read_odometry(args.odometry, flags.side_file_config(args, "odometry"))
    with progress_bar() as progress:
        tracks = track(
            readings, odometry, smooth=args.smooth, rate=rate, progress=progress, **options
        )
    print(io.report_text(tracks.last), file=sys.stderr)
    io.write_tracks(args.output, tracks, tracks.still, anchors.origin)
    if args.plot:
        from ..io.plots.tracks import tracks_figure

        save_figure(tracks_figure(tracks), args.plot)
    if args.survey:
        if not len(tracks.survey):
            raise LocalizationError(f"{args.survey}: not written, since no still node is ok")
        io.write_points(args.survey, tracks.survey, anchors.origin)
    return 0


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the tracker's arguments, but for the anchors."""
    config = flags.side_file_config(args, "antennas")
    return {
        "config": flags.settings_from(args, TrackConfig),
        "solving": flags.settings_from(args, SolveConfig),
        "axes": args.axes,
        "heights": flags.read_heights_flag(args),
        "height_range": args.height_range,
        "still": args.still,
        "antennas": io.read_antennas(args.antennas, config) if args.antennas else None,
    }
