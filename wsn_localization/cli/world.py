"""`wsn-localize world`: write a Gazebo world and its bridge configuration."""

from __future__ import annotations

import argparse
from pathlib import Path

from .. import io
from ..live.launch.world_files import write_antennas, write_world
from ..simulation.gazebo.releases import RELEASES, paired_release
from ..simulation.scenes import SceneConfig, build_scene
from ..simulation.walls import format_walls
from . import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.add_argument("folder", type=Path, help="where to write the files; it is made if missing")
    parser.add_argument(
        "--layout", metavar="FILE", help="the sensors' own id,x,y[,z], with the anchors first"
    )
    parser.add_argument(
        "--release",
        choices=RELEASES,
        default=paired_release(),
        help="whose plugin names to write; harmonic also suits later ones (default: %(default)s)",
    )
    flags.add_settings(parser, SceneConfig, "the scene")


def run(args: argparse.Namespace) -> int:
    """Write the files and say how to use them."""
    layout = io.read_points(args.layout) if args.layout else None
    scene = build_scene(flags.settings_from(args, SceneConfig), layout)
    release = RELEASES[args.release]
    anchors = args.folder / "anchors.csv"
    antennas = args.folder / "antennas.csv"
    if args.layout and args.folder.is_dir():
        tables = {anchors: len(scene.anchors), antennas: len(scene.antennas)}
        io.check_outputs([path for path, rows in tables.items() if rows], [args.layout])
    args.folder.mkdir(parents=True, exist_ok=True)
    world, bridge = write_world(scene, release, args.folder)
    print(f"world:    {' '.join(release.command)} -r {world}")
    print(
        "bridge:   ros2 run ros_gz_bridge parameter_bridge"
        f" --ros-args -r __ns:=/wsn -p config_file:={bridge}"
    )
    if len(scene.anchors):
        io.write_points(anchors, scene.anchors)
        print(f"anchors:  {anchors}")
    if scene.antennas:
        write_antennas(antennas, scene.antennas)
        print(f"antennas: {antennas}")
    if scene.beacons:
        print(f"beacons:  {' '.join(scene.beacons)}")
    if scene.walls:
        print(f"walls:    {format_walls(scene.walls)}")
    return 0
