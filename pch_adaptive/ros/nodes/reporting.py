"""What `pch_controller` tells about itself: its mode, its plots, its log and its diagnostics."""

import traceback
from collections.abc import Callable, Iterable, Mapping
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from std_msgs.msg import String

from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.ros.nodes.event_log import EstimateLog, TargetLog
from pch_adaptive.ros.transport.description import LATCHED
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
        self._weighed = ""
        self._mode_publisher = node.create_publisher(String, "~/mode", LATCHED)
        self._mode = self._step = ""
        self._measurement_publisher = node.create_publisher(String, "~/measurement", LATCHED)
        self._measurement: Measurement | None = None
        self._measurements = 0
        self._recording: Path | None = None
        self._failures: dict[str, tuple[Finding, float]] = {}  # the latest of each kind, and when

    def attempt(self, what: str, work: Callable[..., object], *arguments: Any) -> None:
        """Do work that control does not depend on. If it fails, log that and go on."""
        try:
            work(*arguments)
        except Exception as error:
            now, (_, logged_at) = monotonic(), self._failures.get(what, (None, -inf))
            if now > logged_at + RECURRENCE_TIME:
                text = f"{what} failed with {error!r}, and control goes on: report the traceback"
                self._failures[what] = (failure := Finding("reporting_error", text)), now
                self._logger.error(f"{failure}\n{traceback.format_exc()}")

    def note_mode(self) -> None:
        """Publish and log the mode if it has changed, and a recording or a measurement once."""
        self._note_commissioning()
        if (mode := self._controller.mode) != self._mode:
            self._mode = mode
            self._mode_publisher.publish(String(data=mode))
            self._logger.info(f"mode: {mode}")
        if (path := self._controller.recording) != self._recording:
            self._recording = path
            self._logger.info(f"the last seconds before the stop are in {path}")

    def close(self) -> None:
        """Give the last mode, report and recording a moment."""
        self._controller.wait_for_recording()
        self.attempt("publishing the mode", self.note_mode)
        self.attempt("the diagnostics", self.diagnostics.flush)

    def note_state(self, state: State, is_active: bool, wait: float) -> None:
        """Count a state that was accepted, and plot it if that has been due for `wait` seconds."""
        self._loop_rate.tick(state.arrival)
        time = state.reading.time
        if abs(time - self._last_plotted_time) <= 0.99 * PLOT_PERIOD + wait:
            return
        self._last_plotted_time = time
        stamp = Time(sec=state.stamp.sec, nanosec=state.stamp.nanosec)
        status, estimate = self._controller.plotted_status(), self._controller.estimate
        self._plots.publish_numbers(status, estimate)
        self._plots.publish_state(status, stamp)
        if self._poses:
            self._poses.publish(status.position, stamp)
        if not is_active or status.mode == "commissioning":
            return
        lines = [self._estimate_log.update(time, estimate)]
        if not self._goals.generator.trajectory and status.mode == "tracking":
            error = self._config.design.error(status.position, status.target).tolist()
            lines.append(self.target_log.update(time, error))
        for line in filter(None, lines):
            self._logger.info(line)

    def report(
        self,
        health: tuple[bytes, str] | None,
        warnings: Iterable[Finding | None],
        values: Mapping[str, object],
    ) -> None:
        """Publish the diagnostics, with the node's own `values`. With no `health`, it runs."""
        controller, goals = self._controller, self._goals
        status, estimate, rate = controller.status(), controller.estimate, self._loop_rate.take()
        since = monotonic() - RECURRENCE_TIME
        failures = [failure for failure, time in self._failures.values() if time > since]
        standing = [*controller.warnings, *map(str, filter(None, [*warnings, *failures]))]
        for warning in standing:
            if warning not in self._warnings:
                self._logger.warning(warning)
        self._warnings = standing
        if controller.weighed not in ("", self._weighed):
            self._logger.info(f"weighed: {controller.weighed}")
        self._weighed = controller.weighed
        may_hold = "no" if self._config.dynamics.is_fully_actuated else "cannot"
        (delay, source), experiment = controller.delay, controller.experiment
        values = {
            **values,
            "mode": status.mode,
            "commissioning": experiment.step if experiment else "no",
            "progress": f"{experiment.progress:.0%}" if experiment else "none",
            "measurements": self._measurements,
            "alarm": controller.alarm or "none",
            "holding": "yes" if controller.is_holding else may_hold,
            "loop rate": f"{rate:.0f} Hz",
            "delay": f"{1e3 * delay:.1f} ms, {source}",
            "delay [ms]": f"{1e3 * delay:.1f}",
            "estimator": status.estimator,
            "phase": status.phase,
            "impedance": status.impedance,
            "resumes to": controller.config.impedance.in_words,
            "weighed": controller.weighed or "none",
            "bandwidth": f"{status.bandwidth:.3g} rad/s" if status.bandwidth else "from gains.*",
            "warnings": " | ".join(standing) or "none",
            **{f"warning {count}": text for count, text in enumerate(standing, 1)},
            "recording": controller.recording or "none",
            "reference": "setpoint" if goals.generator.is_led_by_setpoint else "trajectory or hold",
            "trajectories": goals.answered,
            "trajectory": goals.news,
            **{f"estimate {name}": f"{value:.6g}" for name, value in estimate.items()},
            **{f"deviation {name}": f"{value:.2g}" for name, value in status.deviation.items()},
        }
        if status.deviation:
            known = controller.config.estimator.known(estimate, status.deviation)
            values["known"] = ", ".join(known) or "none"
            values["not yet known"] = ", ".join(n for n in estimate if n not in known) or "none"
        self.diagnostics.report(*(health or self._health()), values)
        if not rate:  # with no states, nothing else publishes these
            self._plots.publish_numbers(status, estimate)

    def _note_commissioning(self) -> None:
        controller, experiment = self._controller, self._controller.experiment
        if experiment and experiment.step != self._step:
            self._step = experiment.step
            self._logger.info(f"commissioning: {self._step}")
        if (it := controller.measurement) and it is not self._measurement:
            self._measurement, self._measurements = it, self._measurements + 1
            self._measurement_publisher.publish(String(data=it.to_json(controller.measured)))
            self._logger.info(
                f"commissioned: {it.rate:.0f} Hz, with a delay of {1e3 * it.delay:.1f} ms. The "
                "result is in use; keep it with pch-adaptive save, or the dashboard's Save"
            )

    def _health(self) -> tuple[bytes, str]:
        if self._warnings:
            return WARN, " | ".join(self._warnings)
        if experiment := self._controller.experiment:
            return OK, f"commissioning, {experiment.progress:.0%} done: {experiment.step}"
        return OK, "in control"
