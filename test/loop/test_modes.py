"""Whatever comes in whichever mode, the load stays up, and the next mode is the manual's."""

import re
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.stops import FLAWED, SETTINGS, move, send_into_table, warmed_up
from pch_adaptive import InputError
from pch_adaptive.core.findings import Finding
from pch_adaptive.loop.modes import MODES
from pch_adaptive.loop.realtime import RealTimeController

ARM, JOINTS = Arm(rate=250), "impedance.joint_stiffness"
SOFT = [40.0, 60.0, 40.0, 4.0, 4.0, 2.0]


class Rig:
    """The example arm with its load. `is_unplugged` keeps its states from being usable."""

    def __init__(self, arm=ARM, settings=()):
        self.ours, self.plant = RealTimeController(arm.config(settings)), MujocoPlant(arm)
        self._led_to, self._led_by = None, 0.0
        self.is_unplugged, read = False, self.plant.read
        self.plant.read = lambda: (self.plant.time, [nan] * 6, []) if self.is_unplugged else read()

    def run(self, seconds):
        """Return how far the tool has sunk meanwhile."""
        return self.height() - self.plant.run(self.ours, seconds, self.height).min()

    def height(self):
        """The tool's, without the moves that commissioning makes on purpose."""
        before, self._led_to, experiment = self._led_to, None, self.ours.experiment
        if experiment and len(position := experiment.reference.position):
            self._led_to = self.ours.config.dynamics.tool_pose(position)[2, 3]
            self._led_by += 0.0 if before is None else self._led_to - before
        return self.plant.tool[2] - self._led_by

    def stiffness(self, each):
        self.ours.set_parameters({JOINTS: each})

    def lose_states(self):
        self.is_unplugged = True
        self.run(0.12)

    def repeat_a_state(self):
        time, *state = self.plant.read()
        for count in range(200):
            self.ours.step(time, *state, arrival=time + 5e-6 * count)

    def touch(self):
        self.ours.report(Finding("contact", "a test says so"))


EVENTS = {
    "start": lambda rig: rig.ours.start(),
    "stop": lambda rig: rig.ours.stop(),
    "hold": lambda rig: rig.ours.hold(),
    "weigh": lambda rig: rig.ours.weigh_payload(),
    "reset": lambda rig: rig.ours.reset_estimate(),
    "soften": lambda rig: rig.stiffness(SOFT),
    "guide": lambda rig: rig.stiffness([0.0] * 6),
    "stiffen": lambda rig: rig.stiffness([nan] * 6),
    "setpoint": lambda rig: rig.ours.set_parameters({"setpoint": rig.plant.position.tolist()}),
    "trajectory": lambda rig: rig.ours.follow([rig.plant.time + 1], [rig.plant.position]),
    "contact": Rig.touch,
    "silence": Rig.lose_states,
    "repeats": Rig.repeat_a_state,
    "stand by": lambda rig: rig.ours.stand_by(),
    "take over": lambda rig: rig.ours.take_over(),
    "commission": lambda rig: rig.ours.commission(),
}
WAY_IN = {
    "off": "stop",
    "standby": "stand by",
    "tracking": "stiffen",
    "weighing": "weigh",
    "soft": "soften",
    "guided": "guide",
    "holding": "hold",
    "yielding": "contact",
    "coasting": "silence",
    "commissioning": "commission",
}
# The first letters of the mode that follows. A dot is the same mode, and "no" is a refusal.
OUTCOMES = """
           off standby tracking weighing soft guided holding yielding coasting commissioning
start      tr  .       .        .        .    .      tr      tr       tr       .
stop       .   of      of       of       of   of     of      of       of       of
hold       .   ho      ho       ho       ho   ho     .       .        .        ho
weigh      no  .       we       .        we   we     no      no       no       no
reset      .   .       .        .        we   we     .       .        .        no
soften     .   .       so       .        .    so     .       .        .        .
guide      .   .       gu       .        gu   .      .       .        .        .
stiffen    .   .       .        .        tr   tr     .       .        .        .
setpoint   .   .       .        .        .    no     no      no       no       no
trajectory no  .       .        .        .    no     no      no       no       no
contact    .   yi      yi       yi       yi   yi     yi      .        .        yi
silence    .   coa     coa      coa      coa  coa    coa     coa      .        coa
repeats    .   .       .        .        .    .      .       .        .        .
stand_by   .   .       st       st       st   st     .       .        .        st
take_over  .   tr      .        .        .    .      .       .        .        .
commission no  no      com      com      no   no     no      no       no       no
"""
HEADER, *ROWS = (line.split() for line in OUTCOMES.strip().splitlines())


