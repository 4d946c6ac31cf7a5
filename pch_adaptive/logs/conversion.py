"""From a tidy recording to a log in SI units and in the model's coordinates."""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError
from pch_adaptive.logs.log import Log
from pch_adaptive.logs.recording import Recording

MAX_PERIOD = 0.09  # s: a slower log says little about a mechanism, so its unit is likely wrong
COMPARISON_SECONDS = 0.05  # over which a velocity is held against the position's change
GRAVITY_SECONDS = 0.005
_MISREADINGS = {  # by the ratio of Δq/Δt to the velocity
    180 / np.pi: "the positions look like degrees; name the column 'position [deg]'",
    np.pi / 180: "the velocities look like degrees; name the column 'velocity [deg/s]'",
    1e-3: "the time looks like milliseconds; pass --units ms",
}


def to_log(recording: Recording, config: ControllerConfig, angle_scale: float = 1.0) -> Log:
    """Return the recording as the controller would see it, or say what is ambiguous.

    `angle_scale` takes angles to radians, where the recording does not know their unit.
    """
    time = _time(recording)
    state = _state(recording, config, time, angle_scale)
    return Log(time, state, _effort(recording, config, time, state))


def _time(recording: Recording) -> Array:
    if "time" in recording.scale:
        return recording.time * recording.scale["time"]
    period = np.median(np.diff(recording.time))
    if period > MAX_PERIOD:
        raise InputError(
            f"the time advances by {period:g} a row, which looks like milliseconds or less; "
            "pass --units ms, us, ns or s"
        )
    return recording.time


def _state(
    recording: Recording, config: ControllerConfig, time: Array, angle_scale: float
) -> Array:
    revolute = config.dynamics.revolute
    direction = np.array(config.calibration.direction)
    position_scale = np.where(revolute, recording.scale.get("position", angle_scale), 1.0)
    velocity_scale = np.where(revolute, recording.scale.get("velocity", angle_scale), 1.0)
    position = direction * (recording.position * position_scale - config.calibration.offset)
    velocity = direction * (recording.velocity * velocity_scale)
    has_velocity = np.isfinite(velocity[0, 0])
    for j, joint in enumerate(config.joints):
        if has_velocity:
            _check_velocity(joint, time, position[:, j], velocity[:, j])
        if revolute[j]:
            position[:, j] = np.unwrap(position[:, j])
    if not has_velocity:
        velocity = np.gradient(position, time, axis=0)
    return np.hstack([position, velocity])


def _effort(recording: Recording, config: ControllerConfig, time: Array, state: Array) -> Array:
    """Return the torque that acted from each row until the next."""
    direction = np.take(config.calibration.direction, config.dynamics.driven)
    effort: Array = recording.effort * direction / config.calibration.effort_scale
    if recording.measured:  # a driver reports what acted up to its stamp, as the node takes it
        return np.vstack([effort[1:], effort[-1:]])
    if config.command_delay:
        effort = np.transpose([_delayed(column, time, config.command_delay) for column in effort.T])
    if not config.motor.is_ideal:
        speeds = state[:, len(config.joints) :][:, list(config.dynamics.driven)]
        back_emf = speeds / config.motor.no_load_speed
        stall = np.array(config.motor.stall_effort)
        effort = np.clip(effort, -stall * (1.0 + back_emf), stall * (1.0 - back_emf))
    if config.driver.adds_gravity:
        effort = effort + _gravity_torque(config, time, state[:, : len(config.joints)])
    return effort


def _gravity_torque(config: ControllerConfig, time: Array, position: Array) -> Array:
    """Return what the driver adds. It changes slowly, so a fast log needs it only now and then."""
    rows = slice(None, None, max(1, int(GRAVITY_SECONDS / np.median(np.diff(time)))))
    torques = np.array(list(map(config.driver_weight, position[rows].tolist())))
    return np.transpose(
        [np.interp(time, time[rows], torques[:, j]) for j in config.dynamics.driven]
    )


def _delayed(commands: Array, time: Array, delay: float) -> Array:
    """Return the mean, over each step, of one motor's commands as they acted."""
    edges = np.append(time, 2 * time[-1] - time[-2])
    impulse = np.append(0.0, np.cumsum(commands * np.diff(edges)))
    mean: Array = np.diff(np.interp(edges - delay, edges, impulse)) / np.diff(edges)
    return mean


def _check_velocity(joint: str, time: Array, position: Array, velocity: Array) -> None:
    """Refuse a velocity that is not the position's rate, judged where the joint moves fastest."""
    rows = int(np.clip(COMPARISON_SECONDS / np.median(np.diff(time)), 5, len(time) // 10))
    integral = np.append(0.0, np.cumsum(np.diff(time) * (velocity[1:] + velocity[:-1]) / 2))
    expected_travel = np.diff(integral[::rows])
    seen_travel = np.diff(position[::rows])
    distance = abs(expected_travel)
    fast_intervals = max(9, (distance > 0.3 * distance.max()).sum())
    fastest = np.argsort(-distance)[:fast_intervals]
    if not distance[fastest].all():
        return
    ratios = seen_travel[fastest] / expected_travel[fastest]
    low, ratio, high = np.quantile(ratios, [0.35, 0.5, 0.65])
    is_consistent = high - low < 0.3 * abs(ratio)  # noise alone gives no one ratio
    if is_consistent and not _near_one(ratio):
        known = (why for factor, why in _MISREADINGS.items() if _near_one(ratio / factor))
        fix = next(known, "check the units, signs and columns")
        raise InputError(
            f"{joint}: the position changes {ratio:.3g} times as fast as the velocity says: {fix}"
        )


def _near_one(ratio: float) -> bool:
    return 0.75 < ratio < 1.33
