"""What a newcomer types by mistake, and the fix that each refusal names."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["desk-wheel"], "did you mean 'desk_wheel'?"),
        (["-pvelocity_noise:=0.02"], "section of pch_plant, or set it with --plant"),
        (["--plant", "gains.kp:=3"], "section of pch_controller, or set it with -p"),
        (["--plant", "model.lenght:=3"], "'model.length'? (in the parameters of pch_plant)"),
        (["-p", "setpoint:=[1.0,", "0.5]"], "put quotes around a list"),
    ],
)
def test_a_slip_on_the_command_line(refusal, arguments, said):
    assert said in refusal("simulate", *arguments)


def test_an_error_in_a_users_system_names_its_line(refusal, tmp_path, monkeypatch):
    source = "import math, sympy\ndef height(angle):\n    return math.cos(angle)\n"
    (tmp_path / "slip.py").write_text(source + "system = height(sympy.Symbol('q'))\n")
    monkeypatch.syspath_prepend(tmp_path)
    said = refusal("check", "pendulum", "-psystem:=slip:system")
    assert f"at {tmp_path / 'slip.py'} line 3: TypeError" in said


def test_an_arms_log_with_the_drivers_names(refusal, tmp_path):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    fields = ("name", "position", "velocity", "effort")
    header = ["%time", *(f"field.{field}{joint}" for field in fields for joint in range(6))]
    rows = [[10**7 * row, *"abcdef", *[0.0] * 18] for row in range(1, 100)]
    log = tmp_path / "log.csv"
    log.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    assert "-p urdf.joints:=" in refusal("identify", log, "--config", "arm")
