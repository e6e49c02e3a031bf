"""The graph behind `gazebo.launch.py`: the simulator, the bridge and the nodes."""

from __future__ import annotations

from dataclasses import replace

from ... import io
from ...simulation.autopilot import DriverConfig
from ...simulation.gazebo.commands import aim_window, until_loaded
from ...simulation.gazebo.releases import RELEASES, Release, installed_release
from ...simulation.gazebo.world import pose_rate
from ...simulation.live_field import SimulatorConfig
from ...simulation.radio import RadioConfig
from ...simulation.scenes import Scene, SceneConfig, build_scene
from ...simulation.walls import format_walls
from ...solver import RANGE_FREE_METHODS, SolveConfig
from .graph import Argument, Graph, NodeSpec, ProcessSpec, Run, Spec, setting_arguments
from .parts import AGENTS, RVIZ, anchors_file, viewers
from .simulated_parts import (
    ELLIPSE_SCALE,
    MERGERS,
    antennas_file,
    body_agents,
    chosen_antennas,
    mergers,
)
from .world_files import write_world

_RADIO = ("noise", "loss", "offset", "blocked", "wall_excess", "max_walls")
_RANGE_FREE_ANCHORS = 0.15  # fraction of the sensors
_RANGE_FREE_PERIOD = 3.0  # seconds between solves
_MARGIN = 0.1  # fraction of the scene that the robots leave free at each edge


def _gazebo_graph(run: Run) -> list[Spec]:
    range_free = run.settings(SolveConfig).method in RANGE_FREE_METHODS
    scene = _scene(run, range_free)
    scene = replace(scene, antennas=chosen_antennas(run, scene.antennas))
    radius = run.values["radius"] or scene.radius
    run = replace(run, values={**run.values, "radius": radius, "range_free": range_free})
    shared = {"walls": format_walls(scene.walls), **antennas_file(run, scene.antennas)}
    radios = {"source": "gazebo", "rate": pose_rate(scene), "seed": run.values["seed"]}
    radios |= {"beacon_ids": scene.beacons, **shared}
    radios |= run.without("robots", "walls").parameters(RadioConfig, SimulatorConfig)
    nodes = [
        *(_solvers(run, scene) if run.values["localize"] else ()),
        *(_drivers(run, scene) if run.values["autopilot"] else ()),
    ]
    if run.values["localize"] or run.values["rviz"]:  # a base station brings its own visualizer
        nodes += viewers(run, scene.low, scene.high, **shared)
    return [
        *nodes,
        *_simulator(run, scene, installed_release(run.values["release"])),
        NodeSpec("range_simulator", radios, essential=True),
    ]


def _scene(run: Run, range_free: bool) -> Scene:
    config = run.settings(SceneConfig)
    layout = io.read_points(run.values["layout"]) if run.values["layout"] else None
    scene = build_scene(config, layout)
    if not (range_free and config.anchors < 0):
        return scene
    count = len(scene.sensors)
    anchors = min(max(round(_RANGE_FREE_ANCHORS * count), 4), count)
    return build_scene(replace(config, anchors=anchors), layout)


def _simulator(run: Run, scene: Scene, release: Release) -> list[Spec]:
    """Return Gazebo and the bridge. The window is its own process, so it can be closed."""
    world, bridge = write_world(scene, release, run.folder)
    window = [
        ProcessSpec("gazebo_gui", [*release.command, "-g"]),
        ProcessSpec("gazebo_camera", aim_window(release, scene)),
    ]
    return [
        ProcessSpec("gazebo", [*release.command, "-s", "-r", str(world)], essential=True),
        *(window if run.values["gui"] else ()),
        ProcessSpec("gazebo_loading", until_loaded(release), blocking=True),
        NodeSpec(
            "parameter_bridge",
            {"config_file": str(bridge)},
            package="ros_gz_bridge",
            arguments=["--ros-args", "--log-level", "warn"],  # or it logs a line for each topic
            essential=True,
        ),
    ]


def _solvers(run: Run, scene: Scene) -> list[NodeSpec]:
    known = {"method": run.values["method"], **anchors_file(run, scene.anchors)}
    if run.values["range_free"]:
        timed = {"radius": run.values["radius"], "period": _RANGE_FREE_PERIOD, "publish_tf": True}
        return [NodeSpec("tcrl_server", {**known, **timed}, essential=True)]
    # A beacon only answers, and has no agent.
    bodies = (*(() if scene.beacons else scene.sensors.ids), *scene.robots.ids)
    return [
        *body_agents(run, bodies, scene.antennas),
        *mergers(run, **known, **antennas_file(run, scene.antennas)),
    ]


def _drivers(run: Run, scene: Scene) -> list[NodeSpec]:
    if not len(scene.robots):
        return []
    (west, south), (east, north) = scene.low, scene.high
    x, y = _MARGIN * (east - west), _MARGIN * (north - south)
    parameters = {
        **run.parameters(DriverConfig),
        "robot_ids": scene.robots.ids,
        "area": (west + x, south + y, east - x, north - y),
        "walls": format_walls(scene.walls),
    }
    return [NodeSpec("swarm_driver", parameters)]


GAZEBO = Graph(
    [
        *setting_arguments(SceneConfig()),
        Argument("layout", "", "File of the sensors' own id,x,y[,z], with the anchors first."),
        *setting_arguments(SolveConfig(), only=["method"]),
        Argument("radius", 0.0, "Reach of a radio, in metres; 0 to suit the scene."),
        *setting_arguments(RadioConfig(), only=_RADIO),
        *setting_arguments(DriverConfig(), only=["speed"]),
        Argument("autopilot", True, "Let the robots wander; false leaves their cmd_vel to you."),
        Argument("localize", True, "Start the agents and the merger; false leaves that to you."),
        Argument("release", "auto", f"Which Gazebo to run. One of: auto, {', '.join(RELEASES)}."),
        Argument("gui", False, "Open Gazebo's window."),
        RVIZ,
        ELLIPSE_SCALE,
        AGENTS,
        MERGERS,
        Argument("use_sim_time", True, "Take the time from Gazebo's /clock."),
    ],
    _gazebo_graph,
)
