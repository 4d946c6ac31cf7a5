"""Has the trajectory controller the gains that `driver.*` states? Its parameters tell."""

from math import inf, isclose
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding

ASK_PERIOD = 1.0  # s; its gains can be changed while it runs
GAIN_TOLERANCE = 0.01  # of a gain that is written to three digits


class ServoGains:
    """Asks the node that `topic` belongs to. One that has no such parameters is taken on trust.

    Attributes:
        mismatch: What differed at the last answer, if anything.
    """

    def __init__(self, node: Node, config: ControllerConfig, topic: str) -> None:
        self._owner = topic.rpartition("/")[0]
        self._client = node.create_client(GetParameters, f"{self._owner}/get_parameters")
        self._wanted = {
            f"gains.{joint}.{term}": gain
            for joint, gains in config.trajectory_controller_gains.items()
            for term, gain in (gains | {"i": 0.0, "ff_velocity_scale": 0.0}).items()
        }
        self._future: Any = None
        self._asked_at = -inf
        self._has_answered = False
        self.mismatch: Finding | None = None

    @property
    def is_awaited(self) -> bool:
        """Whether it is there to be asked, and has not answered yet."""
        return not self._has_answered and self._client.service_is_ready()

    def poll(self, now: float) -> None:
        """Read the answer, and ask again if that is due. The node's callbacks bring the answer."""
        if self._future and self._future.done():
            self._judge(self._future.result().values)
            self._future, self._has_answered = None, True
        if now >= self._asked_at + ASK_PERIOD and self._client.service_is_ready():
            if self._future:
                self._client.remove_pending_request(self._future)
            request = GetParameters.Request(names=list(self._wanted))
            self._future, self._asked_at = self._client.call_async(request), now

    def _judge(self, values: list[Any]) -> None:
        self.mismatch = None
        for (key, wanted), value in zip(self._wanted.items(), values, strict=False):
            is_stated = value.type == ParameterType.PARAMETER_DOUBLE
            if is_stated and not isclose(value.double_value, wanted, rel_tol=GAIN_TOLERANCE):
                text = (
                    f"{self._owner} has {key} {value.double_value:g}, and our config needs "
                    f"{wanted:g}: give it the gains of driver.stiffness and driver.damping alone"
                )
                self.mismatch = Finding("servo_gains", text)
                return
