"""The stage that makes the mechanism soft under `impedance.*`, and stiff again."""

from functools import cached_property
from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.impedance import (
    Impedance,
    ImpedanceLaw,
    LoopBounds,
    single_joint_damping,
)
from pch_adaptive.control.joint_gains import Hardware
from pch_adaptive.control.law import Law
from pch_adaptive.control.spring_damper import DAMPING_RATIO, JointSpringLaw
from pch_adaptive.control.tool_spring import ToolSpring, strongest_pull
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.errors import InputError
from pch_adaptive.loop.control_law import ControlLaw
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.reference.generator import STOP_ACCELERATION_SCALE, ReferenceGenerator

TUNING_PERIOD = 0.05  # s
SLIDING_SPEED = 0.05  # rad/s or m/s
STICTION_BAND = 1.5  # times the gears' unmodelled torque, by which an integral winds up at rest
PULL_OVER_LIMIT = 1.5  # the spring may pass `contact.force_limit`, or that could never stop it
MODEL_PHASE = 0.3  # ω τ that a loop can bear, by the estimated inertia
SHORTEST_PERIOD = 0.001  # s; it is assumed until states have come
VELOCITY_FILTER_SHARE = 0.4  # of the drive's lag delays the damper, and not the spring
MAX_UTILISATION = (
    1.25  # the stiffest spring changes with the pose, so this much more is only capped
)


