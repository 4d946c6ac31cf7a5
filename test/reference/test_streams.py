"""What planners, servos and people send, followed by an arm with the flaws of hardware."""

import numpy as np
import pytest

pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant

ARM = Arm(load=0.0, flawed=True, rate=250.0)
HOME, WAIST = np.array(ARM.home), np.eye(6)[0]
# A data sheet gives the rotors roughly. Learning them would take longer than these tests run.
ROTORS = {key: 0.7 * value for key, value in Arm().parameters().items() if "rotor_inertia" in key}
SLOW = pytest.mark.slow


class Bench:
    def __init__(self, overrides=()):
        self.controller, self.plant = ARM.controller(ROTORS | dict(overrides)), MujocoPlant(ARM)
        self.run(0.4)

    def run(self, seconds):
        """Return the positions from home, and the velocities."""
        plant = self.plant
        rows = plant.run(self.controller, seconds, lambda: [plant.position - HOME, plant.velocity])
        assert (self.controller.fault, self.controller.warnings) == ("", ())
        return rows.transpose(1, 0, 2)

    def follow(self, times, positions, *more):
        self.controller.follow(self.plant.time + np.array(times), HOME + positions, *more)


def move(start, way, seconds):
    s = np.linspace(0, 1, 21)[:, None]
    return seconds * s[:, 0], start + way * s**2 * (3 - 2 * s), way * 6 * s * (1 - s) / seconds


def wave(time):
    swing = np.multiply.outer(3 * np.array(time), np.ones(6))
    return 0.15 * (1 - np.cos(swing)), 0.45 * np.sin(swing)


FORMS = {
    "setpoints": lambda b, t, _: b.controller.set_parameters({"setpoint": HOME + wave(t)[0]}),
    "positions": lambda b, t, dt: b.follow([dt], wave([t])[0]),
    "zero velocities": lambda b, t, dt: b.follow([dt], wave([t])[0], [0 * HOME]),
    "velocities": lambda b, t, _: b.follow([0.0], *wave([t])),
    "windows": lambda b, t, _: b.follow(w := np.arange(-2, 9) / 50, *wave(t + w)),
    "windows of positions": lambda b, t, _: b.follow(w := np.arange(9) / 50, wave(t + w)[0]),
}


@pytest.mark.parametrize("rate", [10, pytest.param(50, marks=SLOW), pytest.param(250, marks=SLOW)])
@pytest.mark.parametrize("form", FORMS)
def test_a_stream_with_jitter_is_followed_smoothly(form, rate):
    bench, random, behind, speeds = Bench(), np.random.default_rng(0), [], []
    start = bench.plant.time
    while (time := bench.plant.time - start) < 1.3:
        FORMS[form](bench, time, 1 / rate)
        position, velocity = bench.run(max(1 / rate + random.uniform(-0.004, 0.004), 0.004))
        behind.append(abs(position[-1] - wave(bench.plant.time - start)[0]).max())
        speeds += velocity[:, 0].tolist()
    ripple = speeds[12:-12] - np.convolve(speeds, np.ones(25) / 25, "valid")
    half_a_period = 0.45 / rate / 2
    assert max(behind) < (
        max(0.015, 0.01 + half_a_period) if form in ("velocities", "windows") else 0.1
    )
    assert abs(ripple).max() < 0.08


def test_a_stream_that_begins_far_away_and_falls_silent_is_joined_and_left_gently():
    bench, fastest = Bench(), 0.0
    for time in np.arange(0, 1.0, 0.02):
        bench.follow([0.02], [WAIST * (0.5 + 0.4 * time)], [0.4 * WAIST])
        position, velocity = bench.run(0.02)
        fastest = max(fastest, velocity.max())
    assert position[-1, 0] == pytest.approx(0.892, abs=0.005)
    assert fastest < 0.4 + 0.55 * bench.controller._stages.config.velocity_limit[0]
    position, velocity = bench.run(0.8)
    assert 0.892 < position[-1, 0] < 0.95
    assert position[:, 0].max() - position[-1, 0] < 0.005  # it does not go back
    assert abs(velocity[-1]).max() < 0.01


@pytest.mark.parametrize(("kinds", "wait"), [(1, 0.0), (2, 0.0), (2, 0.3)])
def test_a_stale_plan_is_joined_slowly(kinds, wait):
    bench, (times, *tables) = Bench(), move(0.15 * WAIST, 0.2 * WAIST, 1.5)
    bench.follow(times + wait, *tables[:kinds])
    position, velocity = bench.run(1.7 + wait)
    assert velocity.max() < 0.5
    assert position[-1] == pytest.approx(0.35 * WAIST, abs=0.003)


def test_a_plan_that_is_stamped_ahead_is_not_overshot():
    bench = Bench()
    bench.follow(*move(0, WAIST, 1.5))
    bench.run(0.75)
    times, *tables = move(WAIST, -0.2 * WAIST, 1.0)
    bench.follow(times + 60, *tables)
    position, velocity = bench.run(1.0)
    assert position.max() < 0.7
    assert abs(velocity[-1]).max() < 0.02


def test_plans_that_are_fine():
    bench = Bench({"position_limit.low": HOME - 1e-3 - 1 + WAIST, "position_limit.high": HOME + 1})
    bench.follow([0.0], [0 * HOME])
    assert abs(bench.run(0.1)[0]).max() < 0.01
    times, positions, velocities = move(0, 0.3 * WAIST, 0.8)
    bench.follow(times, positions, [0 * HOME, *[[]] * 19, 1e-4 * WAIST])
    position, velocity = bench.run(1.1)
    assert velocity.max() == pytest.approx(velocities.max(), abs=0.05)
    assert position[-1] == pytest.approx(0.3 * WAIST, abs=0.003)


@pytest.mark.parametrize("setpoint", [HOME, np.nan * HOME, HOME + 0.605 * WAIST])
def test_a_change_of_mind_near_a_limit_trips_nothing(setpoint):
    bench = Bench({"position_limit.high": HOME + 0.605})
    bench.follow(*move(0, 0.6 * WAIST, 0.6))
    bench.run(0.45)
    bench.controller.set_parameters({"setpoint": setpoint})
    assert bench.run(0.6)[0].max() < 0.605


@pytest.mark.parametrize("scale", [0.0, 0.5])
def test_the_speed_scale_keeps_the_path(scale):
    bench, way = Bench(), np.array([0.6, 0.3, -0.3, 0.2, 0.2, 0.5])
    bench.follow([1.2], [way])
    bench.run(0.3)
    bench.controller.set_parameters({"trajectory.speed_scale": scale})
    slowed, velocity = bench.run(0.9)
    # Half a second, since a joint that sticks a few mrad off slips back at a moment of its own.
    assert velocity[-125:].mean(axis=0) == pytest.approx(scale * way / 1.2, abs=0.01)
    bench.controller.set_parameters({"trajectory.speed_scale": 1.0})
    position = np.vstack([slowed, bench.run(1.2)[0]])
    assert abs(position - np.outer(position @ way / (way @ way), way)).max() < 0.01
    assert position[-1] == pytest.approx(way, abs=0.004)


def test_a_streamed_setpoint_leaves_the_config_alone():
    controller = ARM.controller()
    config = controller._stages.config
    controller.set_parameters({"setpoint": HOME + 0.1})
    assert controller._stages.config is config
    assert controller.status().target == pytest.approx(HOME + 0.1)
