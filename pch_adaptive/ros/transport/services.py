"""The controller's `Trigger` services."""

from collections.abc import Callable

from rclpy.node import Node
from std_srvs.srv import Trigger

from pch_adaptive.commissioning.experiment import LONGEST_TIME
from pch_adaptive.errors import InputError
from pch_adaptive.loop.controller import Controller
from pch_adaptive.loop.weighing import WEIGHING_TIME


def serve_requests(node: Node, controller: Controller, prepare: Callable[[], None]) -> None:
    """Offer each of these under its own name. It returns its reply, or raises `InputError`.

    `prepare` makes the node ready for commissioning, or raises that too.
    """

    def reset_estimate() -> str:
        controller.reset_estimate()
        return f"back at {controller.estimate}"

    def hold() -> str:
        controller.hold("held on request")
        if not controller.is_holding:
            raise InputError("it is not active")
        return "holding"

    def resume() -> str:
        if not controller.is_holding:
            raise InputError("it is not holding")
        controller.start()
        node.get_logger().info("resumed")
        return "in control"

    def weigh_payload() -> str:
        controller.weigh_payload()
        return f"weighing; the arm lifts a little, so touch nothing for about {WEIGHING_TIME:g} s"

    def commission() -> str:
        prepare()
        controller.commission()
        return f"commissioning; every joint moves, for up to {LONGEST_TIME:g} s"

    for action in (reset_estimate, hold, resume, weigh_payload, commission):
        node.create_service(Trigger, f"~/{action.__name__}", _as_callback(action))


def _as_callback(
    action: Callable[[], str],
) -> Callable[[Trigger.Request, Trigger.Response], Trigger.Response]:
    def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = action(), True
        except InputError as refusal:
            response.message = str(refusal)
        return response

    return answer
