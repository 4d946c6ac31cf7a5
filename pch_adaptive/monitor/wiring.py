"""Is a motor dead, reversed, or swapped with another? Each leaves its own trace in the residual.

A hand or a push can leave any trace for a moment. So a finding has to explain nearly all of the
residual over a window in which the joint moved, and do so better than a constant push would.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, rms
from pch_adaptive.monitor.hazard import Hazard
from pch_adaptive.monitor.observer import MomentumObserver, Residual
from pch_adaptive.monitor.stall import DRIVE_FIX

WINDOWS = (2.5, 5.0, 10.0)  # in time constants of the observer's filter
MIN_WINDOW_STEPS = 5
MIN_TRAVEL = 0.01  # rad or m
MIN_RESIDUAL_OF_PEAK = 0.02  # of the largest command so far; a smaller residual may be noise
MAX_LEFT = 0.15  # of the residual may be left by a finding
MAX_FITTED_RESIDUAL = 0.25  # of the torque that the motion needed, if its gain is fitted
MODEL_ERROR = 0.04  # of the residual; a push that fits more closely is no better for that
MAX_TIMES_PUSH = 1.5  # an exact gain of 0 or -1 need only fit within this factor as well as a push
DECISIVE = 3.0  # and a fitted gain this many times better
# The sizes that a fitted gain may have. A desk rig's guess may be far off either way. An arm's
# rotors are guessed far too light at first, and then a weak push could pass for a weak motor.
DESK_GAINS, START_UP_GAINS, RATED_GAINS = (0.05, 20.0), (0.05, 1.5), (0.4, 1.5)
REVERSED_GAINS = (-1.0, -0.5, -2.0, -0.25, -4.0)
MAX_SPREAD = 0.3  # of the residual may show at a healthy joint, in proportion to its rating
STRAINED_FRACTION = 0.25  # of an arm's rated torque; below it, a finding only names a stop's cause

Confirmation: TypeAlias = Callable[[Iterable[Array], float], bool]


class Trace(NamedTuple):
    """One joint over a window. Each array holds a torque for each step.

    Attributes:
        residual: By the trusted estimate.
        command: Ours.
        added: The driver's.
        inertial: That of the joint's own acceleration.
        from_rest: Whether the window reaches back to the activation.
        is_long: Whether it is too long for a push to pass through an exact gain by chance.
        may_tie: Whether such a gain need not beat a push. A push can overpower an arm's wrist.
        gains: The least and the greatest size of a fitted gain.
    """

    residual: Array
    command: Array
    added: Array
    inertial: Array
    from_rest: bool
    is_long: bool
    may_tie: bool
    gains: tuple[float, float]

    @property
    def given(self) -> Array:
        """What the motor seems to have made of its command."""
        return self.residual + self.command

    @property
    def left_by_push(self) -> float:
        """What a constant external torque leaves of the residual."""
        return rms(self.residual - self.residual.mean())

    def is_explained(self, left: float) -> bool:
        """Return whether a fault that has no free number, and leaves this much, fits."""
        size = rms(self.residual)
        by_push = self.left_by_push / DECISIVE
        if self.may_tie:
            by_push = MAX_TIMES_PUSH * max(self.left_by_push, MODEL_ERROR * size)
        is_close = left < min(MAX_LEFT * size, by_push)
        return self.is_long and is_close and DECISIVE * left < rms(self.inertial)

    def gain_of(self, command: Array) -> float:
        """Return the multiple of this command that the motor gave, or zero if none fits."""
        given = self.given
        gain = float(given @ command / (command @ command + 1e-300))
        left = rms(given - gain * command)
        beats_push = self.from_rest or DECISIVE * left < self.left_by_push
        fits = left < MAX_FITTED_RESIDUAL * min(rms(given), rms(self.inertial)) and beats_push
        return gain if fits and self.gains[0] < abs(gain) < self.gains[1] else 0.0


def is_dead(trace: Trace) -> bool:
    """The joint falls or coasts as if it had no motor. One that is held does not accelerate."""
    left, command = rms(trace.given + trace.added), rms(trace.command)
    is_free = rms(trace.inertial) > trace.gains[0] * command / 2
    return is_free and trace.is_explained(left) and DECISIVE * left < command


def is_reversed(trace: Trace) -> bool:
    """The joint accelerates against its command, whatever the motor's scale."""
    return trace.is_explained(rms(trace.given + trace.command)) or trace.gain_of(trace.command) < 0


def is_swapped(one: Trace, other: Trace) -> bool:
    """Each of two joints follows the other's command, so what one gains the other loses."""
    are_opposite = bool(one.residual @ other.residual < 0.0)
    return are_opposite and min(one.gain_of(other.command), other.gain_of(one.command)) > 0.0


