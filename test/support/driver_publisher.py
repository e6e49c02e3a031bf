"""Stand in for drivers: publish their samples again and again, best-effort, until Ctrl-C."""

import sys
import time
from contextlib import suppress
from importlib import import_module

import rclpy
from driver_messages import SAMPLES
from rclpy.qos import qos_profile_sensor_data


def message_class(kind):
    return getattr(import_module(f"{kind.split('/')[0]}.msg"), kind.split("/")[-1])


def filled(message, values):
    for name, value in values.items():
        kind = message.get_fields_and_field_types()[name].removeprefix("sequence<").rstrip(">")
        if isinstance(value, dict):
            value = filled(getattr(message, name), value)
        elif "/" in kind:
            value = [filled(message_class(kind)(), item) for item in value]
        setattr(message, name, value)
    return message


def main(presets):
    rclpy.init()
    node, sends = rclpy.create_node("drivers"), []
    for sample in map(SAMPLES.get, presets):
        kind = message_class(sample.kind)
        publisher = node.create_publisher(kind, sample.topic, qos_profile_sensor_data)
        sends += [(publisher, filled(kind(), values)) for values in sample.messages]
    while rclpy.ok():
        for publisher, message in sends:
            publisher.publish(message)
        time.sleep(0.1)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, RuntimeError):
        main(sys.argv[1:])
