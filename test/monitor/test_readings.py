"""Positions, velocities and stamps that contradict each other, and bad samples that keep coming."""

from math import nan

import numpy as np
import pytest
from fault_injection import EVERY_RIG, SETPOINTS, inject
from shipped import controller

NEAR_UPRIGHT = {"inertia_wheel": {"initial.position": [0.3, 0.0]}}


def run(name, rate, fault, **options):
    """From 2 rad, the wheel would be lost before any fault could be told."""
    return inject(name, rate, theirs=NEAR_UPRIGHT.get(name, {}) | fault, **options)


def assert_rides(outcome, words):
    assert (outcome.fault, outcome.first(words) < np.inf) == ("", True)
    assert outcome.miss < 0.05
    assert outcome.estimate_error < 0.05


@EVERY_RIG
@pytest.mark.parametrize(
    "fault",
    [{"fault.velocity_scale": scale} for scale in (0, -1, 2)] + [{"fault.velocity_lag": 0.075}],
    ids=["zero", "sign", "scale", "late"],
)
@pytest.mark.one_in(3)
def test_a_wrong_velocity_is_replaced(name, rate, fault):
    assert_rides(run(name, rate, fault), "velocities are derived from the positions")


@EVERY_RIG
@pytest.mark.parametrize("onset", [2.9, 3.2], ids=["at rest", "in motion"])
def test_a_frozen_reading_stops(name, rate, onset):
    outcome = run(name, rate, {"fault.frozen": True, "fault.time": onset})
    assert "is frozen" in outcome.fault
    assert onset < outcome.stopped_at < onset + 0.11


@EVERY_RIG
def test_one_frozen_position_beside_a_live_velocity_stops(name, rate):
    held = []

    def report(reading):
        if reading.time < 3.15:
            held[:] = reading.position
        return reading.time, [*reading.position[:-1], held[-1]], reading.velocity

    outcome = run(name, rate, {}, report=report)
    assert "is frozen" in outcome.fault or "jump" in outcome.fault
    assert 3.15 < outcome.stopped_at < 3.45


@EVERY_RIG
def test_a_frozen_reading_with_no_velocity_is_named(name, rate):
    fault = {"fault.frozen": True, "fault.time": 3.2}
    outcome = run(
        name, rate, fault, seconds=3.5, report=lambda each: (each.time, each.position, [])
    )
    assert 3.2 < outcome.first("frozen") < 3.35
    assert outcome.fault or name == "small_pendulum"  # one joint alone may have hit something


@EVERY_RIG
@pytest.mark.parametrize("arrivals", [True, False])
@pytest.mark.one_in(3)
def test_a_clock_at_the_wrong_speed_is_corrected(name, rate, arrivals):
    outcome = run(name, rate, {"fault.clock_rate": 2}, arrivals=arrivals)
    assert_rides(outcome, "the time is corrected")
    assert not [text for text in outcome.standing if "velocities are derived" in text]


@EVERY_RIG
@pytest.mark.parametrize(("onset", "arrivals"), [(2.0, False), (0.0, True)])
@pytest.mark.one_in(3)
def test_stamps_that_stand_still_are_replaced(name, rate, onset, arrivals):
    outcome = run(name, rate, {"fault.clock_rate": 0, "fault.time": onset}, arrivals=arrivals)
    assert_rides(outcome, "no usable clock")


@EVERY_RIG
@pytest.mark.parametrize("clock_rate", [0, 1000])
def test_a_time_that_cannot_be_recovered_stops(name, rate, clock_rate):
    outcome = inject(name, rate, {"state_timeout": 0.1}, {"fault.clock_rate": clock_rate})
    assert ("cannot be recovered" in outcome.fault, outcome.stopped_at < 15 / rate) == (True, True)


def test_coarse_stamps_are_replaced():
    def report(reading):
        return int(reading.time * 100 + 1e-6) / 100, reading.position, reading.velocity

    assert_rides(run("small_pendulum", 1000, {}, report=report), "no usable clock")


@EVERY_RIG
def test_a_counter_that_rolls_over_stops(name, rate):
    jump = [0.0] * (len(SETPOINTS[name][0]) - 1) + [1.56]
    outcome = run(name, rate, {"fault.position_jump": jump, "fault.time": 2})
    assert "lasting jump of 1.56 rad" in outcome.fault
    assert outcome.stopped_at < 2 + 5 / rate


@EVERY_RIG
@pytest.mark.one_in(3)
def test_a_second_publishers_zeros_give_no_spike(name, rate):
    outcome = run(name, rate, {"fault.stray_state_rate": 10, "fault.time": 1})
    assert_rides(outcome, "second publisher")
    late = slice(round(-3.5 * rate), None)  # no setpoint changes here
    clean = run(name, rate, {})
    assert np.abs(outcome.efforts[late]).max() < 1.2 * np.abs(clean.efforts[late]).max() + 0.5


def test_a_second_publisher_as_fast_as_the_driver_stops():
    outcome = run("two_link_arm", 100, {"fault.stray_state_rate": 100, "fault.time": 2})
    assert ("second publisher" in outcome.fault, outcome.stopped_at < 2.2) == (True, True)


def test_a_warning_ends_with_its_cause_and_with_a_new_start():
    ours = controller("pendulum", {"estimator.enabled": False})
    for step in range(100):
        ours.step(step / 100, [nan if step % 20 == 10 else 1.99], [0.0])
    assert "keep being dropped" in ours.warnings[0]
    for step in range(100, 1200):
        ours.step(step / 100, [1.99], [0.0])
    assert not [text for text in ours.warnings if "dropped" in text]
    for step in range(1200, 1300):
        ours.step(step / 100, [nan if step % 20 == 10 else 1.99], [0.0])
    assert ours.warnings
    ours.start()
    assert ours.warnings == ()


@pytest.mark.parametrize("name", ["small_pendulum", "two_link_arm"])
@pytest.mark.parametrize("clock_rate", [0.1, 0.001])
def test_a_clock_that_is_far_too_slow_is_corrected(name, clock_rate):
    assert_rides(run(name, 200, {"fault.clock_rate": clock_rate}), "the time is corrected")


@EVERY_RIG
def test_a_frozen_position_whose_velocity_drops_to_zero_in_motion_stops(name, rate):
    frozen = {}

    def report(reading):
        if not frozen and reading.time > 3 and max(map(abs, reading.velocity)) > 1.0:
            frozen.update(time=reading.time, position=reading.position)
        elif frozen:
            return reading.time, frozen["position"], [0.0] * len(reading.position)
        return reading

    outcome = run(name, rate, {}, report=report, seconds=4)
    assert "is frozen" in outcome.fault
    assert 0 < outcome.stopped_at - frozen["time"] < 0.12
