"""The simulated encoders and their driver: resolution, noise, jitter and losses."""

from random import Random

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.joint_collector import Reading


class Sensors:
    """Turns the true state into what a driver would report."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)

    def read(self, time: float, state: Vector, config: PlantConfig) -> Reading | None:
        """Return a reading, or None if it is lost. The one at time zero is on time, and arrives."""
        joints = len(state) // 2
        position, velocity = state[:joints], state[joints:]
        if step := config.encoder_step:
            position = [step * round(angle / step) for angle in position]
        if noise := config.velocity_noise:
            velocity = [self._random.gauss(speed, noise) for speed in velocity]
        if time == 0.0:
            return Reading(time, position, velocity)
        if jitter := config.stamp_jitter:
            time += self._random.uniform(-jitter, jitter)
        if config.drop_probability and self._random.random() < config.drop_probability:
            return None
        return Reading(time, position, velocity)
