"""Excite, record, identify, run: on MuJoCo arms whose URDF is wrong, and on real recordings."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from urdfs import ODD, config_of

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import COULOMB, EXAMPLE, ROTOR, Arm, MujocoPlant, start_swinging
from pch_adaptive import Controller
from pch_adaptive.cli import main
from pch_adaptive.config.writing import parameter_file
from pch_adaptive.logs.trajectory_file import read_trajectory
from pch_adaptive.urdf.description import Link
from pch_adaptive.urdf.parser import parse_description
from pch_adaptive.urdf.writing import with_numbers

pytestmark = pytest.mark.integration

ALL = ("--unknown", "links,friction,rotors")
WRITE = ("--output", "fit.yaml", "--output-urdf", "fit.urdf")
TRUTH = {"mass_error": 0.2, "seed": 3, "sticks": True, "rate": 250.0}


def record(controller, plant, seconds, path):
    """Write what a recorder of the states and our commands would."""
    rows, read = [], plant.read
    plant.read = lambda: rows.append(read()) or rows[-1]
    commands = plant.run(controller, seconds, lambda: plant.command)
    assert not controller.fault
    kinds = ("position", "velocity", "effort")
    header = ",".join(
        ["time", *(f"{joint}_{kind}" for kind in kinds for joint in plant.arm.joints)]
    )
    table = np.column_stack([[[time, *q, *v] for time, q, v in rows], commands])
    np.savetxt(path, table, "%.7f", ",", header=header, comments="")


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "adds_gravity"])
def recorded(request, tmp_path_factory):
    """Return a folder with a config that knows only the URDF, and a log of `excite`'s motion."""
    folder, arm = tmp_path_factory.mktemp("arm"), Arm(load=0.0, adds_gravity=request.param, **TRUTH)
    shutil.copy(EXAMPLE, folder)
    given = {key: value for key, value in arm.parameters().items() if not key.startswith("model.")}
    given |= {"urdf.file": "arm.urdf", "estimator.unknown": ["payload", "friction", "rotors"]}
    (config := folder / "arm.yaml").write_text(
        parameter_file({"pch_controller": given | {"setpoint": arm.home}})
    )
    assert main(["excite", str(config), "--out", str(folder), "--duration=15"]) == 0
    points, ours = (
        read_trajectory(folder / "arm_excite.csv", arm.joints),
        Controller.from_yaml(config),
    )
    ours.follow(points.times + 0.5, *points.table.swapaxes(0, 1))
    # It ends with the motion, since stiction then holds whatever torque the integral has left.
    record(ours, MujocoPlant(arm), 15.3, folder / "log.csv")
    return folder, request.param


@pytest.fixture
def folder(recorded, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(recorded[0], tmp_path / "copy"))
    return recorded[1]


@pytest.mark.one_in(2)
def test_after_the_whole_loop_a_load_is_weighed_within_three_percent(cli, folder):
    status, out, err = cli(
        "identify", "log.csv", "--config", "arm.yaml", *ALL, *WRITE, "--json", "--plot", "fit.png"
    )
    fit, arm = json.loads(out), Arm(adds_gravity=folder, **TRUTH)
    assert (status, "warning" in err, Path("fit.png").exists()) == (0, False, True), err
    errors = np.array([list(each.values()) for each in fit["torque_error"].values()])
    assert (errors[:, 1] < 0.2 * errors[:, 0]).all()
    for kind, fraction in (("coulomb_friction", COULOMB), ("rotor_inertia", ROTOR)):
        found = [fit["estimate"][f"{joint}_{kind}"] for joint in arm.joints[2:]]
        assert found == pytest.approx(fraction * arm.limits[2:], rel=0.15)

    weights = []
    for config in ("arm.yaml", "fit.yaml"):
        ours, plant = Controller.from_yaml(config), MujocoPlant(arm)
        start_swinging(ours, plant)
        record(ours, plant, 6, "loaded.csv")
        weights.append(ours.estimate["payload_mass"])
    assert arm.adds_gravity or weights[0] != pytest.approx(arm.load, rel=0.06)
    assert weights[1] == pytest.approx(arm.load, rel=0.03)
    _, out, _ = cli(
        "identify", "loaded.csv", "--config", "fit.yaml", "--unknown", "payload", "--json"
    )
    assert json.loads(out)["estimate"]["payload_mass"] == pytest.approx(arm.load, rel=0.03)
    for command in (["check"], ["simulate", "--duration=0.5"]):
        assert cli(*command, "fit.yaml")[0] == 0