class WiringDetector:
    """Tries those three on each motor whose residual is as large as its command.

    `confirms` takes matrices from commands to torques and a time, and says whether one fits.
    """

    def __init__(
        self, config: ControllerConfig, observer: MomentumObserver, confirms: Confirmation
    ) -> None:
        self._confirms = confirms
        self._config = config
        self._dynamics = dynamics = config.dynamics
        self._observer = observer
        self._least = [DECISIVE * torque for torque in config.unmodelled_torque]
        self._strained = np.zeros(len(config.joints))
        if dynamics.ratings:
            self._strained = STRAINED_FRACTION * np.array(config.design.strength)
        self._suspect_steps = [0] * len(config.joints)

    def update(self, residual: Residual) -> None:
        """Take the observer's next step. A residual that the estimator explains is no evidence."""
        command, trusted = residual.command.tolist(), residual.trusted.tolist()
        for joint in self._dynamics.driven:
            size = abs(command[joint])
            self._least[joint] = max(self._least[joint], MIN_RESIDUAL_OF_PEAK * size)
            least = max(0.5 * size, self._least[joint])
            is_large = abs(trusted[joint]) > least and abs(residual.present[joint]) > least
            self._suspect_steps[joint] = self._suspect_steps[joint] + 1 if is_large else 0

    def check(self, is_stopping: bool) -> Hazard | None:
        """Return a finding. While an arm is not stopping anyway, its motor has to strain first."""
        if not any(self._suspect_steps):
            return None
        latest = self._observer.history[-1]
        for joint in self._dynamics.driven:
            is_strained = is_stopping or abs(latest.command[joint]) > self._strained[joint]
            if self._suspect_steps[joint] > 1 and is_strained:
                for traces in self._windows(joint):
                    hazard = self._judge(joint, traces)
                    if hazard and self._is_sure(hazard, traces):
                        return hazard
        return None

    def _is_sure(self, hazard: Hazard, traces: dict[int, Trace]) -> bool:
        """A hand loads several of an arm's joints, and a motor's fault only its own.

        A desk rig has too few joints for that, and its estimate may be far off. So no θ within the
        bounds must explain it.
        """
        if not self._dynamics.ratings:
            history, steps = self._observer.history, len(traces[hazard.joints[0]].command)
            return self._confirms(
                self._wirings(hazard, traces), history[-1].time - history[-steps].time
            )
        sizes = abs(self._observer.history[-1].present) / self._config.unmodelled_torque
        loaded = np.flatnonzero(sizes > MAX_SPREAD * sizes[hazard.joints[0]]).tolist()
        return all(j in hazard.joints or self._judge(j, traces) for j in loaded)

    def _wirings(self, hazard: Hazard, traces: dict[int, Trace]) -> Iterator[Array]:
        """Yield the matrices that a finding could stand for: in its own motors, or in all."""
        motors = [self._dynamics.driven.index(joint) for joint in hazard.joints]
        identity = np.eye(self._dynamics.inputs)
        if len(motors) > 1:
            identity[motors] = identity[motors[::-1]]
            yield identity
            return
        for gain in (0.0,) if is_dead(traces[hazard.joints[0]]) else REVERSED_GAINS:
            yield gain * identity
            if len(identity) > 1:
                yield identity + (gain - 1.0) * np.diag(identity[motors[0]])

    def _judge(self, joint: int, traces: dict[int, Trace]) -> Hazard | None:
        names, trace = self._config.joints, traces[joint]
        for other in traces:
            if other != joint and is_swapped(trace, traces[other]):
                text = (
                    f"{names[joint]} and {names[other]} each get the other's torque: put the "
                    "driver's joints in the order of ours, or check their wiring"
                )
                return Hazard("motor", text, (joint, other))
        if is_reversed(trace):
            scale = self._config.calibration.effort_scale[self._dynamics.driven.index(joint)]
            text = (
                f"{names[joint]} turns against its torque: check the motor's wiring, or make "
                f"calibration.effort_scale {'negative' if scale > 0 else 'positive'}"
            )
            return Hazard("motor", text, (joint,))
        if is_dead(trace):
            text = f"the torque has no effect on {names[joint]}, which moves freely: {DRIVE_FIX}"
            return Hazard("motor", text, (joint,))
        return None

    def _windows(self, joint: int) -> Iterator[dict[int, Trace]]:
        """Yield every motor's trace, over each window in which this joint has moved."""
        observer = self._observer
        history, latest = observer.history, observer.history[-1]
        if len(history) < MIN_WINDOW_STEPS:
            return
        step = (latest.time - history[0].time) / (len(history) - 1)
        table = np.array([each[1:] for each in history]).swapaxes(0, 1)
        position, _, residual, _, command, added, acceleration = table
        inertia = self._dynamics.inertia(latest.position.tolist(), observer.trusted.values)
        inertial = acceleration * inertia.diagonal()
        gains = START_UP_GAINS if observer.is_starting_up else RATED_GAINS
        gains = gains if self._dynamics.ratings else DESK_GAINS
        for window in WINDOWS:
            steps = max(round(window / observer.bandwidth / step), MIN_WINDOW_STEPS)
            from_rest = latest.time < (steps + 0.5) * step
            rules = from_rest, window > WINDOWS[0], from_rest or not self._dynamics.ratings, gains
            r, u, g, m = (signal[-steps:].T for signal in (residual, command, added, inertial))
            if np.ptp(position[-steps:, joint]) > MIN_TRAVEL:
                yield {j: Trace(r[j], u[j], g[j], m[j], *rules) for j in self._dynamics.driven}
