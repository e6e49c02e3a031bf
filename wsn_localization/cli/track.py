"""`wsn-localize track`: paths from a log of ranges and perhaps odometry, or from a radio's port."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..core.errors import LocalizationError
from ..core.report import listed
from ..io.config import warn
from ..io.logs.rounds import stamped
from ..io.plots.figures import check_figure, save_figure
from ..io.radios.port import PortConfig, is_port
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.logs.replay import ReplayConfig, track
from ..tracking.logs.tracks import Tracks
from . import flags
from .progress import progress_bar
from .streaming import follow_port, is_streamed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table with times, a radio's capture, a bag, or a serial port",
    )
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
    port = parser.add_argument_group("reading a serial port")
    port.add_argument("--record", metavar="FILE", help="save the radio's raw output")
    flags.add_settings(port, PortConfig)
    flags.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    """Track, write the outputs and print the report."""
    inputs = (args.file, args.odometry, args.anchors, args.heights, args.antennas)
    io.check_outputs((args.output, args.plot, args.survey, args.record), inputs)
    from_port = is_port(args.file)
    _check_flags(args, from_port)
    if args.plot:
        check_figure(args.plot)
    options = _options(args)
    rate = flags.settings_from(args, ReplayConfig).rate
    anchors = flags.read_anchors_flag(args, options["solving"].dim)
    if anchors:
        options["heights"] = {**anchors.heights, **options["heights"]}
    if from_port:
        tracks = follow_port(args, options, anchors, rate)
        origin = anchors.origin if anchors else None
    else:
        tracks, origin = _follow_log(args, options, anchors, rate)
    print(io.report_text(tracks.last), file=sys.stderr)
    if not (from_port and is_streamed(args)):
        io.write_tracks(args.output, tracks, tracks.still, origin)
    if args.plot:
        from ..io.plots.tracks import tracks_figure

        save_figure(tracks_figure(tracks), args.plot)
    if args.survey:
        if not len(tracks.survey):
            raise LocalizationError(f"{args.survey}: not written, since no still node is ok")
        io.write_points(args.survey, tracks.survey, origin)
    return 0


def _check_flags(args: argparse.Namespace, from_port: bool) -> None:
    """A flag for the other kind of input must not be ignored, nor an output go to the radio."""
    for name in ("odometry", "capture_rate") if from_port else ("record", "baud", "start_command"):
        if getattr(args, name):
            kind = "a log, and not a port" if from_port else f"a port, and {args.file} is none"
            raise LocalizationError(f"--{name.replace('_', '-')} is for {kind}")
    outputs = filter(None, (args.output, args.record, args.survey))
    if from_port and Path(args.file).resolve() in (Path(path).resolve() for path in outputs):
        raise LocalizationError(f"{args.file}: cannot write: it is the radio's port")


def _follow_log(
    args: argparse.Namespace, options: dict[str, Any], anchors: io.Anchors | None, rate: float
) -> tuple[Tracks, io.GeodeticOrigin | None]:
    """Return the paths, and the origin of the anchors that were given or that the log states."""
    config = flags.settings_from(args, io.FileConfig)
    readings, anchors = io.read_log(args.file, config, anchors)
    if not np.isfinite(readings.times).any():
        if not args.rate:
            raise LocalizationError(
                f"{args.file}: tracking needs a time for the readings: give the ranging rounds "
                "per second as --capture-rate, or use `solve` if nothing moves"
            )
        warn(f"{args.file} has no times, so --rate is taken as its --capture-rate too")
        readings = stamped(readings, rate)
    if unknown := [name for name in (*args.still, *(args.axes or ())) if name not in readings.ids]:
        raise LocalizationError(f"--still or --axes names no node of the log: {listed(unknown)}")
    odometry = None
    if args.odometry:
        odometry = io.read_odometry(args.odometry, flags.side_file_config(args, "odometry"))
    options = {**options, "anchors": anchors, "heights": {**anchors.heights, **options["heights"]}}
    with progress_bar() as progress:
        tracks = track(
            readings, odometry, smooth=args.smooth, rate=rate, progress=progress, **options
        )
    return tracks, anchors.origin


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