def test_the_table_has_every_event_and_every_mode():
    assert (HEADER, [row[0].replace("_", " ") for row in ROWS]) == (list(MODES), list(EVENTS))


@pytest.mark.parametrize("mode", MODES)
def test_every_event_in_every_mode(mode):
    outcomes, sunk = {}, {}
    for event, happen in EVENTS.items():
        rig = Rig(settings={"model.payload_mass": 1.2})
        rig.run(0.3)
        EVENTS[WAY_IN[mode]](rig)
        rig.run(0.02)
        assert rig.ours.status().mode == mode
        try:
            happen(rig)
            after = rig.ours.status().mode
            outcomes[event] = "." if after == mode else after[: 3 if after[:2] == "co" else 2]
        except InputError:
            outcomes[event] = "no"
            assert rig.ours.status().mode == mode
        rig.is_unplugged = False
        if mode != "off" and rig.ours.mode not in ("off", "standby"):  # we have the motors
            sunk[event] = rig.run(0.3)
            assert rig.ours.mode != "off", event
    assert list(outcomes.values()) == [row[1 + HEADER.index(mode)] for row in ROWS], outcomes
    assert {event: depth for event, depth in sunk.items() if depth > 0.02} == {}


SLOW_SEEDS = [pytest.param(n, marks=pytest.mark.slow) for n in range(3, 60)]


@pytest.mark.parametrize("seed", [0, 1, 2, *SLOW_SEEDS])
def test_no_sequence_of_events_drops_the_arm(seed):
    """A gap between two events may be no step at all."""
    random, rig = np.random.default_rng(seed), Rig(replace(ARM, seed=seed, sticks=seed % 2 == 1))
    rig.run(0.5)
    history, events = [], [event for event in EVENTS if event not in ("stop", "stand by")]
    for event in random.choice([*events, "start", "start"], 30):
        history.append((rig.ours.mode, event))
        try:
            EVENTS[event](rig)
        except InputError as refusal:
            assert re.search("resume it first|only a hand|commissioned|in motion", str(refusal))  # noqa: PT017
        rig.is_unplugged = False
        sunk = rig.run(random.choice([0.004, 0.1, 0.3, 2.2], p=[0.3, 0.3, 0.3, 0.1]))
        status = rig.ours.status()
        assert (sunk < 0.06, status.mode != "off") == (True, True), history
        assert bool(rig.ours.fault) == rig.ours.is_holding == MODES[status.mode].is_protective_stop
        assert (status.impedance == "hand guiding") == (status.mode == "guided")
        assert (abs(rig.plant.command) <= ARM.limits).all()
    rig.stiffness([nan] * 6)
    if rig.ours.experiment:
        rig.ours.hold()
    rig.ours.start()
    while rig.ours.mode == "weighing":  # one that was owed moves the arm
        rig.run(0.1)
    rig.ours.set_parameters({"setpoint": ARM.home})
    rig.run(2)
    assert (rig.ours.fault, rig.plant.position) == ("", pytest.approx(ARM.home, abs=0.01)), history


def test_a_reset_while_guided_weighs_the_load_again_before_the_arm_floats():
    rig = Rig()
    rig.run(1)
    rig.stiffness([0.0] * 6)
    rig.run(0.2)
    rig.ours.reset_estimate()
    assert (rig.run(3) < 0.03, rig.ours.mode) == (True, "guided")
    rig.ours.set_parameters({"estimator.enabled": False})
    with pytest.raises(InputError, match="would sink"):
        rig.ours.reset_estimate()


def test_a_weighing_that_a_hold_has_cut_short_is_still_owed():
    rig = Rig(settings={JOINTS: [0.0] * 6})
    rig.run(0.008)
    rig.ours.hold()
    rig.run(2.5)
    rig.ours.start()
    assert (rig.ours.mode, rig.run(3) < 0.01, rig.ours.mode) == ("weighing", True, "guided")
    assert rig.ours.estimate["payload_mass"] == pytest.approx(ARM.load, rel=0.05)


