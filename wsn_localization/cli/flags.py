"""Command-line flags, derived from the fields of a `Settings` class."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import Field, fields, replace
from typing import Any, TypeVar

from ..core.settings import Settings
from ..io.config import FOR_TABLES, PER_FILE, FileConfig
from ..io.positions import Anchors, read_anchors, read_heights

S = TypeVar("S", bound=Settings)


def add_settings(
    parser: argparse._ActionsContainer,
    settings: type[Settings] | Settings,
    title: str | None = None,
    *,
    prefix: str = "",
    skip: Collection[str] = (),
) -> None:
    """Add a flag for each `setting`. Pass an instance to show defaults other than the class's."""
    group = parser.add_argument_group(title) if title else parser
    for item in fields(settings):
        if "description" in item.metadata and item.name not in skip:
            flag = "--" + (prefix + item.name).replace("_", "-")
            group.add_argument(flag, **_options(item, getattr(settings, item.name)))


def given_settings(
    args: argparse.Namespace, settings: type[Settings] | Settings, *, prefix: str = ""
) -> dict[str, Any]:
    """Return the settings that the user typed, by field name."""
    typed = {
        item.name: getattr(args, (prefix + item.name).replace("-", "_"), None)
        for item in fields(settings)
    }
    return {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in typed.items()
        if value is not None
    }


def settings_from(args: argparse.Namespace, settings: type[S] | S, *, prefix: str = "") -> S:
    """Return the settings, with what the user typed in place of the defaults."""
    typed = given_settings(args, settings, prefix=prefix)
    return settings(**typed) if isinstance(settings, type) else replace(settings, **typed)


def add_reading(parser: argparse.ArgumentParser, *, bags: bool = True) -> None:
    """Add the flags of `FileConfig`."""
    for_bags = [item.name for item in fields(FileConfig) if item.name not in FOR_TABLES]
    add_settings(parser, FileConfig, "reading files", skip=for_bags)
    if bags:
        add_settings(parser, FileConfig, "reading bags", skip=FOR_TABLES)


def add_anchors(parser: argparse.ArgumentParser) -> None:
    """Add `--anchors`."""
    columns = "id,x,y[,z][,sigma] or id,latitude,longitude[,altitude]"
    add_side_file(parser, "anchors", f"nodes at known positions: {columns}")


def add_still_frame(parser: argparse.ArgumentParser) -> None:
    """Add `--axes` and `--heights`."""
    parser.add_argument(
        "--axes",
        nargs="+",
        metavar="ID",
        help="without anchors: the origin, a node on +x, one on the +y side and, in 3D, one on +z",
    )
    add_side_file(parser, "heights", "known heights, id,z: solve in 2D from slant ranges")


def add_height_range(parser: argparse.ArgumentParser) -> None:
    """Add `--height-range`."""
    parser.add_argument(
        "--height-range",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the heights between which the unknown nodes lie",
    )


def read_heights_flag(args: argparse.Namespace) -> dict[str, float]:
    """Return the heights that `--heights` gives, if any."""
    return read_heights(args.heights, side_file_config(args, "heights")) if args.heights else {}


def read_anchors_flag(args: argparse.Namespace, dim: int) -> Anchors | None:
    """Return the anchors that `--anchors` gives, if any."""
    config = side_file_config(args, "anchors")
    return read_anchors(args.anchors, config, dim=dim) if args.anchors else None


def add_side_file(
    parser: argparse.ArgumentParser, name: str, description: str, *, required: bool = False
) -> None:
    """Add `--NAME FILE` for a second input, and the flags that say how to read that file."""
    parser.add_argument(f"--{name}", metavar="FILE", help=description, required=required)
    for key in PER_FILE:
        parser.add_argument(f"--{name}-{key}", help=argparse.SUPPRESS)
    parser.epilog = (
        "--columns, --unit, --sheet and --topics describe the first file. For another, put its "
        f"flag's name in front: --{name}-unit mm."
    )


def side_file_config(args: argparse.Namespace, name: str) -> FileConfig:
    """Return how to read the file of `add_side_file`."""
    config = settings_from(args, FileConfig).beside(name)
    return settings_from(args, config, prefix=f"{name}-")


def _options(item: Field[Any], default: Any) -> dict[str, Any]:
    """Return argparse's options for a field. The default stays None, to tell what was typed."""
    text = item.metadata["description"].rstrip(".").replace("%", "%%")
    if default not in ("", ()) and not isinstance(default, bool):
        text += f" (default: {default})".replace("%", "%%")
    if isinstance(default, bool):
        action = argparse.BooleanOptionalAction if default else "store_true"
        return {"action": action, "default": None, "help": text}
    if isinstance(default, tuple):
        return {"nargs": "+", "type": type(default[0]) if default else str, "help": text}
    choices = [str(choice) for choice in item.metadata["choices"] or () if choice != ""]
    metavar = "{" + ",".join(choices) + "}" if choices else item.name.split("_")[-1].upper()
    return {"type": type(default), "metavar": metavar, "help": text}
