"""The graph behind `adapter.launch.py`: from a driver's own messages to a map."""

from __future__ import annotations

from dataclasses import replace

from ...io.config import MappingConfig
from ...io.drivers.mapping import TopicMapper
from .deployment import BASE_STATION
from .graph import Argument, Graph, NodeSpec, Run, Spec, setting_arguments


def _adapted(run: Run) -> list[Spec]:
    TopicMapper(run.settings(MappingConfig))  # it checks the patterns and the paths
    adapter = NodeSpec("range_adapter", run.parameters(MappingConfig), essential=True)
    if not run.values["localize"]:
        return [adapter]
    return [adapter, *BASE_STATION.build(replace(run, values={**run.values, "agent": True}))]


ADAPTER = Graph(
    [
        *setting_arguments(MappingConfig()),
        Argument("localize", True, "Also run one agent for all radios, a merger and a visualizer."),
        *(argument for argument in BASE_STATION.own_arguments if argument.name != "agent"),
    ],
    _adapted,
)