def test_guiding_in_mid_move_brakes_and_the_first_command_after_it_is_carried_out():
    rig = Rig()
    rig.run(1)
    move(rig.ours, rig.plant, 0.5, 1.0)
    rig.run(0.5)
    start = rig.plant.position
    rig.stiffness([0.0] * 6)
    rig.run(1)
    assert abs(rig.plant.position - start).max() < 0.2
    rig.stiffness([nan] * 6)
    rig.ours.set_parameters({"setpoint": ARM.home})
    rig.run(1.5)
    assert rig.plant.position == pytest.approx(ARM.home, abs=0.005)


def test_start_on_a_running_arm_leaves_the_command_as_it_is():
    rig = Rig(settings={"effort_rate_limit": [500.0] * 6})
    rig.run(1)
    before = rig.plant.command
    rig.ours.start()
    commands = rig.plant.run(rig.ours, 0.1, lambda: rig.plant.command)
    assert (abs(commands - before) < 0.03 * ARM.limits).all()


def test_commissioning_waits_for_the_motors_in_a_handover_unless_it_is_stopped_meanwhile():
    for meanwhile, mode in (((), "commissioning"), (("hold", "start"), "tracking")):
        rig = Rig()
        for event in ("commission", "stand by", *meanwhile, "take over"):
            EVENTS[event](rig)
        assert rig.ours.mode == mode


def test_a_resume_ends_the_warnings():
    rig = Rig()
    rig.run(0.2)
    rig.ours.report(Finding("model_mismatch", "a test says so", lasts=inf))
    rig.ours.hold()
    assert rig.ours.warnings == ("model_mismatch: a test says so",)
    rig.ours.start()
    assert rig.ours.warnings == ()


def test_a_frozen_reading_gets_the_gravity_torque_until_it_is_live_again_or_has_lasted():
    for seconds, mode in ((0.2, "holding"), (0.6, "off")):
        rig = Rig()
        rig.run(0.5)
        move(rig.ours, rig.plant, 0.3, 2.0)
        rig.run(0.7)
        read, frozen = rig.plant.read, rig.plant.read()[1:]
        rig.plant.read = lambda rig=rig, frozen=frozen: (rig.plant.time, *frozen)
        rig.run(seconds)
        rig.plant.read = read
        rig.run(0.1)
        assert (rig.ours.fault.split(":")[0], rig.ours.mode) == ("frozen_reading", mode)


@pytest.mark.parametrize(
    ("offset", "late"), [((1, 0.6), 0), ((2, -0.6), 0), ((1, -0.6), 0), ((0, 0.0), 14)]
)
@pytest.mark.one_in(2)
def test_a_wrong_zero_or_delay_costs_no_motor_its_torque(offset, late):
    zeros = (offset[1] * np.eye(6)[offset[0]]).tolist()
    ours = FLAWED.controller(SETTINGS | {"calibration.offset": zeros})
    plant = MujocoPlant(FLAWED, extra_delay=late)
    plant.run(ours, 0.5)
    if not ours.fault:
        move(ours, plant, 0.3, 1.5)
    plant.run(ours, 2.5)
    assert (plant.command.all(), "_motor" in ours.fault) == (True, False), ours.fault


@pytest.mark.integration
def test_the_estimators_bandwidth_does_not_time_a_contact():
    peaks = []
    for bandwidth in (10.0, 2.0):
        ours, plant = warmed_up(settings=SETTINGS | {"estimator.bandwidth": bandwidth})
        send_into_table(ours, plant, 0.1)
        peaks.append(plant.run(ours, 1.8, lambda plant=plant: plant.tool_force[2]).max())
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("event", ["silence", "hold", "commission"])
def test_a_reset_keeps_the_load_up_if_learning_stops_before_there_is_a_new_estimate(event):
    rig = Rig()
    rig.run(1)
    height = rig.height()
    rig.ours.reset_estimate()
    assert rig.ours.estimate["payload_mass"] == 0.0
    EVENTS[event](rig)
    rig.is_unplugged = False
    rig.run(1)
    assert rig.height() == pytest.approx(height, abs=0.002)


def test_a_reset_in_a_hold_is_the_way_out_of_a_load_that_has_gone():
    rig = Rig(settings=SETTINGS)
    rig.run(2)
    rig.ours.hold()
    rig.plant.grasp(0.0)
    rig.run(1)
    rig.ours.reset_estimate()
    rig.ours.start()
    rig.run(3)
    assert (rig.ours.mode, rig.ours.estimate["payload_mass"] < 0.1) == ("tracking", True)
