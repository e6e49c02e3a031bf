"""Reading messages in batches. Waking the executor for one costs several times as much as it."""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.subscription import Subscription

_LARGEST_BATCH = 1000


class Unwatched(MutuallyExclusiveCallbackGroup):
    """The executor does not wait on what is in this group."""

    def can_execute(self, entity: object) -> bool:
        return False


def waiting_messages(subscription: Subscription) -> list[Any]:
    """Take the messages that have come."""
    take = partial(subscription.handle.take_message, subscription.msg_type, False)
    with subscription.handle:
        return [message for message, _ in islice(iter(take, None), _LARGEST_BATCH)]
