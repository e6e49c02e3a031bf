"""The central service for radios without ranges: `ranges` in, `tcrl/localize` out."""

from __future__ import annotations

import sys
from dataclasses import replace

from rclpy.callback_groups import ReentrantCallbackGroup
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NodePositions
from wsn_localization_msgs.srv import Localize

from .. import io
from ..core.errors import LocalizationError
from ..core.network import Points
from ..io.ids import printable
from ..live.recent_links import RecentLinks, ServerConfig, localize
from ..live.reports import RangeReport, cleaned
from ..live.tree import Branch, tree_of
from ..range_free.config import TcrlConfig
from ..solver import SolveConfig
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .common.convert import points_of, positions_message, report_of, stamp_of, tree_message

_TF_PERIOD = 0.2  # seconds
_MOST_WAITING = 64  # requests


class TcrlServer(WsnNode):
    """Solves on the worker thread, one request after another, and keeps receiving meanwhile."""

    def __init__(self) -> None:
        super().__init__("tcrl_server")
        config = self.settings(ServerConfig())
        self._solve, self._tcrl = self.settings(SolveConfig()), self.settings(TcrlConfig(), "tcrl_")
        self._anchors = Points()
        if config.anchors_file:
            self._anchors = io.read_points(config.anchors_file, dim=self._solve.dim)
        self._links = RecentLinks(config.expiry, self.warn)
        self._tree: list[Branch] = []
        self._waiting = 0
        self._state = OK, "nothing solved yet"
        self._values: dict[str, str] = {}
        self._positions = self.create_publisher(NodePositions, "tcrl/positions", qos.LATCHED)
        self.subscribe_ranges(lambda reports: self._links.add(reports, self.now()))
        group = ReentrantCallbackGroup()
        self.create_service(Localize, "tcrl/localize", self._answer, callback_group=group)
        self.every(config.expiry, lambda: self._links.forget(self.now()))
        self.every(1.0, self._report_state)
        if config.period:
            self.every(config.period, self._solve_unasked)
        if config.publish_tf:
            self._tf = self.create_publisher(TFMessage, "/tf", qos.TF)
            self.every(_TF_PERIOD, self._publish_tree)

    async def _answer(
        self, request: Localize.Request, response: Localize.Response
    ) -> Localize.Response:
        self._waiting += 1
        try:
            response.message, response.result = await self._localize(request)
            response.success = True
        except LocalizationError as error:
            response.message = printable(str(error))
        except Exception as error:  # the caller would otherwise wait for ever
            response.message = printable(f"internal error: {error!r}")
        self._waiting -= 1
        self._state = OK if response.success else WARN, response.message.splitlines()[0]
        return response

    async def _solve_unasked(self) -> None:
        response = await self._answer(Localize.Request(), Localize.Response())
        if not response.success:
            self._tree = []
            self.warn("could not solve", response.message)

    async def _localize(self, request: Localize.Request) -> tuple[str, NodePositions]:
        if self._waiting > _MOST_WAITING:
            raise LocalizationError(f"busy: {_MOST_WAITING} requests are waiting already")
        config = replace(
            self._solve,
            method=request.method or self._solve.method,
            radius=request.radius or self._solve.radius,
        )
        anchors = points_of(request.anchors) if request.anchors else self._anchors
        reports, faults = self._reports(request)
        stamp = stamp_of(self.now())
        solution = await self.in_background(lambda: localize(reports, anchors, config, self._tcrl))
        result = positions_message(solution, stamp)
        self._positions.publish(result)
        self._tree = tree_of(solution)
        self._values = io.report_values(solution)
        self.mention(solution.report.warnings)
        return "\n".join([io.report_text(solution), *faults]), result

    def _reports(self, request: Localize.Request) -> tuple[list[RangeReport], list[str]]:
        """Return the reports to solve, and a line for each kind of fault in the request's."""
        if not request.reports:
            self._links.forget(self.now())
            return self._links.reports(), []
        faults: dict[str, str] = {}

        def note(cause: str, detail: str) -> None:
            faults.setdefault(cause, printable(f"warning: {cause}: {detail}"))

        reports = [cleaned(report_of(message), note) for message in request.reports]
        if not any(reports):
            raise LocalizationError(f"no report of the request can be used: {', '.join(faults)}")
        return [report for report in reports if report], list(faults.values())

    def _publish_tree(self) -> None:
        if self._tree and not self.count_publishers("mergers"):
            self._tf.publish(tree_message(self._tree, stamp_of(self.now())))

    def _report_state(self) -> None:
        self.diagnose(*self._state, {"radios": len(self._links), **self._values})


def main() -> int:
    """Run the node."""
    return run(TcrlServer)


if __name__ == "__main__":
    sys.exit(main())