class Compliance:
    """Hands the `ControlLaw` an `ImpedanceLaw` while the mode is a soft one.

    Attributes:
        floats: Whether the law in use has no spring, so that it follows a hand.
    """

    def __init__(
        self,
        config: ControllerConfig,
        stiff_law: Law,
        control_law: ControlLaw,
        generator: ReferenceGenerator,
        observer: MomentumObserver,
        delay: DelayMeter,
    ) -> None:
        self._observer = observer
        self._delay = delay
        self._config = config
        self._stiff_law = stiff_law
        self._control_law = control_law
        self._generator = generator
        self._wanted = self._law_for(config)
        self.restart(keeps_integral=False)
        self.check_stiffness_limit(config, config.values())

    def restart(self, keeps_integral: bool) -> None:
        """Take the next sample as the first."""
        self.floats = False
        self._free: set[tuple[str, int]] = set()  # the motions for which that law has no spring
        self._law: ImpedanceLaw | None = None
        self._sample: Sample | None = None
        self._values: Vector = ()  # those that the law last had
        if not keeps_integral:  # this is the integral when each joint last moved
            self._sliding_integral: Array = np.zeros(len(self._config.joints))

    @property
    def is_free(self) -> bool:
        """Whether the law in use leaves an arm some motion with no spring."""
        return bool(self._free and self._config.dynamics.tool)

    def check_stiffness_limit(self, config: ControllerConfig, values: Vector) -> None:
        """Refuse springs that would be unstable at the present pose, and name the stiffest."""
        if not (law := self._law_for(config)):
            return
        pose = self._sample.position if self._sample else config.setpoint
        bounds, settings = self._bounds(pose, values), config.impedance
        if (
            utilisation := bounds.utilisation(law.stiffness_at(pose, bounds)[1])
        ) <= MAX_UTILISATION:
            return
        if settings.has_tool_spring:
            key, asked, most = (
                "tool",
                settings.tool_stiffness,
                np.divide(settings.tool_stiffness, utilisation),
            )
        else:
            alone = [bounds.utilisation(np.diag(unit)) for unit in np.eye(len(pose))]
            each = np.divide(1.0, alone)
            key, asked, most = (
                "joint",
                settings.joint_stiffness,
                each / bounds.utilisation(np.diag(each)),
            )
        raise InputError(
            f"impedance.{key}_stiffness: {_listed(asked)} would be unstable with a lag of "
            f"{1e3 * bounds.lag:.2g} ms; the highest is {_listed(most)}"
        )

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config."""
        old, self._config = self._config, config
        if repr(config.impedance) != repr(old.impedance) or config.contact != old.contact:
            self._wanted = self._law_for(config)

    def use(self, is_soft: bool, is_holding: bool, sample: Sample, values: Vector) -> None:
        """Switch to the soft law or the stiff one, unless it is in use.

        A deflected spring that is made stiff would snap back, so its origin moves.
        """
        if (law := self._wanted if is_soft else None) is self._law:
            return
        settings, values = self._config.impedance, self._values or values
        self.floats, free = (
            is_soft and settings.is_floating,
            settings.free_motions if law else set(),
        )
        if self.floats:
            self._generator.stand_at(sample.position)
        elif self._free - free or is_holding:
            self._generator.move_to_joints(sample)
            self._generator.halt(STOP_ACCELERATION_SCALE if is_holding else 1.0)
        elif not law:
            self._generator.move_to_joints(sample)
        if law:
            law.restart(integral=(error := self._model_error()))
            self._observer.take_offset(-error)
            self._tune(law, sample, values)
        self._control_law.switch_to(law, self._generator.reference, values)
        self._law, self._free = law, free

    def update(self, sample: Sample, values: Vector) -> Finding | None:
        """Keep a soft law tuned to the pose, and say if its springs have to be capped there."""
        self._sample, self._values = sample, values
        if not (law := self._law):
            if velocity := self._generator.reference.velocity:
                speeds = zip(velocity, sample.fused[len(velocity) :], strict=True)
                slides = [abs(a) > SLIDING_SPEED < abs(b) for a, b in speeds]
                integral = self._stiff_law.integral
                self._sliding_integral = np.where(slides, integral, self._sliding_integral)
            return None
        if self.floats:
            self._generator.stay_near(sample.position, law.slack, inf)
        self._since_tuning += sample.elapsed
        if self._since_tuning < TUNING_PERIOD:
            return None
        self._tune(law, sample, values)
        text = (
            "the springs would be unstable at this pose, so they are softer than impedance.* says: "
            "lower those, or state the rotors' inertia"
        )
        return Finding("stiffness_limit", text) if law.utilisation > MAX_UTILISATION else None

    def _model_error(self) -> Array:
        """The integral holds it, apart from what that has wound up against stiction at rest."""
        integral = self._stiff_law.integral
        stiction = STICTION_BAND * np.array(self._config.unmodelled_torque)
        return self._sliding_integral.clip(integral - stiction, integral + stiction)

    def _tune(self, law: ImpedanceLaw, sample: Sample, values: Vector) -> None:
        self._since_tuning = 0.0 if sample.period else TUNING_PERIOD
        pose = sample.position
        law.tune(pose, self._generator.position or pose, values, self._bounds(pose, values))

    def _bounds(self, pose: Vector, values: Vector) -> LoopBounds:
        """Under `tuning.auto`, an arm's own gains are as strong as its hardware allows."""
        config, law = self._config, self._stiff_law
        period = (self._sample and self._sample.period) or SHORTEST_PERIOD
        drive_lag = config.hardware.drive_lag
        lag = self._delay.worst + period / 2 + (1.0 - VELOCITY_FILTER_SHARE) * drive_lag
        if isinstance(law, JointSpringLaw) and (design := config.design.joint_design):
            gains = law.joint_gains
            if not self._sample:
                hardware = Hardware(config.command_delay, period, drive_lag, design.safest_rotors)
                gains = design.gains(hardware, pose, values, config.tuning.bandwidth)[0]
            return LoopBounds(gains.damping, lag, gains.stiffness.diagonal())
        M, omega = config.dynamics.inertia(pose, values), MODEL_PHASE / lag
        damping = 2.0 * DAMPING_RATIO * omega * M
        stiffest = single_joint_damping(damping) / (2.0 * lag * len(pose))
        stated = law.stiffness(pose, values, config.dynamics.driven)
        return LoopBounds(damping, lag, np.minimum(stated, stiffest))

    def _law_for(self, config: ControllerConfig) -> ImpedanceLaw | None:
        settings, tool = config.impedance, None
        if not settings.is_soft:
            return None
        if settings.has_tool_spring:
            force, moment = self._strongest_pull
            most = min(force, PULL_OVER_LIMIT * config.contact.force_limit), moment
            tool = ToolSpring(config.dynamics, settings.tool_stiffness, most)
        unmodelled = config.unmodelled_torque if settings.is_floating else ()
        impedance = Impedance(settings.joint_stiffness, tool, settings.damping_ratio, unmodelled)
        return ImpedanceLaw(
            config.dynamics, config.design.limits, config.design.strength, impedance
        )

    @cached_property
    def _strongest_pull(self) -> tuple[float, float]:
        return strongest_pull(self._config.dynamics, self._config.design.strength)


def _listed(numbers: Vector | Array) -> str:
    rounded = (float(f"{number:.3g}") for number in numbers)
    return "[" + ", ".join(f"{number:g}" for number in rounded) + "]"
