"""The graph behind tcrl.launch.py: a simulated field without ranges, and its server."""

from __future__ import annotations

from ...simulation.fields import FieldConfig, anchors_of, place
from ...simulation.radio import RadioConfig
from ...solver import RANGE_FREE_METHODS
from ..recent_links import ServerConfig
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .parts import RVIZ, anchors_file, viewers


def _range_free_graph(run: Run) -> list[NodeSpec]:
    field = run.settings(FieldConfig)
    radios = {**run.parameters(FieldConfig, RadioConfig), "range_free": True, "rate": 1.0}
    server = {
        **run.parameters(ServerConfig),
        **anchors_file(run, anchors_of(field, place(field))),
        **{name: run.values[name] for name in ("method", "radius")},
        "dim": field.dim,
    }
    return [
        NodeSpec("range_simulator", radios, essential=True),
        NodeSpec("tcrl_server", server, essential=True),
        *viewers(run, (0, 0), (field.width, field.length)),
    ]


RANGE_FREE = Graph(
    [
        *setting_arguments(FieldConfig(nodes=200, shape="hole", anchors=20)),
        *setting_arguments(RadioConfig(radius=15.0), only=["radius", "shadowing", "loss", "rssi"]),
        Argument("method", "likelihood", f"One of: {', '.join(RANGE_FREE_METHODS)}."),
        *setting_arguments(
            ServerConfig(period=5.0, publish_tf=True), only=["period", "publish_tf"]
        ),
        RVIZ,
    ],
    _range_free_graph,
)
