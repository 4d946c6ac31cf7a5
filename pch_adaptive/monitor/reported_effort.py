"""Does `JointState.effort` agree with the commands, or else explain an arm's motion better?"""

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame, joined

SMOOTHING = 0.5  # the fraction of each block in the two torques, so that their timing hardly counts
POWER_MEMORY = 25  # blocks
MAX_DISAGREEMENT = 0.3  # in RMS, as a fraction of the larger of the two
MIN_FRACTION_OF_PEAK = 0.1  # a smaller command is lost in the sensor's noise and offset


class _Motor:
    def __init__(self) -> None:
        self.ours = 0.0
        self.reported = 0.0
        self.our_power = 0.0
        self.reported_power = 0.0
        self.cross_power = 0.0
        self.peak_power = 0.0
        self.left_by_ours = self.left_by_reported = 0.0  # the power of what each leaves unexplained

    def add(self, ours: float, reported: float, needed: float) -> None:
        self.ours += SMOOTHING * (ours - self.ours)
        self.reported += SMOOTHING * (reported - self.reported)
        keep = 1.0 - 1.0 / POWER_MEMORY
        self.our_power = keep * self.our_power + self.ours * self.ours
        self.reported_power = keep * self.reported_power + self.reported * self.reported
        self.cross_power = keep * self.cross_power + self.ours * self.reported
        self.peak_power = max(self.peak_power, self.our_power)
        self.left_by_ours = keep * self.left_by_ours + (needed - ours) ** 2
        self.left_by_reported = keep * self.left_by_reported + (needed - reported) ** 2

    def is_foreign(self) -> bool:
        of_sum = self.our_power + 2 * self.cross_power + self.reported_power
        is_opposite = of_sum < MAX_DISAGREEMENT**2 * self.our_power
        differs = (self.disagreement() or 1.0) > MAX_DISAGREEMENT
        return bool(self.reported_power) and differs and not is_opposite

    def disagreement(self) -> float | None:
        """Return the relative RMS difference, or None while the command is too small to tell."""
        if self.our_power <= MIN_FRACTION_OF_PEAK**2 * self.peak_power:
            return None
        difference = self.our_power - 2 * self.cross_power + self.reported_power
        return float(abs(difference / max(self.our_power, self.reported_power)) ** 0.5)


class ReportedEffortDetector:
    """Compares the two torques of each motor, over the last second or so.

    Attributes:
        is_trusted: Whether the reported effort may be learned from.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._names = config.driven_joints
        self._driven = config.dynamics.driven
        self._unmodelled = config.unmodelled_torque  # none is known of a desk rig's first guess
        self._needed = [0.0] * len(config.joints)
        self._is_wanted = config.estimator.measured_effort
        self._motors = [_Motor() for _ in self._names]
        self._blocks = 0
        self._is_confirmed = False
        self._has_agreed = False
        self.is_trusted = True

    @property
    def is_used(self) -> bool:
        """Whether the estimator and the observer take it for the torque that has acted."""
        return self._is_wanted and self.is_trusted

    @property
    def is_foreign(self) -> bool:
        """Whether some effort is reported that has never been like ours, or like its opposite."""
        return not self._has_agreed and any(motor.is_foreign() for motor in self._motors)

    def confirm(self) -> None:
        """Trust the reported effort from now on, because the motion follows it."""
        self._is_confirmed = self.is_trusted = True

    def update(self, frame: Frame) -> Finding | None:
        """Return a finding for as long as the reported effort is not trusted."""
        if self._is_wanted and (step := frame.residual):
            self._needed = ((step.present + step.command + step.added) / step.unit_step).tolist()
        if self._is_confirmed or not (self._is_wanted and frame.block):
            return None
        if not (block := joined(frame.block)).reported_torque:
            return None
        self._blocks += 1
        for index, (motor, joint) in enumerate(zip(self._motors, self._driven, strict=True)):
            motor.add(block.torque[index], block.reported_torque[index], self._needed[joint])
        fractions = [motor.disagreement() or 0.0 for motor in self._motors]
        worst = max(fractions)
        if self._explains_motion():
            self.is_trusted = True
        elif self.is_trusted and worst > MAX_DISAGREEMENT and self._blocks > 2:
            self.is_trusted, self._finding = False, self._disagreement(fractions.index(worst))
        if 0.0 < worst < MAX_DISAGREEMENT / 2:
            self.is_trusted = True
            self._has_agreed |= self._blocks > POWER_MEMORY
        return None if self.is_trusted else self._finding

    def _explains_motion(self) -> bool:
        """A torque sensor sees no friction of its motor, and a replay none of our commands."""
        if not all(self._unmodelled):
            return False
        by_ours = by_reported = 0.0
        for motor, joint in zip(self._motors, self._driven, strict=True):
            by_ours += motor.left_by_ours / self._unmodelled[joint] ** 2
            by_reported += motor.left_by_reported / self._unmodelled[joint] ** 2
        return by_reported < by_ours

    def _disagreement(self, index: int) -> Finding:
        motor = self._motors[index]
        ratio = motor.cross_power / motor.our_power
        evidence = f"{ratio:.2g} times the command" if motor.reported_power else "always zero"
        return Finding(
            "wrong_effort",
            f"the effort that the driver reports for {self._names[index]} is {evidence}, so the "
            "estimator uses the commands: set estimator.measured_effort to false, or make the "
            "driver report in the unit of its commands",
        )
