"""The stage that makes the mechanism soft under `impedance.*`, and stiff again."""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.impedance import Impedance, ImpedanceLaw
from pch_adaptive.control.joint_gains import Hardware
from pch_adaptive.control.law import Law
from pch_adaptive.control.loop_bounds import LoopBounds
from pch_adaptive.control.spring_damper import DAMPING_RATIO, JointSpringLaw, shared_torque
from pch_adaptive.control.tool_spring import ToolSpring
from pch_adaptive.control.tool_wrench import ToolWrench
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding, Report
from pch_adaptive.core.symmetric import lapack
from pch_adaptive.errors import InputError
from pch_adaptive.loop.control_law import ControlLaw
from pch_adaptive.loop.sliding import SlidingMemory
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.reference.generator import STOP_ACCELERATION_SCALE, ReferenceGenerator

TUNING_PERIOD = 0.05  # s
PULL_OVER_LIMIT = 1.5  # the spring may pass `contact.force_limit`, or that could never stop it
MODEL_PHASE = 0.3  # ω τ that a loop can bear, by the estimated inertia
SHORTEST_PERIOD = 0.001  # s; it is assumed until states have come
VELOCITY_FILTER_SHARE = 0.4  # of the drive's lag delays the damper, and not the spring
MAX_UTILISATION = 1.25  # the stiffest spring changes with the pose, so this much is only capped
TOOL_AXES = [f"{kind} {axis}" for kind in ("N/m along", "N·m/rad about") for axis in "xyz"]


