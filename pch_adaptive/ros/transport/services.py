"""The controller's `Trigger` services."""

from collections.abc import Callable
from math import nan

from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from pch_adaptive.commissioning.experiment import LONGEST_TIME
from pch_adaptive.errors import InputError
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.loop.weighing import WEIGHING_TIME

HELD_ON_REQUEST = "held on request"


def serve_requests(node: Node, controller: RealTimeController, prepare: Callable[[], None]) -> None:
    """Offer each of these under its own name. It returns its reply, or raises `InputError`.

    `prepare` makes the node ready for commissioning, or raises that too.
    """

    def reset_estimate() -> str:
        controller.reset_estimate()
        return f"back at {controller.estimate}"

    def hold() -> str:
        controller.hold(HELD_ON_REQUEST)
        if not controller.is_holding:
            raise InputError("it is not active")
        return "holding"

    def resume() -> str:
        if not controller.is_holding:
            raise InputError("it is not holding")
        controller.start()
        node.get_logger().info("resumed")
        return "in control"

    def set_springs(joint_stiffness: float) -> None:
        joints = [joint_stiffness] * len(controller.config.joints)
        springs = {"impedance.joint_stiffness": joints, "impedance.tool_stiffness": [nan] * 6}
        result = node.set_parameters_atomically([Parameter(k, value=springs[k]) for k in springs])
        if not result.successful:
            raise InputError(result.reason)

    def guide() -> str:
        set_springs(0.0)
        return "hand guiding" + " once it is resumed" * controller.is_holding

    def stiffen() -> str:
        set_springs(nan)
        return "stiff"

    def weigh_payload() -> str:
        controller.weigh_payload()
        return f"weighing; the arm lifts a little, so touch nothing for about {WEIGHING_TIME:g} s"

    def commission() -> str:
        prepare()
        controller.commission()
        return f"commissioning; every joint moves, for up to {LONGEST_TIME:g} s"

    for action in (reset_estimate, hold, resume, guide, stiffen, weigh_payload, commission):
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
