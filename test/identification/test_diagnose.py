"""`diagnose`, on what the flight recorder has written of a simulated fault."""

import re
from importlib.util import find_spec

import pytest
from shipped import config

from benchmarks.diagnose import ANSWERS, diagnosed

needs_arm = pytest.mark.skipif(
    not (find_spec("pinocchio") and find_spec("mujoco")), reason="needs the extra urdf"
)


@pytest.fixture
def recording(cli, tmp_path):
    def record(name, *faults, seconds=2):
        options = (f"--plant={fault}" for fault in faults)
        _, out, _ = cli("simulate", name, *options, "--duration", seconds, "--out", tmp_path)
        return re.search(r"wrote (.*flight_.*)", out)[1]

    return record


@pytest.mark.parametrize("fault", ANSWERS)
@pytest.mark.parametrize(
    "rig", ["small_pendulum", pytest.param("arm", marks=[needs_arm, pytest.mark.slow])]
)
def test_it_names_the_fault_and_a_healthy_rig_gets_none(rig, fault):
    joint, printed = diagnosed(rig, fault, seed=1)
    assert re.search(ANSWERS[fault].format(joint), printed.splitlines()[1]), printed


@pytest.mark.parametrize(
    ("fault", "key", "truth"),
    [
        ("Half its torque", "calibration.effort_scale", 2.0),
        ("Clipped", "effort_limit", 5.0),
        ("Late", "command_delay", 0.04),
        ("Wrong zero", "calibration.offset", 0.5),
    ],
)
@pytest.mark.one_in(2)
def test_its_fix_has_the_right_number(fault, key, truth):
    printed = diagnosed("two_link_arm", fault, seed=1)[1]
    assert float(re.search(f"fix: .*{key} to ([\\d.]*\\d)", printed)[1]) == pytest.approx(
        truth, rel=0.15
    )


def test_noise_at_the_end_of_a_log_is_no_push():
    assert "no fault found" in diagnosed("two_link_arm", "None", seed=11)[1]


@needs_arm
@pytest.mark.integration
def test_it_finds_the_joint_of_an_arm_and_when_its_motor_failed():
    joint, printed = diagnosed("arm", "Reversed", seed=2)
    onset = re.search(f"cause: {joint} is reversed.* from (.*) s on", printed)
    assert 2.3 <= float(onset[1]) < 2.35  # at its rate limit, the torque takes that long to turn


@needs_arm
@pytest.mark.integration
def test_a_grasp_just_before_does_not_hide_the_fault(cli, recording, tmp_path):
    path = recording("arm", "fault.effort_scale:=[1,1,-1,1,1,1]", "fault.time:=2.5", seconds=3)
    _, out, err = cli("diagnose", path, "--config=arm", "--out", tmp_path)
    assert ("cause: elbow is reversed" in out, "load seems to change at 2.0" in err) == (True, True)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("fault.frozen:=true", "is frozen at the end"),
        ("fault.position_jump:=1.0", "pendulum_joint jumps by 1"),
    ],
)
def test_a_fault_of_the_readings_needs_no_model(cli, recording, tmp_path, fault, words):
    path = recording("small_pendulum", fault, "fault.time:=0.3")
    status, out, _ = cli("diagnose", path, "--config", "small_pendulum", "--out", tmp_path)
    assert (status, words in out) == (0, True), out
    assert len(list(tmp_path.glob("flight_*_diagnosis.png"))) == 1


def test_it_reads_a_log_that_is_no_recording(cli, tmp_path):
    weak = "--plant=fault.effort_scale:=0.6", "-psetpoint:=[1.2]"
    cli("simulate", "small_pendulum", *weak, "--duration=3", "--out", tmp_path)
    log = tmp_path / "small_pendulum.csv"
    status, out, err = cli("diagnose", log, "--config=small_pendulum", "--out", tmp_path)
    assert (status, "pendulum_joint gets 0.6" in out) == (0, True), out + err


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "log.csv"), ("time,position,effort\n0,0,0\n1,0,0\n", "under 15 usable rows")],
)
def test_a_log_that_tells_nothing_is_refused(refusal, log, text, words):
    assert words in refusal("diagnose", log(text), "--config", config("small_pendulum"))
