"""A scene as an SDF world. It is all boxes, cylinders and spheres: nothing is downloaded."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from ...core.antennas import Antenna
from ...core.network import Floats
from ..scenes import Scene
from ..walls import DRAWN_HEIGHT, Wall
from .names import SCENERY, SHARED_POSES, WORLD, model_name
from .releases import Release

STILL_RATE = 2.0  # poses a second
MOVING_RATE = 10.0

_STEP = 0.02  # seconds: every node handles each tick of /clock, and every model each step
_WHEEL_RADIUS = 0.1  # metres, as are the next three
_WHEEL_SEPARATION = 0.44
_WALL_THICKNESS = 0.15
_POST_HEIGHT = 0.6  # metres at which a radio that lies on the floor is drawn
_MARGIN = 10.0  # metres of ground round the scene
_BLUE, _GOLD, _GREEN, _DARK = "0.2 0.5 0.9", "0.95 0.7 0.1", "0.1 0.7 0.45", "0.15 0.15 0.15"


@dataclass(frozen=True)
class RobotNames:
    """What ROS calls a robot's odometry topic, its velocity topic and its two TF frames."""

    odometry_topic: str
    velocity_topic: str
    odom_frame: str
    base_frame: str


def world_sdf(scene: Scene, release: Release, robots: Mapping[str, RobotNames]) -> str:
    """Return the world. Each model with a radio publishes its pose."""
    ground, walls, sun = SCENERY
    anchors = set(scene.anchors.ids)
    rate = pose_rate(scene)
    systems = (
        _plugin(release, "physics", "Physics"),
        _plugin(release, "user-commands", "UserCommands"),
        _plugin(release, "scene-broadcaster", "SceneBroadcaster"),
    )
    still, moving = _pose_publisher(release, STILL_RATE), _pose_publisher(release, rate)
    models = [
        _model(name, place, _sensor(name in anchors, place[2]) + still)
        for name, place in zip(scene.sensors.ids, scene.sensors.positions)
    ]
    for name, place in zip(scene.robots.ids, scene.robots.positions):
        antennas = [antenna for antenna in scene.antennas.values() if antenna.robot == name]
        models.append(_model(name, place, _robot(release, robots[name], antennas) + moving))
    return _indented(f"""
        <sdf version="1.8"><world name="{WORLD}">
          <physics name="coarse" type="ignored">
            <max_step_size>{_STEP}</max_step_size><real_time_factor>1</real_time_factor>
          </physics>
          {"".join(systems)}
          <light name="{sun}" type="directional">
            <diffuse>0.9 0.9 0.9 1</diffuse><direction>-0.4 0.2 -0.9</direction>
          </light>
          {_scenery(ground, _ground(scene))}
          {_scenery(walls, "".join(_wall(k, wall) for k, wall in enumerate(scene.walls)))}
          {"".join(models)}
        </world></sdf>""")


def pose_rate(scene: Scene) -> float:
    """Return how often a second the scene's fastest poses are published."""
    return MOVING_RATE if len(scene.robots) else STILL_RATE


def _indented(text: str) -> str:
    root = ElementTree.fromstring(text.strip())
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _plugin(release: Release, library: str, system: str, **options: object) -> str:
    body = "".join(f"<{name}>{escape(str(value))}</{name}>" for name, value in options.items())
    filename = f"{release.library}-{library}-system"
    name = f"{release.namespace}::systems::{system}"
    return f'<plugin filename="{filename}" name="{name}">{body}</plugin>'


def _pose_publisher(release: Release, rate: float) -> str:
    return _plugin(
        release,
        "pose-publisher",
        "PosePublisher",
        publish_model_pose="true",
        publish_nested_model_pose="true",  # before Harmonic 8.10, it also rules the model's own
        publish_link_pose="false",
        use_pose_vector_msg="true",
        update_frequency=rate,
        # Gazebo hears of a subscriber by one datagram for each publisher, and a large world drops
        # some. On a shared topic one is enough. Older releases ignore this and use their own names.
        topic=SHARED_POSES,
    )


def _model(node_id: str, place: Floats, body: str) -> str:
    x, y, z = place.tolist()
    return f'<model name="{model_name(node_id)}"><pose>{x} {y} {z} 0 0 0</pose>{body}</model>'


def _scenery(name: str, shapes: str) -> str:
    link = f'<link name="body">{shapes}</link>'
    return f'<model name="{name}"><static>true</static>{link}</model>' if shapes else ""


def _visual(name: str, geometry: str, color: str, pose: str) -> str:
    material = f"<material><ambient>{color} 1</ambient><diffuse>{color} 1</diffuse></material>"
    return (
        f'<visual name="{name}_visual"><pose>{pose}</pose>'
        f"<geometry>{geometry}</geometry>{material}</visual>"
    )


