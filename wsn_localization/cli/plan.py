"""`wsn-localize plan`: size a deployment, or check a drawn layout."""

from __future__ import annotations

import argparse
from dataclasses import asdict, fields

from .. import io
from ..core.errors import LocalizationError
from ..core.settings import Settings
from ..experiments.planning.layout_plot import plot_review
from ..experiments.planning.layout_review import review_layout
from ..experiments.planning.planner import PlanConfig, plan_deployment
from ..experiments.planning.text import plan_text, review_dict, review_text
from ..experiments.workers import all_cores
from ..io.outputs.tables import FORMAT_VERSION
from ..io.plots.figures import check_figure, save_figure
from ..simulation.fields import FieldConfig
from ..simulation.radio import RadioConfig
from .flags import add_settings, given_settings, settings_from
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    _add_only(parser, RadioConfig, "the radio", "radius", "noise")
    _add_only(parser, FieldConfig, "the area", "width", "length", "seed")
    add_settings(parser, PlanConfig, "the goal")
    drawn = parser.add_argument_group("a drawn layout, in place of the area and the goal")
    drawn.add_argument("--layout", metavar="FILE", help="planned positions: id,x,y")
    drawn.add_argument("--plot", metavar="FILE", help="draw its weak nodes, as PNG, SVG or PDF")
    _add_only(parser, io.FileConfig, "reading the layout", "columns", "unit", "sheet")


def run(args: argparse.Namespace) -> int:
    """Print the plan, or the review of a layout."""
    field, radio = settings_from(args, FieldConfig), settings_from(args, RadioConfig)
    if args.layout:
        _refuse_unused("does not apply to --layout", args, "width", "length", *_names(PlanConfig))
        facts, text = _review(args, radio, field.seed)
    else:
        _refuse_unused("needs --layout", args, "plot", *given_settings(args, io.FileConfig))
        config = settings_from(args, PlanConfig)
        with all_cores() as run_jobs, progress_bar() as progress:
            plan = plan_deployment(field, radio, config, run_jobs, progress)
        facts = asdict(plan) | {"alpha": f"{plan.alpha:g}"}
        text = plan_text(plan)
    print(io.json_text({"version": FORMAT_VERSION, **facts}).rstrip() if args.json else text)
    return 0


def _review(
    args: argparse.Namespace, radio: RadioConfig, seed: int
) -> tuple[dict[str, object], str]:
    if args.plot:
        check_figure(args.plot)
    io.check_outputs([args.plot], [args.layout])
    layout = io.read_points(args.layout, settings_from(args, io.FileConfig), dim=2)
    with all_cores() as run_jobs, progress_bar() as progress:
        review = review_layout(layout, radio, seed, run_jobs, progress)
    if args.plot:
        save_figure(plot_review(review, radio.radius), args.plot)
    return review_dict(review), review_text(review)


def _names(settings: type[Settings]) -> list[str]:
    return [item.name for item in fields(settings)]


def _add_only(
    parser: argparse.ArgumentParser, settings: type[Settings], title: str, *names: str
) -> None:
    add_settings(parser, settings, title, skip=set(_names(settings)) - set(names))


def _refuse_unused(why: str, args: argparse.Namespace, *names: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise LocalizationError(f"--{name.replace('_', '-')} {why}")
