"""Reading messages in batches. Waking the executor for one costs several times as much as it."""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.subscription import Subscription

_LARGEST_BATCH = 1000
_LITTLE_ENDIAN_CDR = b"\x00\x01"
_AFTER_STAMP = 12  # bytes: the preamble of CDR, and a stamp


class Unwatched(MutuallyExclusiveCallbackGroup):
    """The executor does not wait on what is in this group, unless `watched` is set."""

    watched = False

    def can_execute(self, entity: object) -> bool:
        return self.watched and bool(super().can_execute(entity))


def waiting_messages(subscription: Subscription) -> list[Any]:
    """Take the messages that have come: as bytes, if the subscription is raw."""
    take = partial(subscription.handle.take_message, subscription.msg_type, subscription.raw)
    with subscription.handle:
        return [message for message, _ in islice(iter(take, None), _LARGEST_BATCH)]


def first_text(data: bytes) -> str:
    """Return the string that follows the header of a serialized message, without reading the rest.

    In CDR a string is a 32-bit length and the bytes with a final NUL, aligned to four bytes. For
    any other encoding the result is empty.
    """
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return ""
    frame_length = int.from_bytes(data[_AFTER_STAMP : _AFTER_STAMP + 4], "little")
    start = (_AFTER_STAMP + 4 + frame_length + 3) // 4 * 4 + 4
    length = int.from_bytes(data[start - 4 : start], "little")
    return data[start : start + length - 1].decode(errors="replace")
