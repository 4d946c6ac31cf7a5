"""Finding and reading a URDF, and one message for each that cannot be used."""

import subprocess
import sys

import pytest
from urdfs import ODD, TWO_ARMS, config_of, joint, link, robot

from pch_adaptive import Controller, InputError

pytest.importorskip("pinocchio", reason="needs the extra urdf")

CONFIG = "/**/pch_controller:\n  ros__parameters:\n    system: urdf\n    urdf: {{file: '{}'}}\n"
A_AND_B = (link("a"), link("b"))


def weight(folder, file):
    (folder / "arm.yaml").write_text(CONFIG.format(file))
    return Controller.from_yaml(folder / "arm.yaml").step(0.0, [0.1] * 4, [0.0] * 4)


@pytest.fixture
def expected():
    return Controller(config_of(ODD)).step(0.0, [0.1] * 4, [0.0] * 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_relative_path_starts_at_the_config(tmp_path, expected, encoding):
    (tmp_path / "my robot").mkdir()
    (tmp_path / "my robot" / "a.urdf").write_text("\n" + ODD.replace("\n", "\r\n"), encoding)
    assert weight(tmp_path, "my robot/a.urdf") == expected


@pytest.mark.parametrize("name", ["a.urdf.xacro", "macros.urdf"])
def test_xacro_in_a_package(tmp_path, monkeypatch, expected, name):
    pytest.importorskip("xacro")
    (share := tmp_path / "install" / "share" / "my_arm").mkdir(parents=True)
    namespace = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
    (share / "numbers.xacro").write_text(
        f'<robot {namespace}><xacro:property name="half" value="0.5"/></robot>'
    )
    text = ODD.replace('name="test">', f'{namespace}><xacro:include filename="numbers.xacro"/>')
    (share / name).write_text(text.replace('mass value="1.0"', 'mass value="${2 * half}"'))
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path / 'install'}")
    assert weight(tmp_path, f"package://my_arm/{name}") == expected


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("absent.urdf", "absent.urdf: No such file"),
        ("package://absent/a.urdf", "no package 'absent'"),
        ("broken.xacro", "xacro fails on .*broken.xacro: .*robot_type"),
        ("", "urdf.file: not set"),
    ],
)
def test_a_file_that_cannot_be_had(tmp_path, file, words):
    (tmp_path / "broken.xacro").write_text('<robot name="$(arg robot_type)"/>')
    with pytest.raises(InputError, match=words):
        weight(tmp_path, file)


@pytest.mark.parametrize(
    ("text", "given", "words"),
    [
        (ODD.replace("</link>", "", 1), {}, "not valid XML: mismatched tag: line"),
        ("<sdf/>", {}, "begins with <sdf>"),
        (ODD.replace('value="0.1"', 'value="0,1"'), {}, "link 'left' has <mass value=\"0,1\">"),
        (ODD.replace('value="0.1"', 'value="-1"'), {}, "link 'left' has a mass of -1"),
        (ODD.replace('"0 0 2"', '"0 0 0"'), {}, "joint 'turn' has an axis of length zero"),
        (ODD.replace("continuous", "continous"), {}, "did you mean 'continuous'"),
        (ODD.replace('child link="palm"', 'child link="plam"'), {}, "child of joint 'mount'"),
        (ODD.replace('joint="finger"', 'joint="fingers"'), {}, "'thumb' mimics 'fingers'"),
        (ODD.replace('joint="finger"', 'joint="thumb"'), {}, "'thumb' mimics itself"),
        (ODD.replace('name="lift"', 'name="turn"'), {}, "two of the joint 'turn'"),
        (ODD.replace('"tilt" type="fixed"', '"tilt" type="floating"'), {}, "'tilt' is floating"),
        (ODD.replace("</robot>", joint("rod", "a", "left") + "</robot>"), {}, "closes a chain"),
        (robot(*A_AND_B, joint("i", "a", "b"), joint("j", "b", "a")), {}, "closes a chain"),
        (robot(*A_AND_B, link("c"), joint("i", "a", "b")), {}, "connects the links 'a' and 'c'"),
        (robot(link("a"), link("b", 0), joint("i", "a", "b")), {}, "'i' moves no inertia"),
        (ODD, {"joints": ["turn", "lfit"]}, "no joint 'lfit' .*did you mean 'lift'"),
        (ODD, {"joints": ["mount"]}, "'mount' is fixed"),
        (ODD, {"joints": ["j1"], "urdf__joints": ["turn", "lift"]}, "joints: .* give 2"),
        (ODD, {"urdf__payload_link": "plam"}, "did you mean 'palm'"),
        (ODD, {"urdf__payload_link": "base"}, "no controlled joint moves"),
        (ODD, {"estimator__unknown": ["frictions"]}, "did you mean 'friction'"),
        (ODD, {"setpoint": [0, 3, 0, 0]}, "outside position_limit"),
        (ODD, {"setpoint": [0, ".nan", 0, 0]}, "a number for each"),
        (TWO_ARMS, {"estimator__unknown": ["payload"]}, "end in l2 and r2; name the link"),
    ],
)
def test_one_message_names_what_is_wrong(text, given, words):
    with pytest.raises(InputError, match=words) as refusal:
        config_of(text, **given)
    assert "\n" not in str(refusal.value)


def test_the_drivers_names_may_differ():
    config = config_of(ODD, joints=["j2", "j1"], urdf__joints=["lift", "turn"])
    assert config.driven_joints == ["j2", "j1"]
    assert config.model["turn_viscous_friction"] == 0.3


def test_without_pinocchio_it_says_how_to_get_it():
    program = "import sys; sys.modules['pinocchio'] = None; from pch_adaptive.cli import main; "
    program += "sys.exit(main(['check', 'arm']))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install '.[urdf]'" in done.stderr
