"""`wsn-localize evaluate`: score positions against the truth."""

from __future__ import annotations

import argparse
from dataclasses import replace

from .. import io
from ..core.scoring import evaluate
from ..io.outputs.tables import FORMAT_VERSION
from ..io.plots.figures import check_figure, save_figure
from . import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("file", metavar="FILE", help="the output of solve, or any id,x,y[,z]")
    flags.add_side_file(parser, "truth", "true positions: id,x,y[,z]", required=True)
    parser.add_argument(
        "--dim", type=int, choices=(2, 3), help="(default: 3 if both files have heights)"
    )
    parser.add_argument(
        "--align",
        action=argparse.BooleanOptionalAction,
        help="first turn, mirror and shift onto the truth (default: unless anchors fix the frame)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the errors: .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    flags.add_reading(parser, bags=False)


def run(args: argparse.Namespace) -> int:
    """Print the score."""
    io.check_outputs([args.plot], (args.file, args.truth))
    if args.plot:
        check_figure(args.plot)
    solution = io.read_solution(args.file, flags.settings_from(args, io.FileConfig))
    truth = io.read_points(args.truth, flags.side_file_config(args, "truth"), dim=args.dim)
    solution = replace(solution, dim=args.dim or min(solution.dim, truth.positions.shape[1]))
    score = evaluate(solution, truth, align=args.align)
    if args.plot:
        from ..io.plots.solution import solution_figure

        save_figure(solution_figure(solution, None, score), args.plot)
    if args.json:
        document = {"version": FORMAT_VERSION, "dim": solution.dim, "score": score.figures()}
        io.write_text("-", io.json_text(document))
    else:
        how = "after the best rotation, reflection and shift" if score.aligned else "as they stand"
        print(f"{score}\nscored in {solution.dim}D, {how}")
    return 0