@pytest.mark.one_in(2)
def test_a_joint_that_the_fit_cannot_help_is_named(cli, folder):
    """The last motor also drives the joint before it, as in a differential wrist."""
    table, header = (
        np.loadtxt("log.csv", delimiter=",", skiprows=1),
        Path("log.csv").read_text().partition("\n")[0],
    )
    table[:, -2] += 4.0 * np.tanh(table[:, 12] / 0.02)
    np.savetxt("log.csv", table, "%.7f", ",", header=header, comments="")
    err = cli("identify", "log.csv", "--config", "arm.yaml", *ALL)[2]
    assert re.findall(r"the error of (\w+) has hardly improved", err) == ["wrist_pitch"]


@pytest.mark.one_in(2)
def test_a_last_link_needs_no_inertia_if_its_rotor_is_fitted(cli, folder):
    start, link, rest = Path("arm.urdf").read_text().partition('<link name="flange"')
    rest = re.sub("<inertial>.*?</inertial>", "", rest, count=1, flags=re.DOTALL)
    Path("arm.urdf").write_text(start + link + rest)
    status, out, _ = cli("identify", "log.csv", "--config", "arm.yaml", *ALL, "--json")
    found = json.loads(out)["estimate"]["wrist_roll_rotor_inertia"]
    assert (status, found) == (0, pytest.approx(ROTOR * Arm().limits[5], rel=0.2))
    status, _, err = cli("identify", "log.csv", "--config", "arm.yaml", "--unknown", "friction")
    assert (status > 0, "joint 'wrist_roll' moves no inertia" in err) == (True, True)


def test_the_urdf_differs_only_in_its_numbers_and_each_link_could_exist(cli, folder):
    status, out, _ = cli("identify", "log.csv", "--config", "arm.yaml", *ALL, *WRITE)
    old, new = Path("arm.urdf").read_text(), Path("fit.urdf").read_text()
    assert status == 0
    assert re.search(r"turret +3 +3 +0 mm +all", out)
    assert old[: old.index('"waist"')] in new
    assert old[old.index('<link name="turret"') :].partition("</link>")[0] in new

    def skeleton(text):
        text = re.sub(r"<dynamics[^>]*>\s*", "", text)
        return re.sub(r"(?s)<inertial>.*?</inertial>", lambda m: re.sub('"[^"]*"', "", m[0]), text)

    assert skeleton(new) == skeleton(old)
    for link in parse_description(new).links.values():
        small, middle, large = np.linalg.eigvalsh(link.inertia)
        assert min(link.mass, small, small + middle - large + 1e-9) >= 0
    section = yaml.safe_load(Path("fit.yaml").read_text())["/**/pch_controller"]["ros__parameters"]
    assert section["urdf"]["file"] == "fit.urdf"
    assert list(section["model"]) == [f"{joint}_rotor_inertia" for joint in Arm.joints]


def test_with_no_urdf_to_write_the_fit_goes_under_model(cli, folder):
    cli("identify", "log.csv", "--config", "arm.yaml", *ALL, *WRITE)
    cli("identify", "log.csv", "--config", "arm.yaml", *ALL, "--output", "alone.yaml")
    commands = [
        Controller.from_yaml(file, {"setpoint": [".nan"] * 6}).step(0.0, [0.5] * 6, [0.1] * 6)
        for file in ("fit.yaml", "alone.yaml")
    ]
    assert commands[0] == pytest.approx(commands[1], abs=0.005)