def _solid(name: str, geometry: str, color: str, pose: str, friction: float = 1.0) -> str:
    surface = f"<friction><ode><mu>{friction}</mu><mu2>{friction}</mu2></ode></friction>"
    return _visual(name, geometry, color, pose) + (
        f'<collision name="{name}_collision"><pose>{pose}</pose>'
        f"<geometry>{geometry}</geometry><surface>{surface}</surface></collision>"
    )


def _box(x: float, y: float, z: float) -> str:
    return f"<box><size>{x} {y} {z}</size></box>"


def _sphere(radius: float) -> str:
    return f"<sphere><radius>{radius}</radius></sphere>"


def _ground(scene: Scene) -> str:
    (west, south), (east, north) = scene.low, scene.high
    size = f"{east - west + 2 * _MARGIN} {north - south + 2 * _MARGIN}"
    plane = f"<plane><normal>0 0 1</normal><size>{size}</size></plane>"
    middle = f"{(west + east) / 2} {(south + north) / 2} 0 0 0 0"
    return _solid("floor", plane, "0.75 0.78 0.72", middle)


def _wall(number: int, wall: Wall) -> str:
    (x1, y1), (x2, y2) = wall.start, wall.end
    thickness, height = _WALL_THICKNESS, DRAWN_HEIGHT
    pose = f"{(x1 + x2) / 2} {(y1 + y2) / 2} {height / 2} 0 0 {math.atan2(y2 - y1, x2 - x1)}"
    box = _box(math.dist(wall.start, wall.end), thickness, height)
    return _solid(f"wall{number}", box, "0.85 0.82 0.78", pose)


def _sensor(is_anchor: bool, height: float) -> str:
    """Return a ball on a post. It has no collision, so robots pass and physics has no work."""
    length = max(height, _POST_HEIGHT)
    post = _visual("post", _box(0.04, 0.04, length), _DARK, f"0 0 {length / 2 - height} 0 0 0")
    color = _GOLD if is_anchor else _BLUE
    radio = _visual("radio", _sphere(0.2), color, f"0 0 {length - height} 0 0 0")
    return f'<static>true</static><link name="body">{post}{radio}</link>'


def _inertial(mass: float, inertia: float, pose: str = "0 0 0 0 0 0") -> str:
    moments = "".join(f"<{axis}>{inertia}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return (
        f"<inertial><pose>{pose}</pose><mass>{mass}</mass><inertia>{moments}</inertia></inertial>"
    )


def _wheel(side: str, y: float) -> str:
    # A sphere touches the floor at one point, which keeps the wheels' separation exact.
    tyre = _solid("tyre", _sphere(_WHEEL_RADIUS), _DARK, "0 0 0 0 0 0")
    return f"""
        <link name="{side}_wheel">
          <pose>0 {y} {_WHEEL_RADIUS} 0 0 0</pose>{_inertial(1.0, 0.004)}{tyre}
        </link>
        <joint name="{side}_axle" type="revolute">
          <parent>base_link</parent><child>{side}_wheel</child><axis><xyz>0 1 0</xyz></axis>
        </joint>"""


def _robot(release: Release, names: RobotNames, antennas: Sequence[Antenna]) -> str:
    """Return a two-wheeled robot whose origin is on the floor, between its wheels."""
    chassis = _solid("chassis", _box(0.5, 0.3, 0.14), _GREEN, "-0.1 0 0.14 0 0 0")
    caster = _solid("caster", _sphere(0.05), _DARK, "-0.3 0 0.05 0 0 0", friction=0.0)
    radios = "".join(
        _visual(f"antenna{k}", _sphere(0.07), _BLUE, f"{one.x} {one.y} {one.z + 0.25} 0 0 0")
        for k, one in enumerate(antennas)
    )
    drive = _plugin(
        release,
        "diff-drive",
        "DiffDrive",
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=_WHEEL_SEPARATION,
        wheel_radius=_WHEEL_RADIUS,
        min_acceleration=-2.0,
        max_acceleration=2.0,
        odom_publish_frequency=MOVING_RATE,
        frame_id=names.odom_frame,
        child_frame_id=names.base_frame,
    )
    mass = _inertial(5.0, 0.1, "-0.08 0 0.1 0 0 0")
    wheels = _wheel("left", _WHEEL_SEPARATION / 2) + _wheel("right", -_WHEEL_SEPARATION / 2)
    return f'<link name="base_link">{mass}{chassis}{caster}{radios}</link>{wheels}{drive}'
