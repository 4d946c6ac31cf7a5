"""The simulated drive: its delay and limits, the gravity that it adds, and its faults."""

from random import Random

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.effort_history import EffortHistory


class Motors:
    """Turns commands into torques. Each method takes the config, since much of it is live."""

    def __init__(self, config: PlantConfig) -> None:
        self._dynamics = config.dynamics
        self._driver_model = config.system.layout.values(config.driver.model, setpoint=None)
        self._servo = config.driver if config.driver.has_servo else None
        rest = [0.0] * self._dynamics.inputs
        self._target: tuple[Vector, Vector] = config.initial.position, [0.0] * len(config.joints)
        self._history = EffortHistory(self._with_servo(rest, *self._target))
        self._random = Random(f"commands {config.seed}")

    def take(
        self,
        command: Vector,
        target: tuple[Vector, Vector] | None,
        time: float,
        config: PlantConfig,
    ) -> None:
        """Hold this command and target from `command_delay` after `time`, unless it is lost."""
        fault, self._target = config.fault, target or self._target
        chance = fault.command_drop_probability
        if time >= fault.time and (
            (chance and self._random.random() < chance) or (fault.ignores_zero and not any(command))
        ):
            return
        held = self._with_servo(command, *self._target)
        self._history.record(time + config.command_delay, held, keep_from=time)

    def _with_servo(
        self, command: Vector, position: Vector, velocity: Vector, sign: float = 1.0
    ) -> list[float]:
        """Add K q + D v for the target, or take it off for the state."""
        if not (servo := self._servo):
            return list(command)
        motors = zip(command, servo.stiffness, servo.damping, self._dynamics.driven, strict=True)
        return [u + sign * (K * position[j] + D * velocity[j]) for u, K, D, j in motors]

    def commands_between(self, start: float, end: float) -> list[tuple[float, Vector]]:
        """Return (duration, command) for each interval in which one command acts."""
        return self._history.segments(start, end)

    def torque(self, command: Vector, state: Vector, time: float, config: PlantConfig) -> Vector:
        """Return what each motor gives for this command."""
        fault = config.fault
        faulty = time >= fault.time
        gravity: Vector = ()
        if config.driver.adds_gravity:
            gravity = self._dynamics.gravity(state[: len(state) // 2], self._driver_model)
        if self._servo:
            command = self._with_servo(command, state, state[len(state) // 2 :], -1.0)
        torques = []
        for motor, limit in enumerate(config.effort_limit):
            torque = command[motor]
            if gravity:
                torque += gravity[self._dynamics.driven[motor]]
            torque = clip(torque, -limit, limit)
            if not config.motor.is_ideal:
                speed = state[len(state) // 2 + self._dynamics.driven[motor]]
                torque = config.motor.lines[motor].delivered(torque, speed)
            if faulty:
                ceiling = fault.effort_ceiling[motor]
                torque = clip(fault.effort_scale[motor] * torque, -ceiling, ceiling)
            torques.append(torque)
        return torques
