"""Pulses of torque on one motor at a time: does the right joint move, and the right way?

A pulse is one period of a sine, which leaves a free mass at rest a little further on. The pulses
grow, and alternate in sign. The difference of two responses is free of drift, and of any steady
torque that lets a sticking joint slip only one way.
"""

from math import pi, sin, tau
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.commissioning.hold import effective_inertia
from pch_adaptive.commissioning.rig import Record, Rig, Test
from pch_adaptive.commissioning.settling import Noise
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.findings import Fault
from pch_adaptive.monitor.following_error import DRIVE_FIX

SINE_TIMES = (0.06, 0.12, 0.24)  # s, or longer if the rate or the rate limit ask for it
SINE_SAMPLES = 6  # at least
PULSE_GROWTH = 1.35  # so that the pulse which breaks a light joint away does not fling it
STRONGEST_PULSE = 0.4  # of the motor's torque
CLEAR_MOVE = 0.004  # rad, and at least
CLEAR_STEPS = 5.0  # times the encoder's step or its noise
AMPLE_MOVE = 4.0  # times that, beyond which the pulses grow no more
# Responses that have to agree, since drift would alternate their sign:
REPEATS_IF_SOUND, REPEATS_IF_FAULTY = 3, 5
SLIDING_SHARE = 0.7  # of its growth is left to a response that friction cuts short
JITTER_REPEATS = 10


class Pulses(NamedTuple):
    """Rough figures for each motor, with which the other tests begin.

    Attributes:
        inertia: What it feels at the pulse's frequency.
        breakaway: The torque at which its joint begins to move.
        amplitude: That of a pulse which moves it clearly.
        duration: Likewise.
    """

    inertia: Array
    breakaway: Array
    amplitude: Array
    duration: Array


_Kind: TypeAlias = tuple[int, bool]  # the joint that has moved, and whether it went with the torque


class _Move(NamedTuple):
    kind: _Kind
    amplitude: float
    size: float


def test_motors(rig: Rig, noise: Noise) -> Test[Pulses]:
    """Test first the joint that drifts most, since its loop will have to be closed soonest.

    Raises:
        Fault: If a motor is dead, reversed, or drives another joint.
    """
    results, untested = np.zeros((4, len(rig.driven))), list(range(len(rig.driven)))
    while untested:
        untested.remove(motor := max(untested, key=rig.drift.tolist().__getitem__))
        (joint, goes_with_torque), figures = yield from _test_motor(rig, motor, noise)
        if joint != motor:
            is_swap = yield from _leads_back(rig, motor, joint, noise)
            raise _swapped(rig, motor, joint) if is_swap else _no_response(rig, motor, figures[2])
        if not goes_with_torque:
            raise _reversed(rig, motor)
        results[:, motor] = figures
    return Pulses(*results)


def measure_jitter(rig: Rig, pulses: Pulses, noise: Noise) -> Test[float]:
    """Return the delay's standard deviation, by when the response to one pulse rises each time."""
    speeds = pulses.amplitude / pulses.inertia
    motor = int((speeds / (noise.velocity + 1e-6)).argmax())
    rises = []
    for count in range(JITTER_REPEATS):
        sign = (-1.0) ** count
        record = yield from _pulse(
            rig, motor, sign * pulses.amplitude[motor], pulses.duration[motor]
        )
        moved = sign * (record.position[:, motor] - record.position[0, motor])
        rise = np.maximum.accumulate(moved[: moved.argmax() + 1])
        levels = np.linspace(0.2, 0.8, 7) * rise[-1]
        rises.append(np.interp(levels, rise, record.time[: len(rise)]).mean() - record.time[0])
    each_way = np.reshape(rises, (-1, 2))[1:]
    return float(np.median(abs(np.diff(each_way, axis=0))))  # of a normal one, that is about σ


def _test_motor(rig: Rig, motor: int, noise: Noise) -> Test[tuple[_Kind, list[float]]]:
    """Return what it moves, and its `Pulses`. A coarse encoder or a weak motor needs long ones."""
    hold, strongest = rig.hold, STRONGEST_PULSE * rig.strength[motor]
    inertia = hold.links + np.diag(hold.rotors)
    if hold.design and hold.is_geared:
        inertia = hold.links + np.diag(hold.design.least_rotors(is_geared=True))
    lightest = min(effective_inertia(inertia)[motor], hold.damping[motor, motor] * hold.lag)
    weakest = pi * lightest * CLEAR_MOVE * rig.scale[motor] / SINE_TIMES[0] ** 2
    weakest = max(weakest, hold.is_geared * rig.config.unmodelled_torque[rig.driven[motor]] / 2)
    for seconds in SINE_TIMES:
        weakest = min(weakest, strongest / PULSE_GROWTH**4)
        if row := (yield from _raise_pulses(rig, motor, noise, inertia, weakest, seconds)):
            kind, amplitude, _ = row[-1]
            duration = _duration(rig, motor, amplitude, seconds)
            return kind, [*_inertia_and_breakaway(row[0], row[-1], duration), amplitude, duration]
        weakest = strongest
    raise _no_response(rig, motor, strongest)


