"""The last stage: from the law's torque to the driver's command, and back to what has acted."""

from collections.abc import Collection
from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.loop.limits import EffortLimits
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample


class Actuation:
    """For drives that give the torque which they are sent.

    Attributes:
        drive: What the driver makes of a command.
        history: The torque at the motors over time.
        command: The last one in N·m, before the driver's units.
        whole_command: The same with what a drive's own loop adds to it.
        torque: What that gives.
        target: The state that the joints are to have while it acts.
    """

    def __init__(self, config: ControllerConfig, delay: DelayMeter) -> None:
        dynamics, limits = config.dynamics, config.design.limits
        self._delay = delay
        self._limits = EffortLimits(config)
        self.drive = Drive(dynamics, limits, config.driver_weight, config.driver.adds_gravity)
        self.command: Vector = [0.0] * dynamics.inputs
        self.whole_command: Vector = self.command
        self.torque: Vector = self.command
        self.history = EffortHistory(self.command)
        self.send_zero(())

    def send_zero(self, position: Vector) -> None:
        """Command no torque. The target stays at this position."""
        self.torque = self.whole_command = self.command = [0.0] * len(self.command)
        self.target = Reference(position)
        self._wanted: Vector = self.command  # before the limits
        self._ramped_until = -inf

    def begin(self, sample: Sample) -> None:
        """Bring the `history` up to this sample."""
        if not sample.continues:
            self.history.restart(self.drive.torque_from(self.command, sample.position))

    def send(
        self,
        torque: Vector,
        sample: Sample,
        state: Vector,
        target: Reference,
        disabled: Collection[int],
    ) -> None:
        """Command this torque for the predicted `state`, as nearly as the limits allow."""
        wanted = list(self.drive.command_for(torque, sample.position, state))
        dt = min(sample.elapsed, abs(sample.stamp - self._ramped_until))
        command = self._limits.apply(wanted, self.command, dt)
        for motor in disabled:
            wanted[motor] = command[motor] = 0.0
        self._wanted, self.command, self.target = wanted, command, target

    def ramp(self, sample: Sample, time: float) -> None:
        """Between two fresh readings, go on towards the last answer within the rate limit."""
        dt, self._ramped_until = max(time - max(sample.stamp, self._ramped_until), 0.0), time
        if (command := self._limits.apply(self._wanted, self.command, dt)) != self.command:
            self.command = command
            self.record(sample, late=time - sample.stamp)

    def record(self, sample: Sample, late: float = 0.0) -> None:
        """Note that the command goes out as the answer to this sample, perhaps late."""
        self.torque = self.drive.torque_from(self.command, sample.position)
        self.history.record(sample.stamp + late + self._delay.base, self.torque, sample.time)
        self.whole_command = self.command

    def record_zero(self, sample: Sample) -> None:
        """The same after a stop, when whatever the driver adds is no torque of ours."""
        self.record(sample)
        self.torque = self.command


class ServoActuation(Actuation):
    """For drives in MIT mode, which add K (q* - q) + D (v* - v) in a fast loop of their own.

    The law has the same K and D, so what is left to send is its feedforward and its integral. The
    whole torque is known only afterwards, from the motion under each target.
    """

    def __init__(self, config: ControllerConfig, delay: DelayMeter) -> None:
        super().__init__(config, delay)
        self._driven = list(config.dynamics.driven)
        self._gains = np.array([config.driver.stiffness, config.driver.damping])
        self._effort_limit = np.array(config.effort_limit)
        self._sent = EffortHistory(self.command)  # each command plus K q* + D v*
        self._previous: Sample | None = None

    def begin(self, sample: Sample) -> None:
        previous, self._previous = self._previous, sample
        if not (previous and sample.continues):
            self.target = self.target if self.target.position else Reference(sample.position)
            self._restart_history()
            super().begin(sample)
            return
        before, after = np.array([previous.position, sample.position])
        motion = Reference(
            ((before + after) / 2).tolist(), ((after - before) / sample.elapsed).tolist()
        )
        whole = self._mean_sent(previous.stamp, sample.stamp) - self._feedback(motion)
        acted = whole.clip(-self._effort_limit, self._effort_limit).tolist()
        self.torque = self.drive.torque_from(acted, sample.position)
        self.history.record(previous.stamp, self.torque, previous.time)

    def send(
        self,
        torque: Vector,
        sample: Sample,
        state: Vector,
        target: Reference,
        disabled: Collection[int],
    ) -> None:
        """The drive's spring can pass `effort_limit`, so its target then gives way."""
        n = len(sample.position)
        of_drive = self._feedback(target) - self._feedback(Reference(state[:n], state[n:]))
        super().send((torque - of_drive).tolist(), sample, state, target, disabled)
        whole = of_drive + self.drive.torque_from(self.command, sample.position)
        if (clipped := whole - whole.clip(-self._effort_limit, self._effort_limit)).any():
            position = np.array(target.position)
            position[self._driven] -= clipped / self._gains[0]
            self.target = target._replace(position=position.tolist())
        self.whole_command = (self.command + of_drive - clipped).tolist()

    def record(self, sample: Sample, late: float = 0.0) -> None:
        sent = (self.command + self._feedback(self.target)).tolist()
        self._sent.record(sample.stamp + late + self._delay.base, sent, sample.time)

    def _restart_history(self) -> None:
        self._sent.restart((self.command + self._feedback(self.target)).tolist())

    def _mean_sent(self, start: float, end: float) -> Array:
        """Return the mean of the command plus K q* + D v*, as the drives have had them."""
        return np.array(self._sent.mean(start, end))

    def _feedback(self, state: Reference) -> Array:
        """Return K q + D v, for each motor."""
        torque: Array = self._gains[0] * np.take(state.position, self._driven)
        if state.velocity:
            torque += self._gains[1] * np.take(state.velocity, self._driven)
        return torque
