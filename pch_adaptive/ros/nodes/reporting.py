"""What `pch_controller` tells about itself: its plots, its log and its diagnostics."""

from collections.abc import Iterable, Mapping
from math import inf

from builtin_interfaces.msg import Time
from rclpy.node import Node

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.monitor.event_log import EstimateLog, TargetLog
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.ros.transport.poses import PoseTopics
from pch_adaptive.ros.transport.states import State
from pch_adaptive.ros.transport.telemetry import OK, WARN, Diagnostics, PlotTopics, RateMeter

PLOT_PERIOD = 0.02  # s of stamps between plotted samples


class Reporter:
    """None of this is on the path of a command.

    Attributes:
        diagnostics: The node's entry.
        target_log: Says when a target is reached.
    """

    def __init__(
        self,
        node: Node,
        config: ControllerConfig,
        controller: RealTimeController,
        goals: GoalManager,
        poses: PoseTopics | None,
    ) -> None:
        self._logger = node.get_logger()
        self._config = config
        self._controller = controller
        self._goals = goals
        self._poses = poses
        self._plots = PlotTopics(node, config)
        self.diagnostics = Diagnostics(node, CONTROLLER, config.system_name)
        self.target_log = TargetLog(config)
        self._estimate_log = EstimateLog(config)
        self._loop_rate = RateMeter()
        self._last_plotted_time = -inf
        self._warnings: list[str] = []

    def note_state(self, state: State, is_active: bool, wait: float) -> None:
        """Count a state that was accepted, and plot it if that has been due for `wait` seconds."""
        self._loop_rate.tick(state.arrival)
        time = state.reading.time
        if abs(time - self._last_plotted_time) <= 0.99 * PLOT_PERIOD + wait:
            return
        self._last_plotted_time = time
        stamp = Time(sec=state.stamp.sec, nanosec=state.stamp.nanosec)
        status, estimate = self._controller.status(), self._controller.estimate
        self._plots.publish_numbers(status, estimate)
        self._plots.publish_state(status, stamp)
        if self._poses:
            self._poses.publish(status.position, stamp)
        if not is_active:
            return
        lines = [self._estimate_log.update(time, estimate)]
        if not self._goals.generator.trajectory and status.impedance == "stiff":
            error = self._config.design.error(status.position, status.target).tolist()
            lines.append(self.target_log.update(time, error))
        for line in filter(None, lines):
            self._logger.info(line)

    def report(
        self,
        health: tuple[bytes, str] | None,
        warnings: Iterable[str],
        values: Mapping[str, object],
    ) -> None:
        """Publish the diagnostics, with the node's own `values`. With no `health`, it runs."""
        controller, goals = self._controller, self._goals
        status, estimate, rate = controller.status(), controller.estimate, self._loop_rate.take()
        standing = [*controller.warnings, *filter(None, warnings)]
        for warning in standing:
            if warning not in self._warnings:
                self._logger.warning(warning)
        self._warnings = standing
        may_hold = "no" if self._config.dynamics.is_fully_actuated else "cannot"
        values = {
            **values,
            "holding": "yes" if controller.is_holding else may_hold,
            "loop rate": f"{rate:.0f} Hz",
            "delay": controller.delay_text,
            "estimator": status.estimator,
            "phase": status.phase,
            "impedance": status.impedance,
            "bandwidth": f"{status.bandwidth:.3g} rad/s" if status.bandwidth else "from gains.*",
            "warnings": " | ".join(standing) or "none",
            "reference": "setpoint" if goals.generator.is_led_by_setpoint else "trajectory or hold",
            "trajectories": goals.answered,
            "trajectory": goals.news,
            **{f"estimate {name}": f"{value:.6g}" for name, value in estimate.items()},
            **{f"deviation {name}": f"{value:.2g}" for name, value in status.deviation.items()},
        }
        if status.deviation:
            known = self._config.estimator.known(estimate, status.deviation)
            values["known"] = ", ".join(known) or "none"
            values["not yet known"] = ", ".join(n for n in estimate if n not in known) or "none"
        self.diagnostics.report(*(health or self._health(estimate)), values)
        if not rate:  # with no states, nothing else publishes these
            self._plots.publish_numbers(status, estimate)

    def _health(self, estimate: Mapping[str, float]) -> tuple[bytes, str]:
        if self._warnings:
            return WARN, " | ".join(self._warnings)
        for name, value in estimate.items():
            distance = min(abs(value - bound) for bound in self._config.estimator.bounds[name])
            if distance < 1e-6 * abs(value):
                return WARN, f"the estimate of {name} is at its bound"
        return OK, "in control"
