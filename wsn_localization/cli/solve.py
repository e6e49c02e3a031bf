"""`wsn-localize solve`: measurements in, positions out."""

from __future__ import annotations

import argparse
import sys

from .. import io
from ..solver import SolveConfig, solve
from .flags import add_settings, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--anchors", metavar="FILE")
    parser.add_argument("-o", "--output", metavar="FILE", default="-")
    add_settings(parser, SolveConfig)


def run(args: argparse.Namespace) -> int:
    """Solve, write the outputs and print the report."""
    config = settings_from(args, SolveConfig)
    network = io.load(args.file, args.anchors)
    solution = solve(network, dim=config.dim, method=config.method, radius=config.radius)
    io.write_solution(args.output, solution)
    print(io.report_text(solution), file=sys.stderr)
    return 0
