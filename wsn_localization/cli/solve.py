"""`wsn-localize solve`: measurements in, positions out."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

from .. import io
from ..core.errors import LocalizationError
from ..core.network import Network, Points, Progress, Solution
from ..core.scoring import Score, evaluate
from ..io.outputs.positions import solution_dict
from ..io.plots.figures import check_figure, save_figure
from ..mspa.config import MspaConfig
from ..mspa.paper import VARIANTS
from ..range_free.config import TcrlConfig
from ..solver import SolveConfig, solve
from . import flags
from .progress import progress_bar

TOO_FEW_OK = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table, a matrix, a radio's capture, a bag, or - for standard input",
    )
    flags.add_anchors(parser)
    flags.add_still_frame(parser)
    flags.add_height_range(parser)
    flags.add_side_file(parser, "truth", "true positions, to score against and to plot errors")
    flags.add_settings(parser, SolveConfig)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="positions as .csv, .json, .xlsx, or .yaml to reuse as anchors (default: stdout)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the result: .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print positions and report as JSON")
    parser.add_argument(
        "--require-ok",
        type=float,
        default=0.0,
        metavar="SHARE",
        help=f"exit with {TOO_FEW_OK} if a smaller share of the nodes is ok or anchor in frame 0",
    )
    flags.add_reading(parser)
    flags.add_settings(parser, MspaConfig, f"methods {', '.join(VARIANTS)}")
    flags.add_settings(parser, TcrlConfig, "method tcrl", prefix="tcrl-")


def run(args: argparse.Namespace) -> int:
    """Solve, write the outputs and print the report."""
    config = flags.settings_from(args, SolveConfig)
    method_config = _method_config(args, config.method)
    if not 0 <= args.require_ok <= 1:
        raise LocalizationError(f"--require-ok is a share from 0 to 1, not {args.require_ok:g}")
    io.check_outputs((args.output, args.plot), (args.file, args.anchors, args.heights, args.truth))
    if args.plot:
        check_figure(args.plot)
    with progress_bar() as progress:
        network = _network(args, config.dim, progress)
        origin = network.anchors.origin if isinstance(network.anchors, io.Anchors) else None
        truth = _truth(args, config.dim, origin)
        solution = solve(
            network,
            **vars(config),
            axes=args.axes,
            height_range=args.height_range,
            config=method_config,
            progress=progress,
        )
    score = None if truth is None else evaluate(solution, truth)
    _write(args, solution, network, score, origin)
    print(io.report_text(solution), file=sys.stderr)
    if score is not None:
        print(f"against the truth: {score}", file=sys.stderr)
    return TOO_FEW_OK if solution.trusted.mean() < args.require_ok else 0


def _method_config(args: argparse.Namespace, method: str) -> MspaConfig | TcrlConfig | None:
    """Return the method's parameters. Those of another method must not be ignored silently."""
    config = None
    for kind, prefix, methods in (
        (MspaConfig, "", list(VARIANTS)),
        (TcrlConfig, "tcrl-", ["tcrl"]),
    ):
        if given := flags.given_settings(args, kind, prefix=prefix):
            if method not in methods:
                flag = f"--{prefix}{next(iter(given))}".replace("_", "-")
                raise LocalizationError(f"{flag} needs --method {methods[0]}")
            config = kind(**given)
    return config


def _network(args: argparse.Namespace, dim: int, progress: Progress | None) -> Network:
    anchors = flags.read_anchors_flag(args, dim)
    heights = flags.read_heights_flag(args)
    config = flags.settings_from(args, io.FileConfig)
    network = io.load(args.file, anchors, config=config, progress=progress)
    return network.with_heights({**network.heights, **heights})


def _truth(args: argparse.Namespace, dim: int, origin: io.GeodeticOrigin | None) -> Points | None:
    if not args.truth:
        return None
    truth = io.read_anchors(
        args.truth, flags.side_file_config(args, "truth"), dim=dim, origin=origin
    )
    return replace(truth, positions=truth.positions[:, :dim])


def _write(
    args: argparse.Namespace,
    solution: Solution,
    network: Network,
    score: Score | None,
    origin: io.GeodeticOrigin | None,
) -> None:
    if args.plot:
        from ..io.plots.solution import solution_figure

        save_figure(solution_figure(solution, network, score), args.plot)
    report = replace(solution.report, warnings=(*args.warnings, *solution.report.warnings))
    solution = replace(solution, report=report)
    output = args.output or "-"
    if output != "-" or not args.json:
        io.write_solution(output, solution, origin)
    if args.json:
        scored = {} if score is None else {"score": score.figures()}
        io.write_text("-", io.json_text(solution_dict(solution, origin) | scored))
