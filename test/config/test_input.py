"""Parameter files and flags, good and bad, and what `simulate` writes."""

import subprocess
import sys

import numpy as np
import pytest
from shipped import ROOT, config, controller

from pch_adaptive import Controller

PENDULUM = config("pendulum").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "setting", "named"),
    [
        ("pendulum", "gains.kpp:=1", "gains.kpp: no such parameter; did you mean 'gains.kp'?"),
        ("pendulum", "system:=pendulm", "did you mean 'pendulum'?"),
        ("pendulum", "system:=no_such.module:x", "No module named"),
        ("pendulum", "system:=os:getcwd", "is not a system"),
        ("pendulum", "setpoint:=[1, 2]", "setpoint: ['1', '2'] has 2 entries; give 1"),
        ("pendulum", "model.length:=9", "model.length: the guess 9 is outside"),
        ("pendulum", "estimator.bounds.length:=[5, 1]", "estimator.bounds.length"),
        ("pendulum", "estimator.unknown:=[lenght]", "did you mean 'length'?"),
        ("pendulum", "gains.kp:=__import__('os').getpid()", "gains.kp"),
        ("pendulum", "gains.kp:=.nan", "gains.kp"),
        ("pendulum", "effort_limit:=[-1]", "effort_limit: -1 must be above 0"),
        ("pendulum", "position_limit.high:=[1]", "setpoint: 2 is outside"),
        ("pendulum", "gains.kp=3", "write key:=value"),
        ("inertia_wheel", "gains.a2:=-1", "(4.26) needs a1 + a2 < 0, but a1 = 2, a2 = -1"),
        ("inertia_wheel", "gains.a3:=4", "(4.26) needs a1*a3 > a2**2"),
    ],
)
def test_bad_setting(refusal, tmp_path, name, setting, named):
    assert named in refusal("simulate", name, "-p", setting, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "no parameters for pch_controller"),
        ("system: pendulum", "outside a section"),
        (PENDULUM.replace("[2.0]", "[2.0"), "line 8"),
        (PENDULUM.replace("kv: 5.0", "kp: 5.0"), "line 17: 'kp' appears twice"),
        (PENDULUM.replace("40.0\n", "!!python/object/apply:os.getpid []\n"), "is not allowed"),
        (PENDULUM.replace("40.0\n", "4,5\n"), "gains.kp: '4,5' is not a number"),
        (PENDULUM.partition("/**/pch_plant")[0], "no parameters for pch_plant"),
        ("a: &a [1]\n" + "x" * 10**6, "over 1000000 bytes"),
    ],
    ids=range(8),
)
def test_bad_file(refusal, tmp_path, text, named):
    (path := tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
    assert named in refusal("simulate", path)


def test_bad_arguments(refusal):
    assert "nowhere.yaml: No such file" in refusal("simulate", "nowhere.yaml")
    assert "did you mean 'inertia_wheel'" in refusal("demo", "inertia_whel")
    assert "'-1' must be a number above 0" in refusal("simulate", "--duration=-1")
    assert "--help" in refusal("simulat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = PENDULUM.replace("kp: 40.0", "kp: 40").replace("kv: 5.0", "kv: 5000000e-06")
    (path := tmp_path / "saved.yaml").write_text(text, encoding=encoding, newline="\r\n")
    state = 0, [1.9], [3.0]
    assert Controller.from_yaml(path).step(*state) == controller("pendulum").step(*state)


def test_the_controller_section_does_not_hold_the_truth():
    assert controller("pendulum").estimate == {"length": 4.0}
    assert controller("inertia_wheel").estimate == {"pendulum_inertia": 0.1, "wheel_inertia": 0.1}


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
