"""The public interface as lines of text, one for each fact that a user's program may rely on.

`test/compatibility/<version>/surface.txt` holds the lines of a release, and every later commit
must still produce all of them. To record a release:

    scripts/with-ros python test/support/public_surface.py > surface.txt
"""

import argparse
import ast
import dataclasses
import enum
import inspect
from importlib import import_module
from pathlib import Path

import wsn_localization as wsn
from wsn_localization.cli.main import COMMANDS

ROOT = Path(wsn.__file__).resolve().parent.parent
RELEASE = Path(__file__).resolve().parent.parent / "compatibility" / "0.1.0"
NODES = (
    "cluster_agent",
    "frame_merger",
    "range_adapter",
    "range_player",
    "range_simulator",
    "swarm_driver",
    "tcrl_server",
    "visualizer",
)
TOPICS_OF_ROS = ("/parameter_events", "/rosout")


def released(kind):
    """Return the lines of the release that start with `kind`."""
    lines = (RELEASE / "surface.txt").read_text().splitlines()
    return {line for line in lines if line.startswith(f"{kind} ")}


def python_lines():
    """Yield the exported names, their members and the arguments of everything callable."""
    for name in wsn.__all__:
        item = getattr(wsn, name)
        yield f"python {name}"
        if isinstance(item, enum.EnumMeta):
            yield from (f"python {name}.{member.name} = {member.value}" for member in item)
        elif dataclasses.is_dataclass(item):
            yield from _signature_lines(name, item)
            for member in (member for member in dir(item) if not member.startswith("_")):
                yield f"python {name}.{member}"
                if inspect.isroutine(method := getattr(item, member)) and callable(method):
                    yield from _signature_lines(f"{name}.{member}", method)
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(item))
        elif inspect.isfunction(item):
            yield from _signature_lines(name, item)


def _signature_lines(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = [one.name for one in parameters if one.default is one.empty]
    yield f"python {name}() requires: {', '.join(required) or 'nothing'}"
    for place, one in enumerate(parameters):
        yield f"python {name}() takes {one.name}"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"python {name}() takes {one.name} in place {place}"


def command_lines():
    """Yield the subcommands, their flags and the choices of each flag."""
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"wsn_localization.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"command {command} {flag}" + " VALUE" * (action.nargs != 0)
                yield from (f"command {command} {flag} {one}" for one in action.choices or ())


def message_lines():
    """Yield each message and service with all its fields, so that an added one changes the line."""
    for path in sorted((ROOT / "wsn_localization_msgs").glob("*/*.[ms][sr][gv]")):
        fields = (" ".join(line.partition("#")[0].split()) for line in path.read_text().split("\n"))
        yield f"message {path.name}: {'; '.join(filter(None, fields))}"


def launch_lines():
    """Yield each launch file's arguments. They are read from its graph, which needs no ROS."""
    for path in sorted((ROOT / "launch").glob("*.launch.py")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        homes = {
            alias.name: node.module
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        (name,) = (node.value.args[0].id for node in nodes if isinstance(node, ast.Return))
        graph = getattr(import_module(homes[name]), name)
        yield from (f"launch {path.name} {argument}" for argument in graph.arguments)


def start_nodes(ros):
    """Start each node with no parameter set, in a namespace named after it."""
    for name in NODES:
        ros.start(name, namespace=f"/{name}")


def parameter_lines(ros, name):
    """Yield the parameters of a node of `start_nodes`, and the values that they offer."""
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    node = f"/{name}/{name}"
    listed = ros.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
    assert listed, ros.output()
    request = DescribeParameters.Request(names=listed.result.names)
    for one in ros.call(DescribeParameters, f"{node}/describe_parameters", request).descriptors:
        if one.name in ("use_sim_time", "start_type_description_service"):
            continue
        yield f"node {name} parameter {one.name}"
        choices = one.additional_constraints.partition("one of: ")[2].split(", ")
        yield from (f"node {name} parameter {one.name} = {choice}" for choice in choices if choice)


def topic_lines(ros, name):
    """Yield the topics and services of a node of `start_nodes` that have been discovered so far.

    The quality of service is given where a change would disconnect a subscriber or a publisher.
    """
    graph, namespace = ros.node, f"/{name}"
    for topic, (kind, *_) in graph.get_topic_names_and_types():
        ends = {
            "publishes": graph.get_publishers_info_by_topic(topic),
            "subscribes to": graph.get_subscriptions_info_by_topic(topic),
        }
        for verb, endpoints in ends.items():
            for one in endpoints:
                if one.node_namespace != namespace or topic in TOPICS_OF_ROS:
                    continue
                line = f"node {name} {verb} {topic.removeprefix(namespace + '/')} as {kind}"
                yield line
                for policy in (one.qos_profile.reliability, one.qos_profile.durability):
                    if (policy.name in ("RELIABLE", "TRANSIENT_LOCAL")) == (verb == "publishes"):
                        yield f"{line}, {policy.name.lower()}"
    for service, (kind, *_) in graph.get_service_names_and_types():
        if service.startswith(f"{namespace}/") and kind.startswith("wsn_localization_msgs"):
            yield f"node {name} serves {service.removeprefix(namespace + '/')} as {kind}"


def main():
    from ros_harness import Harness

    from wsn_localization.nodes.probe import private_probe

    lines = [*python_lines(), *command_lines(), *message_lines(), *launch_lines()]
    with private_probe(Harness) as ros:
        start_nodes(ros)
        lines += [line for name in NODES for line in parameter_lines(ros, name)]
        ros.spin(5.0)
        lines += [line for name in NODES for line in topic_lines(ros, name)]
    print(*sorted(set(lines)), sep="\n")


if __name__ == "__main__":
    main()
