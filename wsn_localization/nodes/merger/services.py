"""The services `reset_map`, `set_anchors` and `save_survey`, which only the leader offers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.service import Service
from std_srvs.srv import Trigger
from wsn_localization_msgs.srv import SaveSurvey, SetAnchors

from ...core.errors import LocalizationError
from ...io.ids import printable
from ...live.merger.merging import Merger
from ..common.base import WsnNode
from ..common.convert import points_of


class MapServices:
    """Each call waits its turn on the worker, which alone touches the tracker."""

    def __init__(self, node: WsnNode, merger: Merger) -> None:
        self._node = node
        self._services: list[Service] = []
        self._jobs: dict[str, tuple[type, Callable[[Any], str]]] = {
            "reset_map": (Trigger, lambda _: merger.reset()),
            "set_anchors": (
                SetAnchors,
                lambda request: merger.set_anchors(points_of(request.anchors), request.path),
            ),
            "save_survey": (SaveSurvey, lambda request: merger.save_survey(request.path)),
        }

    def offer(self, offered: bool) -> None:
        """Create the services, or withdraw them."""
        while self._services:
            self._node.destroy_service(self._services.pop())
        for name, (kind, _) in self._jobs.items() if offered else ():
            group = MutuallyExclusiveCallbackGroup()
            service = self._node.create_service(
                kind, name, self._answerer(name), callback_group=group
            )
            self._services.append(service)

    def _answerer(self, name: str) -> Callable[[Any, Any], Any]:
        async def answer(request: Any, response: Any) -> Any:
            try:
                message = await self._node.in_background(partial(self._jobs[name][1], request))
                response.success = True
            except LocalizationError as error:
                message = f"{error}; nothing was changed"
            except Exception as error:  # the caller would otherwise wait for ever
                message = f"internal error: {error!r}"
            response.message = printable(message)
            self._node.get_logger().info(f"{name}: {response.message}")
            return response

        return answer