def test_a_joint_that_never_moved_keeps_its_friction_and_says_so(cli, tmp_path):
    arm = Arm(load=0.0, **TRUTH)
    ours, plant = arm.controller(), MujocoPlant(arm)
    knots = np.arange(0, 6, 0.1)
    mask = np.array([1, 1, 1, 1, 1, 0])
    ours.follow(knots, *(mask * each for each in arm.swing(knots)))
    record(ours, plant, 5, log := tmp_path / "log.csv")
    given = "-pmodel.wrist_roll_viscous_friction:=0.123"
    _, out, err = cli("identify", log, "--config", "arm", given, "--unknown", "friction", "--json")
    fit = json.loads(out)
    assert fit["undetermined"] == ["wrist_roll_viscous_friction", "wrist_roll_coulomb_friction"]
    assert fit["estimate"]["wrist_roll_viscous_friction"] == 0.123
    assert "does not reveal wrist_roll_viscous_friction" in err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--output-urdf", "arm.urdf", "--force"], "is an input"),
        (["--output", "arm.yaml", "--force"], "is an input"),
        (["--output", "same", "--output-urdf", "same"], "the same file"),
        (["--output-urdf", "arm_excite.csv"], "pass --force"),
        (
            ["-pcalibration.effort_scale:=[9,9,9,9,9,9]", "-pdriver.adds_gravity:=false"],
            "times what the URDF needs",
        ),
    ],
)
def test_refusals_lose_nothing(refusal, folder, options, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in refusal("identify", "log.csv", "--config", "arm.yaml", *ALL, *options)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_degrees_are_asked_about(refusal, cli, folder):
    header = Path("log.csv").read_text().partition("\n")[0]
    table = np.loadtxt("log.csv", delimiter=",", skiprows=1)
    table[:, 1:13] *= 180 / np.pi
    np.savetxt("log.csv", table, "%.6f", ",", header=header, comments="")
    command = ("identify", "log.csv", "--config", "arm.yaml", "--unknown", "friction")
    assert "degrees" in refusal(*command)
    assert cli(*command, "--units", "deg")[0] == 0


def test_numbers_go_into_odd_urdfs():
    text = ODD.replace('<origin xyz="0.05 0.02 0.1" rpy="0.3 -0.2 0.5"/>', "", 1)
    text = text.replace("</robot>", "<transmission><joint name='lift'/></transmission></robot>")
    text = text.replace('damping=".3"', "damping = '.3'").replace("\n", " <!-- é -->\r\n", 3)
    body = Link(
        2.0, np.array([0.1, 0.2, -0.3]), np.array([[4, 1, 0], [1, 5, -1], [0, -1, 6]]) / 100
    )
    new = with_numbers(
        text, {"base": body, "a": body}, {"turn": {"damping": 7}, "lift": {"friction": 8}}
    )
    found = parse_description(new)
    for name in ("base", "a"):
        assert np.hstack([*map(np.ravel, found.links[name][:3])]) == pytest.approx(
            np.hstack([*map(np.ravel, body[:3])]), abs=1e-8
        )
    turn, lift = found.joints["turn"], found.joints["lift"]
    assert (turn.damping, turn.friction, lift.friction) == (7, 0.1, 8)
    assert (new.count("é -->\r\n"), new.count('rpy="0.3 -0.2 0.5"')) == (
        3,
        text.count('rpy="0.3 -0.2 0.5"'),
    )
    assert config_of(new).model["a_mass"] == 2.0


@pytest.mark.parametrize(("name", "most"), [("panda", 0.25), ("ur10", 2.2)])
def test_real_arms_from_their_bags(cli, name, most):
    if not (arms := os.environ.get("PCH_ADAPTIVE_ARMS")):
        pytest.skip("set PCH_ADAPTIVE_ARMS to the folder of real arms; see docs/logs.md")
    options = ["--system=urdf", f"-purdf.file:={arms}/{name}.urdf"]
    if name == "panda":
        options += [
            f"-p{key}:={[f'{maker}_joint{n}' for n in range(1, 8)]}"
            for key, maker in (("joints", "fer"), ("urdf.joints", "panda"))
        ]
    _, out, _ = cli("identify", f"{arms}/{name}.db3", *options, *ALL, "--json")
    after = [each["after"] for each in json.loads(out)["torque_error"].values()]
    assert np.sqrt(np.mean(np.square(after))) < most
