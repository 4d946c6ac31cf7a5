"""Does an arm's joint run away in a hold, though no trace of its wiring fits?

Its command is above the heaviest weight that the joint can bear, in any pose and with any load
within the bounds. It has been so for longer than any delay. A sound motor would then win, whatever
the encoder's zero or the tilt of the base. Yet the joint speeds away against it.
"""

from functools import cached_property

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.wiring import LONGEST_DELAY, START_UP_GAINS


class RunawayDetector:
    """The last resort against a motor that is miswired."""

    def __init__(self, config: ControllerConfig, observer: MomentumObserver) -> None:
        self._config = config
        self._observer = observer

    def update(self, frame: Frame) -> Finding | None:
        """Judge each step of the observer in a hold."""
        config, dynamics, now = self._config, self._config.dynamics, frame.residual
        if not (frame.is_holding and dynamics.ratings and now and now.time > LONGEST_DELAY):
            return None
        velocity = np.array(frame.sample.state[len(config.joints) :])
        braking = -np.sign(velocity)
        if not (runs := abs(velocity) > config.velocity_limit).any():
            return None
        steps = [step for step in self._observer.history if step.time >= now.time - LONGEST_DELAY]
        runs &= (braking * [step.command for step in steps]).min(axis=0) > self._heaviest_weight
        weight = dynamics.gravity(frame.sample.position, frame.values)
        inertial = now.present + now.command + now.added - weight
        runs &= -braking * inertial > START_UP_GAINS[0] * abs(now.command)
        if not (runs := runs & (braking * now.acceleration < 0.0)).any():
            return None
        joint = int(runs.argmax())
        text = f"{config.joints[joint]} could not be held, so it gets no torque: check its wiring"
        return Finding("runaway", text, (joint,))

    @cached_property
    def _heaviest_weight(self) -> Array:
        config, dynamics = self._config, self._config.dynamics
        values = config.values()
        if bounds := config.estimator.bounds.get("payload_mass"):
            values[dynamics.layout.index("payload_mass")] = bounds[1]
        assert dynamics.ratings
        weights = [dynamics.gravity(pose, values) for pose in dynamics.ratings.sample_poses()]
        heaviest: Array = np.abs(weights).max(axis=0)
        return heaviest
