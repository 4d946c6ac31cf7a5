"""Finding and reading a URDF, and one message for each that cannot be used."""

import subprocess
import sys

import numpy as np
import pytest
from urdfs import ODD, TWO_ARMS, config_of, joint, link, robot

from pch_adaptive import Controller, InputError
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section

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
        ("lost.xacro", "no package 'absent', installed or beside"),
    ],
)
def test_a_file_that_cannot_be_had(tmp_path, file, words):
    (tmp_path / "broken.xacro").write_text('<robot name="$(arg robot_type)"/>')
    (tmp_path / "lost.xacro").write_text('<robot name="$(find absent)"/>')
    with pytest.raises(InputError, match=words):
        weight(tmp_path, file)


@pytest.fixture
def makers_config(tmp_path):
    """A clone that nobody has built, whose xacro needs an argument and a package beside it."""
    pytest.importorskip("xacro")
    namespace = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
    for name in ("maker_arm", "maker_common"):
        (tmp_path / name / "urdf").mkdir(parents=True)
        (tmp_path / name / "package.xml").write_text(f"<package><name>{name}</name></package>")
    (tmp_path / "maker_common" / "urdf" / "sizes.xacro").write_text(
        f'<robot {namespace}><xacro:property name="kg" value="$(arg kg)"/></robot>'
    )
    include = '<xacro:include filename="$(find maker_common)/urdf/sizes.xacro"/>'
    text = robot(include, *A_AND_B, joint("j", "a", "b")).replace('name="test"', namespace)
    (tmp_path / "maker_arm" / "urdf" / "arm.xacro").write_text(
        text.replace('value="1.0"', 'value="${kg}"')
    )
    (path := tmp_path / "arm.yaml").write_text(
        CONFIG.format("maker_arm/urdf/arm.xacro") + "    setpoint: [0.4]\n"
    )
    return path


def test_from_a_makers_xacro_to_a_moving_simulation(cli, makers_config, tmp_path):
    options = ("-purdf.arguments:=['kg:=3']", "--duration", 2, "--out", tmp_path)
    assert cli("simulate", makers_config, *options)[::2] == (0, "")
    run = np.genfromtxt(tmp_path / "arm.csv", delimiter=",", names=True)
    assert run["j_position"][[0, -1]] == pytest.approx([0.0, 0.4], abs=2e-3)


def test_the_arguments_reach_xacro_and_a_misspelt_one_is_named(makers_config, caplog):
    given = read_section(makers_config, CONTROLLER, {"urdf.arguments": ["kg:=3", "gk:=4"]})
    assert ControllerConfig.parse(given).model["b_mass"] == 3.0
    assert "never uses ['gk']" in caplog.text
    with pytest.raises(InputError, match="'kg=3' sets nothing; write name:=value"):
        Controller.from_yaml(makers_config, {"urdf.arguments": ["kg=3"]})


def test_a_leftover_macro_is_passed_over_with_a_warning(tmp_path, expected, caplog):
    (tmp_path / "a.urdf").write_text(ODD.replace("<visual>", "<visual><xacro:silver/>"))
    assert weight(tmp_path, "a.urdf") == expected
    assert "<xacro:silver> has not been expanded" in caplog.text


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


def test_too_many_joints_are_refused_and_a_few_of_them_can_be_chosen():
    links = [link(f"l{n}") for n in range(301)]
    text = robot(*links, *(joint(f"j{n}", f"l{n}", f"l{n + 1}") for n in range(300)))
    with pytest.raises(InputError, match="300 of its joints would move, and the most is 128"):
        config_of(text)
    assert config_of(text, joints=["j298", "j299"]).joints == ("j298", "j299")
