"""Is a motor dead, reversed, or swapped with another? Each leaves its own trace in the residual.

A hand or a push can leave any trace for a moment. So a finding has to explain nearly all of the
residual over a window in which the joint moved, and do so better than a constant push would.

The motor then loses its torque, so no wrong model must explain the trace either. Whatever is wrong
with the weights, the encoder's zero, the inertia or the delay, a sound motor accelerates its joint
more when its command rises, if a little later. On an arm, that is what has to fail. A desk rig's
command may be at its limit throughout, so there no θ within the bounds must fit.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, clip, rms
from pch_adaptive.core.findings import WARNING_TIME, Finding
from pch_adaptive.core.time_slicing import at_once
from pch_adaptive.monitor.balance import CLOSE_FIT, LOOSE_FIT, BalanceWindow
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.following_error import DRIVE_FIX
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.reported_effort import ReportedEffortDetector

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
MAX_FRACTION_BESIDE_LOAD = 0.3  # of a joint's external torque, if a load is its cause
LONGEST_DELAY = 0.1  # s, that a sound motor may have
TIE = 2.0  # two fits of the momentum balance within this factor are as good as each other
MAX_NOISE_TO_CONFIRM = 0.2  # of the torque; with more, any motor and any push fit alike


class Trace(NamedTuple):
    """One joint over a window. Each array holds a torque for each step.

    Attributes:
        residual: By the trusted estimate.
        command: Ours.
        added: The driver's.
        inertial: That of the joint's own acceleration.
        delayed: A row of our commands for each delay that a sound motor may have.
        constant: What the observer's filter makes of a constant torque.
        from_rest: Whether the window reaches back to the activation.
        is_long: Whether it is too long for a push to pass through an exact gain by chance.
        may_tie: Whether such a gain need not beat a push. A push can overpower an arm's wrist.
        gains: The least and the greatest size of a fitted gain.
    """

    residual: Array
    command: Array
    added: Array
    inertial: Array
    delayed: Array
    constant: Array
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

    def left_by(self, commands: Array, least: float, greatest: float) -> float:
        """Return what the best of these rows leaves, with a gain in a range and any constant."""
        unit = self.constant / np.linalg.norm(self.constant)
        given, rows = (
            self.given - unit * (unit @ self.given),
            commands - np.outer(commands @ unit, unit),
        )
        gains = (rows @ given / ((rows * rows).sum(axis=1) + 1e-300)).clip(least, greatest)
        return min(map(rms, given - gains[:, None] * rows))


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

    Attributes:
        is_suspicious: Whether it has just found something, so that nothing should be learned.
    """

    def __init__(
        self,
        config: ControllerConfig,
        observer: MomentumObserver,
        contact: ContactDetector,
        window: BalanceWindow,
        effort: ReportedEffortDetector,
    ) -> None:
        self._config = config
        self._dynamics = dynamics = config.dynamics
        self._observer = observer
        self._contact = contact
        self._window = window
        self._effort = effort
        self._least = [DECISIVE * torque for torque in config.unmodelled_torque]
        self._strained = np.zeros(len(config.joints))
        if dynamics.ratings:
            self._strained = STRAINED_FRACTION * np.array(config.design.strength)
        self._suspect_steps = [0] * len(config.joints)
        self._found_at = -inf
        self.is_suspicious = False

    def update(self, frame: Frame) -> Finding | None:
        """While an arm is not stopping anyway, its motor has to strain first."""
        if frame.residual:
            self._note(frame.residual)
        if not any(self._suspect_steps):
            return None
        is_stopping = any(found.is_certain and found.code != "ringing" for found in frame.findings)
        if not (frame.residual or is_stopping):
            return None
        latest = self._observer.history[-1]
        for joint in self._dynamics.driven:
            is_strained = abs(latest.command[joint]) > self._strained[joint]
            if self._suspect_steps[joint] > 1 and (is_strained or is_stopping or frame.is_holding):
                for traces in self._windows(joint):
                    found = self._judge(joint, traces)
                    if found and self._is_confirmed(found, traces, frame):
                        if self._effort.is_foreign:  # as in the replay of a log
                            return found._replace(is_certain=False)
                        self._found_at, self.is_suspicious = latest.time, True
                        return found
        return None

    def _note(self, residual: Residual) -> None:
        """A residual that the estimator explains is no evidence."""
        self.is_suspicious = residual.time < self._found_at + WARNING_TIME
        command, trusted = residual.command.tolist(), residual.trusted.tolist()
        for joint in self._dynamics.driven:
            size = abs(command[joint])
            if MIN_RESIDUAL_OF_PEAK * size > self._least[joint]:
                self._least[joint] = MIN_RESIDUAL_OF_PEAK * size
            least = clip(0.5 * size, self._least[joint], inf)
            is_large = abs(trusted[joint]) > least and abs(residual.present[joint]) > least
            self._suspect_steps[joint] = self._suspect_steps[joint] + 1 if is_large else 0

    def _is_confirmed(self, found: Finding, traces: dict[int, Trace], frame: Frame) -> bool:
        """A hand or a load shows at several of an arm's joints, and a motor's fault at its own."""
        if not self._dynamics.ratings:
            return self._beats_every_estimate(found, traces, frame)
        latest = self._observer.history[-1]
        sizes = abs(latest.present) / self._config.unmodelled_torque
        loaded = np.flatnonzero(sizes > MAX_SPREAD * sizes[found.joints[0]]).tolist()
        if not all(j in found.joints or self._judge(j, traces) for j in loaded):
            return False
        left, felt = abs(self._contact.beside_load(latest).unexplained), abs(latest.external)
        is_load = all(left[j] < MAX_FRACTION_BESIDE_LOAD * felt[j] for j in found.joints)
        return not is_load and self._beats_sound_motor(found, traces)

    def _beats_sound_motor(self, found: Finding, traces: dict[int, Trace]) -> bool:
        """Only the changes count, since a constant is what a wrong weight would leave."""
        gains = (0.0, inf) if found.code == "swapped_motors" else (-inf, 0.0)
        for joint, source in zip(found.joints, found.joints[::-1], strict=True):
            trace = traces[joint]
            by_fault = trace.left_by(traces[source].command[None], *gains)
            by_sound = trace.left_by(trace.delayed, trace.gains[0], inf)
            if by_sound > max(DECISIVE * by_fault, self._config.unmodelled_torque[joint]):
                return True
        return False

    def _beats_every_estimate(self, found: Finding, traces: dict[int, Trace], frame: Frame) -> bool:
        """A stop depends on these fits, so they are not spread over samples."""
        observer, steps = self._observer, len(self._window.steps)
        if steps <= MIN_WINDOW_STEPS:
            return False
        length = max(len(traces[found.joints[0]].command), MIN_WINDOW_STEPS + 1)
        balance = at_once(self._window.balance(list(self._window.steps)[-length:], frame.values))
        torque = balance.torque
        plain, pushed = at_once(balance.fit(torque)), at_once(balance.fit(torque, with_push=True))
        # Before the estimate is trusted, a push can look like any gain under a steady command.
        must_beat_push = observer.is_starting_up and length < steps
        theta = observer.trusted.values if frame.is_adaptive and not observer.is_starting_up else ()
        for wiring in self._wirings(found):
            fit = at_once(balance.fit(torque @ wiring.T, theta))
            pushes = pushed, at_once(balance.fit(torque, fit.values, with_push=True))
            if must_beat_push:
                holds = fit.is_within(CLOSE_FIT) and all(fit.beats(push, TIE) for push in pushes)
            else:
                is_beaten = any(push.beats(fit, TIE) for push in pushes)
                holds = fit.is_within(CLOSE_FIT if is_beaten else LOOSE_FIT)
            noise = min(*fit.floor, *pushes[1].floor)
            if holds and fit.beats(plain, TIE) and noise < MAX_NOISE_TO_CONFIRM:
                return True
        return False

    def _wirings(self, found: Finding) -> Iterator[Array]:
        """Yield the matrices that a finding could stand for: in its own motors, or in all."""
        motors = [self._dynamics.driven.index(joint) for joint in found.joints]
        identity = np.eye(self._dynamics.inputs)
        if len(motors) > 1:
            identity[motors] = identity[motors[::-1]]
            yield identity
            return
        for gain in (0.0,) if found.code == "dead_motor" else REVERSED_GAINS:
            yield gain * identity
            if len(identity) > 1:
                yield identity + (gain - 1.0) * np.diag(identity[motors[0]])

    def _judge(self, joint: int, traces: dict[int, Trace]) -> Finding | None:
        names, trace = self._config.joints, traces[joint]
        for other in traces:
            if other != joint and is_swapped(trace, traces[other]):
                text = (
                    f"{names[joint]} and {names[other]} each get the other's torque: put the "
                    "driver's joints in the order of ours, or check their wiring"
                )
                return Finding("swapped_motors", text, (joint, other))
        if is_reversed(trace):
            scale = self._config.calibration.effort_scale[self._dynamics.driven.index(joint)]
            text = (
                f"{names[joint]} turns against its torque: check the motor's wiring, or make "
                f"calibration.effort_scale {'negative' if scale > 0 else 'positive'}"
            )
            return Finding("reversed_motor", text, (joint,))
        if is_dead(trace):
            text = f"the torque has no effect on {names[joint]}, which moves freely: {DRIVE_FIX}"
            return Finding("dead_motor", text, (joint,))
        return None

    def _windows(self, joint: int) -> Iterator[dict[int, Trace]]:
        """Yield every motor's trace, over each window in which this joint has moved."""
        observer = self._observer
        history, latest = observer.history, observer.history[-1]
        if len(history) < MIN_WINDOW_STEPS:
            return
        step = (latest.time - history[0].time) / (len(history) - 1)
        table = np.array([each[3:] for each in history]).swapaxes(0, 1)
        position, _, _, residual, _, command, added, _, acceleration = table
        inertia = self._dynamics.inertia(latest.position.tolist(), observer.trusted.values)
        inertial = acceleration * inertia.diagonal()
        constant = np.array([each.unit_step for each in history])
        delays = round(LONGEST_DELAY / step)
        padded = np.vstack([np.zeros((delays, command.shape[1])), command])  # none before the first
        gains = START_UP_GAINS if observer.is_starting_up else RATED_GAINS
        gains = gains if self._dynamics.ratings else DESK_GAINS
        for window in WINDOWS:
            steps = max(round(window / observer.bandwidth / step), MIN_WINDOW_STEPS)
            from_rest = latest.time < (steps + 0.5) * step
            rules = from_rest, window > WINDOWS[0], from_rest or not self._dynamics.ratings, gains
            r, u, g, m = (signal[-steps:].T for signal in (residual, command, added, inertial))
            if np.ptp(position[-steps:, joint]) > MIN_TRAVEL:
                late = sliding_window_view(padded[-steps - delays :], u.shape[1], axis=0)
                yield {
                    j: Trace(r[j], u[j], g[j], m[j], late[:, j], constant[-steps:], *rules)
                    for j in self._dynamics.driven
                }
