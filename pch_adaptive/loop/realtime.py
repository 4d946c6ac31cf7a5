"""What a node needs of the controller beyond the public names. The step is the same."""

from collections.abc import Callable
from pathlib import Path

from pch_adaptive.commissioning.experiment import Experiment
from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.findings import Finding
from pch_adaptive.loop.controller import Controller
from pch_adaptive.loop.modes import Mode
from pch_adaptive.loop.status import Status
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.reference.servo_trajectory import ServoTrajectory


class RealTimeController(Controller):
    """It can skip a state, allow for an answer that is late, and wait to be given the motors."""

    def run_in_real_time(self, lateness: Callable[[], float]) -> None:
        """Leave the timeout to the caller. `lateness` is how far the states have moved on."""
        self._step.lateness, self._step.has_watchdog = lateness, True

    def catch_up(self, reading: Reading, arrival: float | None) -> None:
        """Check a state and learn from it, though a newer one is to get the answer."""
        self._step.run(reading, arrival, is_answered=False)

    def stand_by(self) -> None:
        """Answer with the gravity torque, while another controller still has the motors."""
        self._machine.request("stand by")

    def take_over(self) -> None:
        """Note that the motors are ours."""
        self._machine.request("take over")

    def hand_over(self) -> None:
        """Note that another controller has the motors, so that its torque raises no alarm."""
        self._stages.zero_check = None

    def press_along(self, wrench: Array, is_in_tool_axes: bool) -> None:
        """As `press`, along the tool's axes or the root's, whatever `impedance.frame` says."""
        self._machine.press(wrench, is_in_tool_axes)

    def report(self, finding: Finding) -> None:
        """React to what the node has found."""
        self._machine.take_findings([finding])
        self._stages.recorder.save_if_stopped()

    def plotted_status(self) -> Status:
        """Return the `status` with no deviations, which take longer than all the rest."""
        return self._status({})

    def wait_for_recording(self) -> None:
        """Return once the flight recorder has written what is due."""
        self._stages.recorder.wait()

    @property
    def mode(self) -> Mode:
        """The present one."""
        return self._machine.mode

    @property
    def config(self) -> ControllerConfig:
        """The one in force."""
        return self._stages.config

    @property
    def sends_trajectories(self) -> bool:
        """Whether the `servo_trajectory` is the command. A stop that sends zero has none."""
        config = self.config
        return config.holds_when_off if self.mode == "off" else config.command.is_trajectory

    @property
    def servo_trajectory(self) -> ServoTrajectory | None:
        """What a trajectory controller is to get, in its units and from the last stamp on.

        It is None if that controller is to go on with what it has.
        """
        stages, actuation = self._stages, self._stages.trajectory_actuation
        if not (actuation and (planned := actuation.trajectory)) or self.mode == "coasting":
            return None
        position = stages.validator.latest.position
        table = stages.calibration.points(planned.table, position, self._step.reading)
        return planned._replace(table=table)

    @property
    def experiment(self) -> Experiment | None:
        """That of commissioning, until it ends."""
        return self._stages.experiment

    @property
    def measurement(self) -> Measurement | None:
        """The result of the last one that has succeeded."""
        return self._stages.measurement

    @property
    def weighed(self) -> str:
        """The result of the last weighing in words, or "" while there is none."""
        return self._machine.weighing.result

    @property
    def period(self) -> float:
        """The usual time between states, or zero until two have come."""
        return self._stages.validator.latest.period

    @property
    def is_braking(self) -> bool:
        """Whether it holds, and its reference has not come to rest yet."""
        return self.mode == "holding" and self._stages.generator.is_moving

    @property
    def alarm(self) -> str:
        """What has gone wrong since it stopped, or ""."""
        standing = self._machine.warnings.findings
        return next((str(each) for each in standing if each.code == "stale_torque"), "")

    @property
    def recording(self) -> Path | None:
        """The file that the flight recorder has last written."""
        return self._stages.recorder.latest

    @property
    def delay(self) -> tuple[float, str]:
        """The seconds from a state's stamp until its answer acts, and how that is known."""
        delay = self._stages.delay
        text = delay.source
        text += f"; {1e3 * delay.lateness:.1f} ms of it is ours" * (delay.lateness > 5e-5)
        allowance = f"; the gains allow for {1e3 * delay.worst:.1f} ms"
        return delay.typical, text + allowance * (delay.worst > delay.typical + 1e-4)
