"""The definitions of a bag's message types. Bags of Humble and before hold none."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ..drivers.fields import Member
from ..optional import require
from .recovery import ZSTD_MAGIC, decompressed

OWN_DEFINITIONS = {
    "wsn_localization_msgs/msg/NeighborRanges": """std_msgs/Header header
string node_id
string[] neighbor_ids
float32[] ranges
float32[] sigmas
float32[] rssi
""",
    "wsn_localization_msgs/msg/RangeDifferences": """std_msgs/Header header
string node_id
string[] neighbor_ids
string[] reference_ids
float32[] differences
float32[] sigmas
""",
}
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


class Definitions:
    """Looks for a type in the bag, the user's folder, Humble's standard types and a sourced ROS.

    Only the types that are asked for are parsed, so a fault in another topic does no harm.
    """

    def __init__(self, connections: Sequence[Any], folder: str) -> None:
        if folder and not Path(folder).is_dir():
            raise LocalizationError(f"--definitions {folder}: no such folder")
        self._typesys = require("rosbags.typesys", "reading a bag")
        self._store = self._typesys.get_typestore(self._typesys.Stores.EMPTY)
        self._embedded = {c.msgtype: c.msgdef for c in connections if c.msgdef.data}
        self._folder = folder

    def members(self, message_type: str) -> Iterator[Member]:
        """Yield the fields of a type."""
        self._load(message_type)
        for name, (node, detail) in self._store.fielddefs[message_type][1]:
            is_list = node.name in ("ARRAY", "SEQUENCE")
            if is_list:
                node, detail = detail[0]
            basic = "string" if "string" in detail[0] else "number"
            yield Member(name, detail if node.name == "NAME" else basic, is_list)

    def decode(self, connection: Any, data: bytes) -> Any:
        """Return a message of a type that `members` knows, or None if the data does not fit it."""
        store = self._store
        is_ros2 = hasattr(connection.ext, "serialization_format")
        try:
            if is_ros2 and data[:4] == ZSTD_MAGIC:  # only a bag's metadata.yaml would have said so
                data = b"".join(decompressed("zstd", io.BytesIO(data)))
            decode = store.deserialize_cdr if is_ros2 else store.deserialize_ros1
            return decode(data, connection.msgtype)
        except Exception:  # generated code, which fails in many ways on bytes of another layout
            return None

    def _load(self, message_type: str) -> None:
        known = self._store.fielddefs
        if message_type in known:
            return
        try:
            found = self._find(message_type)
            self._store.register({name: found[name] for name in found if name not in known})
        except (self._typesys.TypesysError, OSError, ValueError, SyntaxError) as error:
            cause = " ".join(str(error).split())[:100]
            raise LocalizationError(f"cannot read the type {message_type}: {cause}") from None
        if message_type not in known:
            raise LocalizationError(
                f"the bag does not define {message_type}: "
                "give --definitions, a folder that holds the driver's .msg files"
            )
        for name in found:
            for member in self.members(name):
                if "/" in member.kind:
                    self._load(member.kind)

    def _find(self, message_type: str) -> dict[str, Any]:
        from_msg = self._typesys.get_types_from_msg
        if embedded := self._embedded.get(message_type):
            if embedded.format.name != "IDL":
                return from_msg(embedded.data, message_type)
            texts = filter(str.strip, _IDL_HEADING.split(embedded.data))
            return {k: v for idl in texts for k, v in self._typesys.get_types_from_idl(idl).items()}
        if message_type in OWN_DEFINITIONS:
            return from_msg(OWN_DEFINITIONS[message_type], message_type)
        if message_type in self._standard:
            return {message_type: self._standard[message_type]}
        file = self._file(message_type)
        return from_msg(file.read_text("utf-8", "replace"), message_type) if file else {}

    @cached_property
    def _standard(self) -> dict[str, Any]:
        return self._typesys.get_typestore(self._typesys.Stores.ROS2_HUMBLE).fielddefs

    def _file(self, message_type: str) -> Path | None:
        if not (match := re.fullmatch(r"(\w+)/msg/(\w+)", message_type)):
            return None
        package, name = match[1], f"{match[2]}.msg"
        given = sorted(Path(self._folder).rglob(name)) if self._folder else []
        given.sort(key=lambda path: package not in path.parts)
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        installed = [Path(prefix, "share", package, "msg", name) for prefix in prefixes]
        return next((path for path in (*given, *installed) if path.is_file()), None)
