"""Write small bags of each kind with `rosbags`."""

import sqlite3
from contextlib import closing

import numpy as np
from driver_messages import DEFINITIONS, PACKAGE
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000


def write_bag(folder, records, storage="sqlite3", definitions=None, compression=None):
    """Write (topic, type, fields) records, 0.1 s apart, and return the bag's path.

    The storage `humble` is sqlite3 without the types' definitions.
    """
    store = get_typestore(Stores.ROS1_NOETIC if storage == "ros1" else Stores.ROS2_HUMBLE)
    own = {f"{PACKAGE}/msg/{name}": text for name, text in DEFINITIONS.items()}
    for kind, text in (own | (definitions or {})).items():
        store.register(get_types_from_msg(text, kind))
    if storage == "ros1":
        path, serialize = folder / "log.bag", store.serialize_ros1
        writer = rosbag1.Writer(path)
    else:
        path, serialize = folder / "log", store.serialize_cdr
        plugin = rosbag2.StoragePlugin["MCAP" if storage == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if compression and storage == "ros1":
        writer.set_compression(writer.CompressionFormat[compression])
    elif compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for k, (topic, kind, values) in enumerate(records):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = (
                values if isinstance(values, bytes) else serialize(_new(store, kind, values), kind)
            )
            writer.write(connections[topic], START * 10**9 + k * 10**8, data)
    if storage == "humble":
        with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
            database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
    return path


def records_of(*samples):
    return [(one.topic, one.kind, values) for one in samples for values in one.messages]


def _new(store, kind, values):
    fields = store.fielddefs[kind][1]
    return store.types[kind](**{name: _value(store, of, values.get(name)) for name, of in fields})


def _value(store, description, given):
    node, detail = description
    if node.name == "NAME":
        return _new(store, detail, given or {})
    if node.name == "BASE":
        return given or ("" if detail[0] == "string" else 0)
    item, size = detail
    items = [
        _value(store, item, entry) for entry in given or [None] * size * (node.name == "ARRAY")
    ]
    return (
        items if item[0].name == "NAME" or item[1][0] == "string" else np.array(items, item[1][0])
    )
