"""Parameter files and assignments, good and bad."""

import pytest
from shipped import config, controller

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
        (PENDULUM.replace("system: pendulum", "", 2), "system: not set"),
        ("a: &a [1]\n" + "x" * 10**6, "over 1000000 bytes"),
    ],
    ids=range(8),
)
def test_bad_file(refusal, tmp_path, text, named):
    (path := tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
    assert named in refusal("simulate", path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = PENDULUM.replace("kp: 40.0", "kp: 40").replace("kv: 5.0", "kv: 5000000e-06")
    (path := tmp_path / "saved.yaml").write_text(text, encoding=encoding, newline="\r\n")
    state = 0, [1.9], [3.0]
    assert Controller.from_yaml(path).step(*state) == controller("pendulum").step(*state)


def test_the_controller_section_does_not_hold_the_truth():
    assert controller("pendulum").estimate == {"length": 4.0}
    assert controller("inertia_wheel").estimate == {"pendulum_inertia": 0.1, "wheel_inertia": 0.1}
