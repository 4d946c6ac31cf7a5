"""Whatever the commands, the reference is continuous and within its limits.

Only the positions that the generator gives are looked at. Their differences are the velocity, the
acceleration and the jerk, and MuJoCo turns those into torques.
"""

from contextlib import suppress

import numpy as np
import pytest

pytest.importorskip("pinocchio", reason="needs the extra urdf")

import mujoco

from benchmarks.arm_rig import ROTOR, Arm
from pch_adaptive import InputError
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.generator import ReferenceGenerator
from pch_adaptive.reference.request import Request
from pch_adaptive.reference.validation import validated_at_once

ARM = Arm(load=0.0)
HOME = np.array(ARM.home)
LOW, HIGH, SPEED = HOME - 0.35, HOME + 0.3, np.array([1.0, 1.5, 2.0, 2.0, 2.5, 3.0])


class Commander:
    """Sends what planners, servos and people might, with no regard for what went before."""

    def __init__(self, seed, dt, rate_limit):
        self.random, self.dt = np.random.default_rng(seed), dt
        limits = {"position_limit.low": LOW, "position_limit.high": HIGH, "velocity_limit": SPEED}
        self.config = ARM.config(limits | {"effort_rate_limit": rate_limit})
        self.generator, self.values = ReferenceGenerator(self.config), self.config.values()
        self.path, self.taken = [], 0
        self.run(3 * dt)

    def run(self, seconds):
        for _ in range(max(round(seconds / self.dt), 1)):
            time, state = len(self.path) * self.dt, [*HOME, *0 * HOME]
            sample = Sample(time, time, list(HOME), None, state, state, *[self.dt] * 2, True, 0, ())
            reference = self.generator.generate(
                sample, time, self.values, self.config.command_delay
            )
            self.path.append(reference.position)

    def pose(self):
        """Many lie right on a limit."""
        return self.random.uniform(LOW - 0.1, HIGH + 0.1).clip(LOW, HIGH)

    def follow(self, times, *tables):
        request = Request.from_arrays(
            ARM.joints, self.generator.stamp + times, [*tables, None, None][:3]
        )
        with suppress(InputError):
            self.generator.follow(validated_at_once(request, self.config, self.generator.position))
            self.taken += 1

    def setpoint(self):
        self.generator.go_to(self.pose().tolist())

    def halt(self):
        self.generator.halt(self.random.choice([1.0, 2.0]))

    def speed_scale(self):
        scale = self.random.choice([0.0, 0.3, 1.0, 1.0])
        self.generator.reconfigure(self.config.changed({"trajectory.speed_scale": scale}))

    def plan(self):
        random = self.random
        start = (self.path[-1] + random.choice([0, 0.05]) * random.normal(size=6)).clip(LOW, HIGH)
        seconds, s = random.uniform(0.3, 1.5), np.linspace(0, 1, random.choice([2, 5, 60]))[:, None]
        way = self.pose() - start
        tables = start + way * s**2 * (3 - 2 * s), way * 6 * s * (1 - s) / seconds, 0 * way * s
        times = random.choice([-0.1, 0.0, 0.05, 0.7]) + seconds * s[:, 0]
        self.follow(times, *tables[: random.integers(1, 4)])

    def stream(self):
        random = self.random
        period, order = random.choice([0.002, 0.02, 0.1]), random.integers(1, 3)
        place, velocity = self.pose(), random.uniform(-0.9, 0.9) * SPEED
        ahead = period * (1 + np.arange(random.choice([1, 4])))
        for _ in range(min(round(0.4 / period), 40)):
            place = (place + period * velocity).clip(LOW, HIGH)
            rows = (place + np.outer(ahead - period, velocity)).clip(LOW, HIGH)
            self.follow(ahead, *[rows, velocity + 0 * rows][:order])
            self.run(period * random.uniform(0.7, 1.3))


def inertias_and_gravities(path):
    model, order = ARM.model(0.0)
    model.dof_armature[order] = ROTOR * ARM.limits
    data, inertia = mujoco.MjData(model), np.zeros((6, 6))
    for position in path:
        data.qpos[order] = position
        mujoco.mj_forward(model, data)
        for column, unit in zip(inertia, np.eye(6), strict=True):
            mujoco.mj_mulM(model, data, column, unit)
        yield inertia.copy(), data.qfrc_bias.copy()


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 90))]
)
def test_a_random_sequence_of_commands(seed):
    dt, rate = (0.002, 0.004, 0.01)[seed % 3], (3.0, 12.0)[seed % 2] * ARM.limits
    sender = Commander(seed, dt, rate)
    kinds = [sender.setpoint, sender.halt, sender.speed_scale, sender.stream, *[sender.plan] * 3]
    for _ in range(25):
        sender.random.choice(kinds)()
        sender.run(sender.random.exponential(0.2))
    sender.generator.reconfigure(sender.config)
    sender.generator.go_to(HOME.tolist())
    sender.run(3.0)

    path = np.array(sender.path)
    assert sender.taken >= 3
    assert path[-1].tolist() == HOME.tolist()
    assert (path == path.clip(LOW, HIGH)).all()
    assert (abs(np.diff(path, axis=0)) <= dt * SPEED).all()
    inertia, gravity = map(np.array, zip(*inertias_and_gravities(path[1:-2]), strict=True))
    acceleration, jerk = (np.diff(path, k, axis=0)[: len(inertia)] / dt**k for k in (2, 3))
    assert (abs(np.einsum("kij,kj->ki", inertia, acceleration) + gravity) / ARM.limits).max() < 1
    assert (abs(np.einsum("kij,kj->ki", inertia, jerk)) / rate).max() < 1
