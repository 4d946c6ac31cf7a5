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
        self._history = EffortHistory([0.0] * self._dynamics.inputs, config.command_delay)
        self._random = Random(f"commands {config.seed}")

    def take(self, command: Vector, time: float, config: PlantConfig) -> None:
        """Hold this command from `command_delay` after `time`, unless it is lost."""
        chance = config.fault.command_drop_probability
        if not (chance and time >= config.fault.time and self._random.random() < chance):
            self._history.record(time, list(command), keep_from=time)

    def commands_between(self, start: float, end: float) -> list[tuple[float, Vector]]:
        """Return (duration, command) for each stretch in which one command acts."""
        return self._history.segments(start, end)

    def torque(self, command: Vector, state: Vector, time: float, config: PlantConfig) -> Vector:
        """Return what each motor gives for this command."""
        fault = config.fault
        faulty = time >= fault.time
        gravity: Vector = ()
        if config.driver.adds_gravity:
            gravity = self._dynamics.gravity(state[: len(state) // 2], self._driver_model)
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
