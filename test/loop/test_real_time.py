"""Delays that nobody has stated, drives with a loop of their own, handovers and zeros."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from shipped import config, controller, controller_config, noisy_rig, plant

from pch_adaptive import Controller, InputError
from pch_adaptive.core.findings import Fault
from pch_adaptive.loop.handover import MANAGER_TIMEOUT, Handover
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario

SERVO = {"driver.stiffness": [60.0, 30.0], "driver.damping": [8.0, 2.0]}
NO_TASK = {"task.trajectory_file": "", "task.grasp_time": 0.0}


@pytest.fixture
def arms():
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    from benchmarks import arm_rig, stops

    return SimpleNamespace(
        Arm=arm_rig.Arm,
        Plant=arm_rig.MujocoPlant,
        move=stops.move,
        start_swinging=arm_rig.start_swinging,
    )


@pytest.mark.parametrize("samples", [0, 1, 3])
@pytest.mark.parametrize("name", ["pendulum", "inertia_wheel"])
def test_the_reported_effort_shows_the_delay_in_any_units(name, samples):
    faults = {"driver.reports_effort": True, "fault.reported_effort_scale": 0.1}
    ours = RealTimeController(controller_config(name))
    theirs = plant(
        name, faults | {"rate": 400.0, "command_delay": samples / 400, "velocity_noise": 0.02}
    )
    simulate(ours, theirs, 3.1)
    assert ours.delay == (pytest.approx(samples / 400), "by the reported effort")


def test_an_arm_tracks_as_closely_with_a_measured_delay_as_with_a_stated_one(arms):
    def rms_error(overrides):
        arm = arms.Arm()
        ours, theirs = arm.controller(overrides), arms.Plant(arm, extra_delay=3)

        def with_effort(*reading):
            return ours.step(*reading, theirs.torque.tolist())

        driver = SimpleNamespace(step=with_effort, follow=ours.follow)
        arms.start_swinging(driver, theirs)
        errors = theirs.run(driver, 4, lambda: theirs.position - arm.swing(theirs.time)[0])
        return np.sqrt(np.mean(errors[-500:] ** 2))

    assert rms_error({}) < 2 * rms_error({"command_delay": 0.008})


@pytest.mark.parametrize("is_told", [True, False])
def test_a_node_that_answers_late_and_skips_states_stays_stable_if_it_allows_for_that(
    arms, is_told
):
    arm = arms.Arm(flawed=True, load=0.5)
    rotors = {
        key: value for key, value in arms.Arm().parameters().items() if "rotor_inertia" in key
    }
    ours, theirs = RealTimeController(arm.config(rotors)), arms.Plant(arm)
    ours.run_in_real_time(lambda: is_told * 4 / arm.rate)
    sent, count = [[0.0] * 6] * 2, iter(range(10**6))

    def slow(*reading):
        """It takes four cycles to answer a state, and then takes the newest."""
        if next(count) % 4 == 0:
            sent[:] = sent[1], ours.step(*reading)
        return sent[0]

    theirs.run(SimpleNamespace(step=slow), 0.5)
    if not ours.fault:
        arms.move(ours, theirs, 0.3, 1.0)
    theirs.run(SimpleNamespace(step=slow), 1.5)
    assert (not ours.fault and not ours.warnings) == is_told
    assert ("8.0 ms of it is ours" in ours.delay[1]) == is_told


def test_skipped_states_are_learned_from_and_get_no_answer():
    ours, theirs = RealTimeController(controller_config("pendulum")), plant("pendulum")
    for sample in range(300):
        if sample % 3:
            ours.catch_up(theirs.read(), None)
        else:
            theirs.command(ours.step(*theirs.read()))
        theirs.advance()
    assert (ours.estimate["length"], ours.warnings) == (pytest.approx(2.0, rel=0.01), ())


@pytest.mark.parametrize("direction", [1.0, -1.0])
def test_under_a_drives_own_loop_it_sends_the_weight_and_learns_from_the_whole_torque(direction):
    wiring = {"calibration.offset": [0.5, -0.3], "calibration.direction": [direction] * 2}
    ours, theirs = noisy_rig("two_link_arm", SERVO | wiring, SERVO, rate=200)
    offset, whole = np.array([0.5, -0.3]), []
    for _ in range(1200):
        time, position, velocity, _ = theirs.read()
        command = ours.step(
            time, offset + direction * np.array(position), direction * np.array(velocity)
        )
        target, speed = ours.servo_target
        theirs.command(
            direction * np.array(command),
            (direction * (target - offset), direction * np.array(speed)),
        )
        theirs.advance()
        whole.append(ours.status().effort)
    weight = theirs.config.dynamics.gravity([1.2, 0.8], theirs.config.values())
    assert direction * np.array(command) == pytest.approx(weight, abs=0.15)
    assert theirs.state[:2] == pytest.approx([1.2, 0.8], abs=0.005)
    assert ours.estimate == pytest.approx({"payload_mass": 1.2, "payload_position": 0.4}, rel=0.05)
    assert (abs(np.array(whole)).max(axis=0) <= [40, 20]).all()
    assert (ours.fault, ours.warnings) == ("", ())


def test_after_a_stop_the_drives_hold_on_where_the_joints_were():
    ours, theirs = noisy_rig("two_link_arm", SERVO, SERVO, rate=200)
    stopped_at = simulate(ours, theirs, 0.4).position[-1]
    ours.stop()
    run = simulate(ours, theirs, 6)
    weight = theirs.config.dynamics.gravity(run.position[-1], theirs.config.values())
    assert ours.servo_target == (pytest.approx(stopped_at), [0.0, 0.0])
    assert run.position[-1] == pytest.approx(stopped_at - np.divide(weight, [60, 30]), abs=0.01)
    assert not run.effort.any()


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("two_link_arm", {"driver.stiffness": [60.0, 30.0]}, "driver.damping: .* above 0"),
        ("two_link_arm", SERVO | {"tuning.auto": False}, "tuning.auto: under driver.stiffness"),
        ("inertia_wheel", {"driver.stiffness": [1], "driver.damping": [1]}, "motor at every joint"),
        ("pendulum", {"handover.hold_controller": "hold"}, "effort_controller: not set"),
    ],
)
def test_settings_that_do_not_fit_the_driver_are_refused(name, given, words):
    with pytest.raises(InputError, match=words):
        controller(name, given)


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("ignores", [True, False])
def test_a_zero_that_does_not_act_raises_an_alarm(ignores, reports):
    faults = {"fault.ignores_zero": ignores, "driver.reports_effort": reports}
    ours, theirs = noisy_rig("two_link_arm", {"tuning.auto": True}, faults)
    simulate(ours, theirs, 2)
    ours.follow([theirs.time + 2.0], [[0.6, 0.3]], [[0.0, 0.0]])
    simulate(ours, theirs, 0.7)
    ours.stop()
    simulate(ours, theirs, 1)
    assert [text.partition(",")[0] for text in ours.warnings] == [
        "stale_torque: the zero has not acted"
    ] * ignores


class Manager:
    """Answers each request when it is asked for the second time."""

    def __init__(self, states, may_switch=True, is_there=True):
        self.states, self.may_switch, self.is_there = states, may_switch, is_there
        self.replies = deque()

    def ask_for_states(self):
        self.replies += [None, dict(self.states)] * self.is_there
        return self.is_there

    def ask_to_switch(self, activate, deactivate):
        is_sound = all(self.states[name] == "inactive" for name in activate) and self.may_switch
        if is_sound:
            self.states |= dict.fromkeys(activate, "active") | dict.fromkeys(deactivate, "inactive")
        self.replies += [None, is_sound]

    def reply(self):
        return self.replies.popleft()


def hand_over(manager, is_to_us, hold="hold", ours="effort"):
    names = {"handover.effort_controller": ours, "handover.hold_controller": hold}
    handover = Handover(controller_config("pendulum", names).handover, manager, is_to_us, 0.0)
    assert any(map(handover.is_done, np.linspace(0, 2 * MANAGER_TIMEOUT, 20)))
    return {name for name, state in manager.states.items() if state == "active"}


@pytest.mark.parametrize("active", ["hold", "effort", "neither"])
@pytest.mark.parametrize("hold", ["hold", ""])
def test_a_handover_switches_whatever_is_left_to_switch(active, hold):
    names = ["effort", *filter(None, [hold])]
    manager = Manager({name: "active" if name == active else "inactive" for name in names})
    assert hand_over(manager, True, hold) == {"effort"}
    assert hand_over(manager, False, hold) == {hold} - {""}


def test_mit_mode_switches_its_three_controllers_at_once():
    ours = ["effort", "position", "velocity"]
    manager = Manager(dict.fromkeys(ours, "inactive") | {"hold": "active"})
    assert hand_over(manager, True, ours=ours) == set(ours)
    assert hand_over(manager, False, ours=ours) == {"hold"}
    with pytest.raises(InputError, match="name one controller twice"):
        hand_over(manager, True, ours=["effort", "hold"])


@pytest.mark.parametrize(
    ("manager", "words"),
    [
        (Manager({"hold": "active"}), "no configured controller 'effort'"),
        (Manager({"hold": "active", "effort": "inactive"}, may_switch=False), "refused to switch"),
        (Manager({}, is_there=False), "does not answer; check handover.manager"),
    ],
)
def test_a_handover_that_fails_says_why(manager, words):
    with pytest.raises(Fault, match=words):
        hand_over(manager, True)


@pytest.mark.parametrize(("units", "most"), [(1.0, 0.01), (0.1, 0.03), (0.0, 0.03)])
def test_the_arm_is_taken_over_with_the_load_that_the_holding_effort_shows(arms, units, most):
    arm = arms.Arm(flawed=True)
    ours, theirs = RealTimeController(arm.config()), arms.Plant(arm)
    holding = arm.config(told=True)
    effort = np.array(holding.dynamics.gravity(arm.home, holding.values()))
    theirs.brake = 5.0
    ours.stand_by()
    theirs.run(SimpleNamespace(step=lambda *state: ours.step(*state, units * effort)), 0.3)
    ours.take_over()
    assert ours.estimate["payload_mass"] == pytest.approx(1.5 * (units == 1.0), abs=0.15)
    height, theirs.brake = theirs.tool[2], 0.0
    assert height - theirs.run(ours, 1.0, lambda: theirs.tool[2]).min() < most
    assert (ours.fault, ours.warnings) == ("", ())


@pytest.mark.parametrize("name", ["franka", "ur", "mit_arm", "trajectory_arm"])
def test_a_shipped_config_for_a_driver_is_simulated_as_it_is(arms, name, tmp_path):
    from benchmarks.arm_rig import seven_joints

    arm = seven_joints(tmp_path) if name == "franka" else arms.Arm()
    given = {"urdf.file": str(arm.urdf), "urdf.joints": list(arm.joints)}
    scenario = load_scenario(config(name), given, NO_TASK)
    ours, theirs = Controller(scenario.controller), Plant(scenario.plant)
    target = np.add(theirs.state[: len(arm.joints)], 0.1)
    ours.set_parameters({"setpoint": target})
    seconds = 4.0 if name == "mit_arm" else 1.2  # its drives are soft, and damp it little
    assert simulate(ours, theirs, seconds).position[-1] == pytest.approx(target, abs=0.01)
    assert (ours.fault, ours.warnings) == ("", ())
