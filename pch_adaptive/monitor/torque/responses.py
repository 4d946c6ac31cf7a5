"""What each finding about a motor leads to: a stop, a warning or a correction, and its message."""

from collections.abc import Callable
from math import inf

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive, Motor
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.stall import DRIVE_FIX
from pch_adaptive.monitor.torque.hypotheses import (
    MIN_GAIN_ERROR,
    MIN_GRAVITY_FRACTION,
    Finding,
    Kind,
)
from pch_adaptive.monitor.torque.window import Window

MAX_GAIN = 8.0  # a stronger motor is stopped, since it can pass effort_limit that many times over


class Responses:
    """Responds to the findings of one activation. `relearn` restarts the estimator from a θ."""

    def __init__(
        self,
        config: ControllerConfig,
        alarms: Alarms,
        drive: Drive,
        relearn: Callable[[Vector], None],
        window: Window,
    ) -> None:
        self._config = config
        self._names = config.driven_joints
        self._alarms = alarms
        self._drive = drive
        self._relearn = relearn
        self._window = window
        self._powerless: set[int] = set()  # the motors whose torque is absent or reversed
        self._open_loop = False

    @property
    def torque_is_unknown(self) -> bool:
        """Whether some motor's command says nothing about its torque."""
        uses_commands = not self._config.estimator.measured_effort
        return bool(self._powerless) or (self._open_loop and uses_commands)

    def note_working(self, motor: int, is_proved: bool) -> None:
        """Note that a motor does what is expected of it, and whether a real torque has shown it."""
        if is_proved:
            self._open_loop = False
        self._powerless.discard(motor)
        self._alarms.withdraw(("torque", motor))

    def respond(self, motor: int, finding: Finding, may_be_replay: bool, is_adapting: bool) -> bool:
        """Act on a finding. Return whether what the controller believes was corrected."""
        kind = finding.kind
        if kind is Kind.AS_REPORTED:
            self._follows_another(motor, may_be_replay)
        elif self._open_loop:
            pass
        elif kind is Kind.NO_EFFECT:
            self._no_effect(motor, may_be_replay)
        elif kind is Kind.REVERSED:
            self._reversed(motor)
        elif kind is Kind.DELAYED:
            self._delayed(motor, finding.amount)
            return True
        elif kind in (Kind.SCALED, Kind.GRAVITY, Kind.CLIPPED):
            return self._correct(motor, finding, is_adapting)
        return False

    def forget_corrections(self) -> None:
        """Take every motor to be as configured, because the fault lay elsewhere."""
        self._drive.restart()
        self._window.delay = self._config.command_delay
        self._alarms.withdraw(Kind.DELAYED)
        for motor in range(len(self._names)):
            for kind in Kind:
                self._alarms.withdraw((kind, motor))

    def _no_effect(self, motor: int, may_be_replay: bool) -> None:
        text = f"the torque has no effect on {self._names[motor]}, which moves freely: {DRIVE_FIX}"
        if not may_be_replay:
            self._powerless.add(motor)
            self._alarms.stop(("torque", motor), text)
        self._alarms.warn(("torque", motor), text)

    def _reversed(self, motor: int) -> None:
        sign = "negative" if self._config.calibration.effort_scale[motor] > 0 else "positive"
        self._powerless.add(motor)
        self._alarms.stop(
            ("torque", motor),
            f"{self._names[motor]} turns against its torque: check the motor's wiring, or make "
            f"calibration.effort_scale {sign}",
        )

    def _delayed(self, motor: int, extra: float) -> None:
        declared = self._config.command_delay
        measured = self._window.delay = max(0.0, self._window.delay + extra)
        self._alarms.withdraw(Kind.DELAYED)
        if abs(measured - declared) < abs(extra) / 2:  # an earlier finding is overturned
            return
        self._alarms.warn(
            Kind.DELAYED,
            f"the torque on {self._names[motor]} acts {1000 * measured:.0f} ms after a state's "
            f"stamp, and not {1000 * declared:g} ms: set command_delay to {measured:.2g}",
        )

    def _follows_another(self, motor: int, may_be_replay: bool) -> None:
        if may_be_replay and not self._open_loop:
            self._open_loop = True
            self._powerless.clear()
            self.forget_corrections()
            self._relearn(self._config.values())
        self._alarms.withdraw(("torque", motor))
        self._alarms.warn(
            (Kind.AS_REPORTED, motor),
            f"{self._names[motor]} follows the effort that its driver reports, and not our "
            "commands: look for another controller, or for terms that the driver adds",
        )

    def _correct(self, motor: int, finding: Finding, is_adapting: bool) -> bool:
        """Let the `Drive` allow for the fault, so that the estimator sees the true torque."""
        believed = self._drive.motors[motor]
        if finding.kind is Kind.SCALED:
            found, text = self._scaled(motor, believed, finding.amount)
        elif finding.kind is Kind.GRAVITY:
            found, text = self._gravity(motor, believed, finding.amount)
        else:
            found, text = self._clipped(motor, believed, finding.amount)
        if is_adapting:
            self._alarms.withdraw((finding.kind, motor))
        if found.gain > MAX_GAIN:
            self._alarms.stop((finding.kind, motor), text)
        if text:
            self._alarms.warn((finding.kind, motor), text)
        if not is_adapting:  # then the user wants the controller to stay as it is
            return False
        self._drive.correct(motor, found)
        self._relearn(finding.values)
        return True

    def _scaled(self, motor: int, believed: Motor, gain: float) -> tuple[Motor, str]:
        if 1 / MIN_GAIN_ERROR < gain < MIN_GAIN_ERROR:
            return believed._replace(gain=1.0), ""
        scale = self._config.calibration.effort_scale[motor] / gain
        return believed._replace(gain=gain), (
            f"{self._names[motor]} moves as if it got {gain:.2g} times its torque: set "
            f"calibration.effort_scale to {scale:.3g}, unless the masses in model.* are wrong"
        )

    def _gravity(self, motor: int, believed: Motor, fraction: float) -> tuple[Motor, str]:
        name = "the arm" if self._config.urdf else self._names[motor]
        configured = self._drive.configured.gravity_fraction
        if abs(fraction - configured) < MIN_GRAVITY_FRACTION:
            return believed._replace(gravity_fraction=configured), ""
        if fraction < MIN_GRAVITY_FRACTION:
            text = f"the driver adds no gravity to {name}: set driver.adds_gravity to false"
            return believed._replace(gravity_fraction=0.0), text
        return believed._replace(gravity_fraction=fraction), (
            f"the driver adds {fraction:.2g} times the gravity torque of model.* to {name}: set "
            "driver.adds_gravity to true, and state the driver's own model in driver.model.*"
        )

    def _clipped(self, motor: int, believed: Motor, ceiling: float) -> tuple[Motor, str]:
        text = (
            f"the torque on {self._names[motor]} is clipped at {ceiling:.2g} N·m: raise the "
            "driver's limit, or lower effort_limit to that"
        )
        return believed._replace(ceiling=ceiling), text if ceiling < inf else ""