class Compliance:
    """Hands the `ControlLaw` an `ImpedanceLaw` while the mode is a soft one.

    Attributes:
        floats: Whether the law in use has no spring, so that it follows a hand.
        wrench: The commanded one.
    """

    def __init__(
        self,
        config: ControllerConfig,
        stiff_law: Law,
        control_law: ControlLaw,
        generator: ReferenceGenerator,
        observer: MomentumObserver,
        delay: DelayMeter,
        report: Report,
    ) -> None:
        self._report = report
        self._sliding = SlidingMemory(config, TUNING_PERIOD)
        self._since_tuning = 0.0
        self.wrench = ToolWrench(len(config.joints))
        self._observer = observer
        self._delay = delay
        self._config = config
        self._stiff_law = stiff_law
        self._control_law = control_law
        self._generator = generator
        _warm_up(config)
        self.restart(keeps_integral=False)
        self._wanted = self._new_law(config)
        self._check_stiffness_limit(self._wanted, config.values())

    def restart(self, keeps_integral: bool) -> None:
        """Take the next sample as the first."""
        self.floats = False
        self.wrench.release()
        self._free: set[tuple[str, int]] = set()  # the motions for which that law has no spring
        self._law: ImpedanceLaw | None = None
        self._sample: Sample | None = None
        self._values: Vector = ()  # those that the law last had
        if not keeps_integral:
            self._sliding.forget_integral()

    @property
    def is_free(self) -> bool:
        """Whether the law in use leaves an arm some motion with no spring and no wrench."""
        return bool(self._free and self._config.dynamics.tool) and self.wrench.torque is None

    @property
    def is_soft(self) -> bool:
        """Whether the law in use is a soft one."""
        return self._law is not None

    def reconfigure(self, config: ControllerConfig, values: Vector) -> None:
        """Take the live parameters of a changed config, or raise `InputError`."""
        old = self._config
        is_same = config.contact == old.contact and config.tool == old.tool
        if config.tool != old.tool or config.impedance != old.impedance:
            self._check_stiffness_limit(law := self._new_law(config), values)
            self._wanted = law
        elif not is_same:
            self._wanted = self._new_law(config)
        self._config = config
        _warm_up(config)
        if not config.impedance.has_tool_spring:
            self.wrench.release()
        elif not is_same and self.wrench.torque is not None:
            self.press(*self._pressed)

    def press(self, wrench: Array, is_in_tool_axes: bool) -> None:
        """Ramp to this wrench, or to as much of it as the arm and `contact.force_limit` allow."""
        self._pressed = wrench, is_in_tool_axes
        force, moment = self._config.strongest_pull
        most = np.array([min(force, self._config.contact.force_limit), moment])
        shares = most / np.maximum(np.linalg.norm(wrench, axis=1), most)
        self.wrench.command(shares[:, None] * wrench, is_in_tool_axes)
        if shares.min() < 1.0:
            text = (
                f"the commanded wrench is cut to {most[0]:.3g} N and {most[1]:.3g} N·m, by "
                "contact.force_limit or by the motors: ask for less"
            )
            self._report(Finding("wrench_limit", text, lasts=RECURRENCE_TIME))

    def take_weight(self, weight: Array) -> None:
        """Note that the model has gained this gravity torque, which the integral may have borne."""
        self._sliding.take_weight(weight)
        if law := self._law:
            law.restart(law.integral - shared_torque(weight, law.integral))

    def use(self, is_soft: bool, is_holding: bool, sample: Sample, values: Vector) -> None:
        """Switch to the soft law or the stiff one, unless it is in use.

        A deflected spring that is made stiff would snap back, so its origin moves.
        """
        if (law := self._wanted if is_soft else None) is self._law:
            return
        settings, values = self._config.impedance, self._values or values
        self.floats = is_soft and settings.is_floating
        free = settings.free_motions if law else set()
        if self.floats:
            self._generator.stand_at(sample.position)
        elif self._free - free or is_holding:
            self._generator.move_to_joints(sample)
            self._generator.halt(STOP_ACCELERATION_SCALE if is_holding else 1.0)
        elif not law:
            self._generator.move_to_joints(sample)
        if law:
            law.restart(error := self._sliding.model_error(self._stiff_law.integral))
            self._observer.take_offset(-error)
            self._prepared(law, sample, values).anchor = np.array(sample.position)
        self._control_law.switch_to(law, self._generator.reference, values)
        self._law, self._free = law, free

    def update(self, sample: Sample, values: Vector) -> None:
        """Keep a soft law tuned to the pose, and say if its springs have to be capped there."""
        self._sample, self._values = sample, values
        self._since_tuning += sample.elapsed
        if not (law := self._law):
            if self._since_tuning >= TUNING_PERIOD:
                self._since_tuning, wanted = 0.0, self._generator.reference.velocity
                self._sliding.look(sample.fused, wanted, self._stiff_law.integral, values)
            return
        law.drag(sample.position)
        if self.floats:
            self._generator.stand_at(law.anchor.tolist())
        if self.wrench.torque is not None:
            tool, speed = self._config.tool_frame, self._config.trajectory.tool_speed_limit
            self.wrench.advance(sample.elapsed, sample.fused, tool, speed)
        if self._since_tuning < TUNING_PERIOD:
            return
        self._tune(law, sample, values)
        text = (
            "the springs would be unstable at this pose, so they are softer than impedance.* says: "
            "lower those, or state the rotors' inertia"
        )
        if law.utilisation > MAX_UTILISATION:
            self._report(Finding("stiffness_limit", text))

    def _check_stiffness_limit(self, law: ImpedanceLaw | None, values: Vector) -> None:
        """Refuse springs that would be unstable at the present pose, and name those too stiff."""
        config, sample = self._config, self._sample
        if not law or (
            sample and self._prepared(law, sample, values).utilisation <= MAX_UTILISATION
        ):
            return
        pose, n = sample.position if sample else config.setpoint, len(config.joints)
        springs = law.springs_at(pose, pose, bounds := self._bounds(pose, values))
        if bounds.utilisation(springs.matrix) <= MAX_UTILISATION:
            return
        asked, highest = springs.stiffness, bounds.capped(springs).stiffness
        key, part, names = "joint", slice(n), [f"at {joint}" for joint in config.joints]
        if (highest < asked)[n:].any():
            key, part, names = "tool", slice(n, None), TOOL_AXES
        springs_named = zip(asked[part], highest[part], names, strict=True)
        too_stiff = ", ".join(f"{k:g} {name}" for k, most, name in springs_named if most < k)
        raise InputError(
            f"impedance.{key}_stiffness: {too_stiff} would be unstable with a lag of "
            f"{1e3 * bounds.lag:.2g} ms; the highest is {_listed(highest[part])}"
        )

    def _prepared(self, law: ImpedanceLaw, sample: Sample, values: Vector) -> ImpedanceLaw:
        """A law that has just been checked need not be tuned again."""
        if law.tuned_at != (sample.position, self._generator.position):
            law.friction_load = self._sliding.friction_load(sample.position, self._values or values)
            self._tune(law, sample, self._values or values)
        return law

    def _tune(self, law: ImpedanceLaw, sample: Sample, values: Vector) -> None:
        self._since_tuning = 0.0 if sample.period else TUNING_PERIOD
        pose, bounds = sample.position, self._bounds(sample.position, values)
        if self.wrench.torque is not None:
            self.wrench.tune(bounds)
        law.tune(pose, self._generator.position or pose, values, bounds)

    def _bounds(self, pose: Vector, values: Vector) -> LoopBounds:
        """Under `tuning.auto`, an arm's own gains are as strong as its hardware allows.

        A drive's damper goes on acting where ours is too late, so ours may be as strong.
        """
        config, law = self._config, self._stiff_law
        period = (self._sample and self._sample.period) or SHORTEST_PERIOD
        drive_lag = config.hardware.drive_lag
        lag = self._delay.worst + period / 2 + (1.0 - VELOCITY_FILTER_SHARE) * drive_lag
        if isinstance(law, JointSpringLaw):
            gains, design = law.joint_gains, config.design.joint_design
            if design and not (self._sample or config.driver.has_servo):
                hardware = Hardware(config.command_delay, period, drive_lag, design.safest_rotors)
                gains = design.gains(hardware, pose, values, config.tuning.bandwidth)[0]
            return LoopBounds(gains.damping, lag, gains.stiffness.diagonal())
        M, omega = config.dynamics.inertia(pose, values), MODEL_PHASE / lag
        damping = 2.0 * DAMPING_RATIO * omega * M
        bounds = LoopBounds(damping, lag, law.stiffness(pose, values, config.dynamics.driven))
        stiffest = bounds.joint_damping / (2.0 * lag * len(pose))
        return LoopBounds(damping, lag, np.minimum(bounds.stiffness, stiffest))

    def _new_law(self, config: ControllerConfig) -> ImpedanceLaw | None:
        settings, tool = config.impedance, None
        if not settings.is_soft:
            return None
        if settings.has_tool_spring:
            force, moment = config.strongest_pull
            most = min(force, PULL_OVER_LIMIT * config.contact.force_limit), moment
            tool = ToolSpring(
                config.tool_frame, settings.tool_stiffness, most, settings.frame == "tool"
            )
        is_free = [
            settings.is_floating or (not tool and k == 0.0) for k in settings.joint_stiffness
        ]
        impedance = Impedance(
            settings.joint_stiffness,
            tool,
            settings.damping_ratio,
            self.wrench,
            is_free,
            config.unmodelled_torque,
        )
        return ImpedanceLaw(
            config.dynamics, config.design.limits, config.design.strength, impedance
        )


def _warm_up(config: ControllerConfig) -> None:
    """Do now what would hold up the next change of a stiffness."""
    if config.dynamics.is_fully_actuated:
        lapack()
    if (tool := config.dynamics.tool) and not tool.candidates:
        _ = config.strongest_pull


def _listed(numbers: Vector | Array) -> str:
    rounded = (float(f"{number:.3g}") for number in numbers)
    return "[" + ", ".join(f"{number:g}" for number in rounded) + "]"
