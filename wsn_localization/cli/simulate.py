"""`wsn-localize simulate`: write the measurements and the truth of a generated field."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from .. import io
from ..core.errors import LocalizationError
from ..simulation.fields import FieldConfig, survey
from ..simulation.radio import RadioConfig
from .flags import add_settings, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("field"),
        metavar="FOLDER",
        help="where to write measurements.csv, truth.csv and anchors.csv (default: %(default)s)",
    )
    parser.add_argument("--connected", action="store_true", help="redraw until it is one piece")
    add_settings(parser, FieldConfig, "the field")
    add_settings(parser, RadioConfig, "the radios", skip=("wall_excess", "max_walls"))


def run(args: argparse.Namespace) -> int:
    """Write the files, and print the command that solves them."""
    field, radio = settings_from(args, FieldConfig), settings_from(args, RadioConfig)
    drawn = survey(field, radio, connected=args.connected)
    if not len(drawn.readings):
        raise LocalizationError("no node hears another: give more --nodes or a larger --radius")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise LocalizationError(
            f"{args.output}: cannot make the folder: {error.strerror}"
        ) from None
    log, truth, anchors = (args.output / f"{n}.csv" for n in ("measurements", "truth", "anchors"))
    io.check_outputs((log, truth, anchors))
    io.write_readings(log, drawn.readings)
    io.write_points(truth, drawn.truth)
    words = ["wsn-localize", "solve", log, "--truth", truth]
    if field.anchors:
        io.write_points(anchors, drawn.anchors)
        words += ["--anchors", anchors]
    if field.dim == 3:
        words += ["--dim", "3"]
    if radio.range_free:
        words += ["--radius", f"{radio.radius:g}"]
    print(f"{field.nodes:,} nodes and {len(drawn.readings):,} links. To solve them:")
    print(shlex.join(map(str, [*words, "-o", args.output / "positions.csv"])))
    return 0
