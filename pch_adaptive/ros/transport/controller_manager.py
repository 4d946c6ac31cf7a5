"""The services of ros2_control's controller manager. `loop/handover.py` has the logic."""

from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.node import Node

from pch_adaptive.errors import InputError
from pch_adaptive.ros.transport.polling import Callbacks, hidden_node


class ControllerManager:
    """It has a node of its own, since its replies are awaited inside the owner's callbacks."""

    def __init__(self, owner: Node, name: str) -> None:
        try:
            from controller_manager_msgs.srv import ListControllers, SwitchController
        except ImportError as error:
            raise InputError(
                "handover.effort_controller: needs the package controller_manager_msgs; install "
                "it, or leave handover.* out"
            ) from error
        self._node = hidden_node(owner, "handover")
        self._list = self._node.create_client(ListControllers, f"{name}/list_controllers")
        self._switch = self._node.create_client(SwitchController, f"{name}/switch_controller")
        self._callbacks = Callbacks(self._node)
        self._future: Any = None

    def ask_for_states(self) -> bool:
        """Ask which controllers are loaded. Return False if the manager is not there."""
        if is_there := self._list.service_is_ready() and self._switch.service_is_ready():
            self._future = self._list.call_async(self._list.srv_type.Request())
        return bool(is_there)

    def ask_to_switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> None:
        """Ask for both at once, or for neither."""
        request = self._switch.srv_type.Request()
        request.activate_controllers, request.deactivate_controllers = activate, deactivate
        request.strictness = request.STRICT
        self._future = self._switch.call_async(request)

    def reply(self) -> Mapping[str, str] | bool | None:
        """Return each controller's state, or whether the switch was made, or None for not yet."""
        self._callbacks.run_ready()
        if not (self._future and self._future.done()):
            return None
        reply, self._future = self._future.result(), None
        if hasattr(reply, "ok"):
            return bool(reply.ok)
        return {controller.name: controller.state for controller in reply.controller}

    def close(self) -> None:
        """End the node."""
        self._node.destroy_node()
