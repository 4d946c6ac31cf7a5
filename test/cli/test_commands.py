"""What the commands write, and how they answer bad arguments or a missing library."""

import subprocess
import sys

import numpy as np
import pytest
from shipped import ROOT


def test_bad_arguments(refusal):
    assert "nowhere.yaml: No such file" in refusal("simulate", "nowhere.yaml")
    assert "did you mean 'inertia_wheel'" in refusal("demo", "inertia_whel")
    assert "'-1' must be a number above 0" in refusal("simulate", "--duration=-1")
    assert "--help" in refusal("simulat")


def test_simulate_writes_its_run(cli, tmp_path):
    status, out, _ = cli("simulate", "--out", tmp_path, "--plant", "model.length:=1.5")
    table = np.genfromtxt(tmp_path / "pendulum.csv", delimiter=",", names=True)
    signals = (f"pendulum_joint_{kind}" for kind in ("position", "velocity", "effort"))
    assert table.dtype.names == ("time", *signals, "length")
    assert table["length"][-1] == pytest.approx(1.5, rel=1e-3)
    assert (status, "settled within" in out) == (0, True)
    assert (tmp_path / "pendulum.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_reports_a_trip(cli, tmp_path):
    status, _, err = cli("simulate", "--out", tmp_path, "-p", "velocity_limit:=1")
    assert (status, "trip: pendulum_joint velocity" in err) == (1, True)


@pytest.mark.parametrize(
    ("hidden", "command", "status", "said"),
    [
        ("rclpy", "simulate", 0, "settled within"),
        ("rclpy", "demo", 2, "this needs ROS 2: source"),
        ("rclpy", "view", 2, "this needs ROS 2: source"),
        ("pyqtgraph", "simulate", 0, "settled within"),
    ],
)
def test_without_an_optional_library(tmp_path, hidden, command, status, said):
    code = f"""import sys; sys.path.insert(0, {str(ROOT)!r}); sys.modules[{hidden!r}] = None
from pch_adaptive.cli import main; sys.exit(main([{command!r}]))"""
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, said in result.stdout + result.stderr) == (status, True)


@pytest.mark.parametrize(
    "command",
    [["pch_adaptive", "demo"], ["pch_adaptive", "view"], ["pch_adaptive.ros", "pch_plant"]],
)
def test_humble_is_refused_in_one_line(command, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    result = subprocess.run(
        [sys.executable, "-m", *command], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "Humble is not supported: its rclpy lacks" in result.stderr


def test_simulate_shows_a_fault_and_its_fix(cli, tmp_path):
    command = "simulate", "small_pendulum", "-psetpoint:=1.2", "--duration", 3, "--out", tmp_path
    status, _, err = cli(*command, "--plant", "fault.effort_scale:=-1")
    assert (status, "stopped: reversed_motor: pendulum_joint turns against its torque" in err) == (
        1,
        True,
    )
    fix = "-pcalibration.effort_scale:=-1"
    assert cli(*command, "--plant", "fault.effort_scale:=-1", fix)[::2] == (0, "")

    status, _, err = cli(*command, "--plant", "driver.adds_gravity:=true")
    assert (status, "set driver.adds_gravity to true" in err) == (0, True)
    assert cli(*command, "-p", "driver.adds_gravity:=true")[::2] == (0, "")


def test_an_animation_has_a_frame_for_each_25th_of_a_second(cli, tmp_path):
    from PIL import Image

    assert cli("simulate", "desk_wheel", "--duration=0.4", "--animate", "--out", tmp_path)[0] == 0
    with Image.open(tmp_path / "desk_wheel.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (10, 40)