def _leads_back(rig: Rig, motor: int, joint: int, noise: Noise) -> Test[bool]:
    """Swapped motors form a ring. A joint that is blocked only passes its torque on."""
    seen = [motor]
    while joint not in seen:
        seen.append(joint)
        (joint, _), _ = yield from _test_motor(rig, joint, noise)
    return joint == motor


def _raise_pulses(
    rig: Rig, motor: int, noise: Noise, inertia: Array, amplitude: float, seconds: float
) -> Test[list[_Move]]:
    """Return the last of them, once several in a row have moved the same joint the same way."""
    strongest, sound = STRONGEST_PULSE * rig.strength[motor], (motor, True)
    last, row = (yield from _pulse(rig, motor, amplitude, seconds)), list[_Move]()
    growth = PULSE_GROWTH
    while len(row) < (REPEATS_IF_SOUND if row and row[-1].kind == sound else REPEATS_IF_FAULTY):
        before, amplitude = amplitude, -growth * amplitude
        record = yield from _pulse(rig, motor, amplitude, seconds)
        moves, last = np.sign(amplitude) * _difference(record, last), record
        joint, size = _driven_joint(moves, inertia, motor, rig.scale)
        move = _Move((joint, size > 0.0), abs(amplitude - before) / 2, abs(size))
        step = max(rig.resolution[joint], noise.position[joint])
        clear = max(CLEAR_MOVE * rig.scale[joint], CLEAR_STEPS * step)
        row = [each for each in row if each.kind == move.kind] + [move] if move.size > clear else []
        if len(row) > 1:
            rig.set_feedback(motor, float(np.sign(size)) * (joint == motor))
        is_enough = (len(row) > 1 or joint == motor) and move.size > AMPLE_MOVE * clear
        growth = 1.0 if is_enough or abs(amplitude) > strongest else PULSE_GROWTH
        if not row and abs(amplitude) > strongest:
            break
    return row


def _driven_joint(moves: Array, inertia: Array, motor: int, scale: Array) -> tuple[int, float]:
    """Return the joint that has had the torque, and how far it has moved.

    No work is done at a joint that is only dragged along. A wrong inertia or a contact upsets that,
    so a motor whose own joint has gone the right way and half as far is taken to be sound. Only
    the rise counts, since a joint that is held swings back.
    """
    work = moves * (moves @ inertia)
    rise = (work.max(axis=1) >= work.max() / 4).argmax()
    joint, early = int(work[rise].argmax()), moves[rise] / scale
    joint = motor if early[motor] > abs(early[joint]) / 2 else joint
    return joint, float(moves[:, joint].max() if early[joint] > 0.0 else moves[:, joint].min())


def _inertia_and_breakaway(weak: _Move, strong: _Move, duration: float) -> tuple[float, float]:
    """A free mass m moves by A T² / (2 π m) each way, and friction takes a constant off A."""
    slope = strong.amplitude / strong.size
    if strong.size > weak.size and strong.amplitude > weak.amplitude:
        slope = min(slope, (strong.amplitude - weak.amplitude) / (strong.size - weak.size))
    return SLIDING_SHARE * slope * duration**2 / pi, strong.amplitude - slope * strong.size


def _pulse(rig: Rig, motor: int, amplitude: float, seconds: float) -> Test[Record]:
    duration, unit = _duration(rig, motor, abs(amplitude), seconds), np.eye(len(rig.driven))[motor]

    def signal(time: float) -> tuple[Reference, Array]:
        return rig.reference, amplitude * sin(tau * min(time / duration, 1.0)) * unit

    return rig.run(duration + rig.hold.lag, signal)


def _duration(rig: Rig, motor: int, amplitude: float, seconds: float) -> float:
    by_rate_limit = tau * amplitude / rig.config.effort_rate_limit[motor]
    return max(seconds, SINE_SAMPLES * rig.sample.period, by_rate_limit)


def _difference(one: Record, other: Record) -> Array:
    """Return how much further each joint has moved in one record than in the other, over time."""
    times = one.time - one.time[0], other.time - other.time[0]
    resampled = np.transpose([np.interp(*times, column) for column in other.position.T])
    difference: Array = one.position - one.position[0] - (resampled - resampled[0])
    return difference


def _swapped(rig: Rig, motor: int, other: int) -> Fault:
    text = (
        f"the torque for {rig.names[motor]} moves {rig.names[other]}: put the driver's joints in "
        "the order of ours, or check their wiring"
    )
    return Fault("swapped_motors", text, (rig.driven[motor], rig.driven[other]))


def _reversed(rig: Rig, motor: int) -> Fault:
    text = (
        f"{rig.names[motor]} turns against its torque: check the motor's wiring, or change the "
        "sign of its calibration.effort_scale"
    )
    return Fault("reversed_motor", text, (rig.driven[motor],))


def _no_response(rig: Rig, motor: int, torque: float) -> Fault:
    """A blocked joint looks the same, and must keep its torque."""
    text = (
        f"a torque of {torque:.3g} N·m has no effect on {rig.names[motor]}, so its motor is dead "
        f"or far too weak, or it is braked or blocked: {DRIVE_FIX}"
    )
    return Fault("stall", text, (rig.driven[motor],))
