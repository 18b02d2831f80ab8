"""What Nav2's lifecycle manager needs of a node: an answer to every transition, and a bond."""

import time
import uuid
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode

from ellipse_cbf.ros.middleware.extra_types import bond_status
from ellipse_cbf.ros.middleware.mailbox import outlet
from ellipse_cbf.ros.middleware.runtime import seconds
from ellipse_cbf.ros.middleware.wire import set_header

# As Nav2's own servers state them.
_HEARTBEAT = 0.1  # s
_TIMEOUT = 4.0  # s


def answer_every_transition(node: LifecycleNode) -> None:
    """Refuse a transition that does not suit the state. Up to Kilted, rclpy would send nothing."""
    service = node._service_change_state
    change = service.callback

    def answer(request: ChangeState.Request, response: ChangeState.Response) -> Any:
        asked = request.transition.label or request.transition.id
        machine = node._state_machine
        if any(asked in (number, label) for number, label, *_ in machine.available_transitions):
            return change(request, response)
        node.get_logger().error(
            f"transition {asked} is refused, since the node is {machine.current_state[1]}; "
            "for Nav2's lifecycle manager, start it with bond:=true"
        )
        response.success = False
        return response

    service.callback = answer


class Bond:
    """Heartbeats on `bond` while the node is active. They come from the tick itself.

    Like Nav2's servers, the node does not mind if the manager falls silent.
    """

    def __init__(self, node: LifecycleNode) -> None:
        self._node = node
        kind = bond_status()
        self._out = outlet(node, kind, "bond", 10)
        self._message = kind(
            id=node.get_name(), heartbeat_period=_HEARTBEAT, heartbeat_timeout=_TIMEOUT
        )
        self._due = 0.0

    def keep(self, active: bool) -> None:
        """Send a heartbeat if one is due. The last one says that the bond ends."""
        message = self._message
        if active and not message.active:
            message.instance_id = str(uuid.uuid4())
        if active != message.active or (active and time.monotonic() >= self._due):
            message.active = active
            self._due = time.monotonic() + _HEARTBEAT
            set_header(message, seconds(self._node), "")
            self._out.publish(message)
