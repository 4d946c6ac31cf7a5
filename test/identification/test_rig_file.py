"""From a log to `check` and `simulate`, with no editing."""

import numpy as np
import pytest
import yaml
from recordings import PENDULUM, as_text
from shipped import plant


def excited(name, torque, theirs=None, seconds=8):
    rig, rows = plant(name, {"command_delay": 0, "rate": 200} | (theirs or {})), []
    for _ in range(200 * seconds):
        time, position, velocity, _ = rig.read()
        effort = np.multiply(torque, np.sin(np.multiply([4.1, 2.3][: len(torque)], time)))
        rig.command(effort := (effort + 0.6 * np.multiply(torque, np.sin(9.7 * time))).tolist())
        rig.advance()
        rows.append([time, *position, *velocity, *effort])
    joints = rig.config.joints
    names = [f"{joint}_{kind}" for kind in ("position", "velocity") for joint in joints]
    names += [f"{joint}_effort" for joint in rig.config.driven_joints]
    return as_text(np.array(rows), ",".join(["time", *names]))


WHEEL = "length,pendulum_inertia,wheel_inertia,pivot_viscous_friction"
RIGS = {
    "pendulum": (as_text, PENDULUM),
    "wheel": (
        lambda: excited("desk_wheel", [0.07]),
        ("--system", "inertia_wheel", "--unknown", WHEEL, "-pmodel.mass:=0.45"),
    ),
    "arm": (
        lambda: excited("two_link_arm", [8.0, 2.0]),
        ("--system", "two_link_arm", "--unknown", "payload_mass,payload_position"),
    ),
}


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.one_in(3)
def test_the_file_passes_check_and_does_something_in_simulate(cli, log, tmp_path, name):
    text, options = RIGS[name]
    rig = tmp_path / "rig.yaml"
    assert cli("identify", log(text()), *options, "--output", rig)[0] == 0
    assert yaml.safe_load(rig.read_text())["/**/pch_controller"]["ros__parameters"]["tuning"][
        "auto"
    ]
    status, out, _ = cli("check", rig)
    assert status == 0, out
    status, out, err = cli("simulate", rig, "--duration=10", "--out", tmp_path)
    assert (status, err) == (0, "")
    assert 0.2 < float(out.partition("rad after ")[2].split()[0]) < 8


def test_a_run_that_starts_at_its_setpoint_is_not_called_settled(cli, tmp_path):
    at_rest = "--plant=initial.position:=0", "--plant=initial.velocity:=0", "-psetpoint:=0"
    out = cli("simulate", "pendulum", *at_rest, "--duration=1", "--out", tmp_path)[1]
    assert ("settled" in out, "began at the setpoint" in out) == (False, True)


def test_logged_commands_count_as_far_as_the_motor_could_give_them(identify, log):
    line = {"motor.no_load_speed": [40.0], "motor.stall_effort": [0.1]}
    path, options = log(excited("desk_wheel", [0.07], line)), RIGS["wheel"][1]
    told = identify(path, *options, *(f"-p{key}:={value}" for key, value in line.items()))
    assert told["estimate"]["wheel_inertia"] == pytest.approx(0.00038, rel=0.03)
    assert identify(path, *options)["estimate"]["wheel_inertia"] > 1.1 * 0.00038
