"""What users wrote against the release with arms, or stored with it, still works.

Results with explicit gains stay the same. Under `tuning.auto` the task has to succeed.
"""

import json
import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import settings_of
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.system import system_of

STORED = Path(__file__).with_name("c25db8a")
needs_urdf = pytest.mark.skipif(not find_spec("pinocchio"), reason="needs the extra urdf")


def stored_json(name):
    return json.loads((STORED / name).read_text())


def table(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return np.genfromtxt(lines, delimiter=",", names=True)


@pytest.fixture
def simulated(cli, tmp_path):
    def run(name, duration, *options):
        arguments = (STORED / f"{name}.yaml", "--duration", duration, "--out", tmp_path, *options)
        assert cli("simulate", *arguments)[::2] == (0, "")
        return table(tmp_path / f"{name}.csv")

    return run


@pytest.mark.parametrize(("name", "top"), [("desk_wheel", 1.0), ("weak_pendulum", -1.0)])
def test_a_desk_rig_still_swings_up(simulated, name, top):
    angle = simulated(name, 10)["pendulum_joint_position"]
    assert np.cos(angle[-200:]) == pytest.approx(top, abs=1e-3)


@needs_urdf
@pytest.mark.parametrize("task", ["arm_task.csv", "arm_excite.csv"])
def test_the_arm_follows_a_stored_trajectory_and_weighs_its_load(simulated, task):
    points = table(STORED / task)
    run = simulated("arm", points["time"][-1] + 1, f"--plant=task.trajectory_file:={STORED / task}")
    for column in (name for name in points.dtype.names if name.endswith("_position")):
        reached = np.interp(points["time"], run["time"], run[column])
        assert np.median(abs(reached - points[column])) < 1e-3
        assert run[column][-1] == pytest.approx(points[column][-1], abs=1e-3)
    assert run["payload_mass"][-1] == pytest.approx(1.5, rel=0.02)


@needs_urdf
def test_the_arm_with_explicit_gains_simulates_the_same(simulated):
    run = simulated("arm", 0.2, "-ptuning.auto:=false", "-pestimator.enabled:=false")
    stored = table(STORED / "arm_explicit.csv")
    assert run.dtype.names == stored.dtype.names
    assert np.array(run.tolist()) == pytest.approx(np.array(stored.tolist()), rel=0, abs=1e-8)


@needs_urdf
def test_a_stored_log_is_calibrated_the_same(cli):
    options = ("--config", STORED / "arm.yaml", "--unknown", "links,friction", "--json")
    status, out, _ = cli("identify", STORED / "arm_log.csv", *options)
    found, stored = json.loads(out), stored_json("fit.json")
    assert status == 0
    assert set(stored) <= set(found)
    for key in ("format", "system", "online", "undetermined", "rows", "warnings", "sources"):
        assert found[key] == stored[key], key
    for key in ("estimate", "std"):
        assert found[key] == pytest.approx(stored[key], rel=1e-3, abs=1e-5), key


@needs_urdf
def test_a_stored_calibration_opens_whole_and_reaches_a_setpoint(simulated):
    friction = Controller.from_yaml(STORED / "fit.yaml").estimate["elbow_coulomb_friction"]
    assert friction == pytest.approx(
        stored_json("fit.json")["estimate"]["elbow_coulomb_friction"], rel=1e-3
    )
    run = simulated("fit", 2, "-psetpoint:=[0.5, 0.3, 1.0, 0.2, 1.0, 0.2]")
    assert list(run[-1])[1:7] == pytest.approx([0.5, 0.3, 1.0, 0.2, 1.0, 0.2], abs=1e-3)


@needs_urdf
@pytest.mark.parametrize("name", ["franka", "ur"])
def test_a_makers_config_opens(name):
    joints = ["waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]
    given = {"urdf.file": str(STORED / "arm.urdf"), "joints": joints}
    controller = Controller.from_yaml(
        STORED / f"{name}.yaml", given | {"effort_rate_limit": [900] * 6}
    )
    assert controller.step(0.0, [0.3] * 6, [0.0] * 6) == pytest.approx([0.0] * 6, abs=1e-9)
    assert controller.status().bandwidth == 12.0


@needs_urdf
def test_a_program_with_follow_and_status(capsys):
    runpy.run_path(STORED / "program.py")
    printed, stored = json.loads(capsys.readouterr().out), stored_json("program.json")
    for name in ("explicit", "arm"):
        assert printed[name]["numbers"] == pytest.approx(stored[name]["numbers"], rel=0, abs=1e-8)
    for name, run in stored.items():
        assert printed[name]["words"] == run["words"]
    assert (printed["tuned"]["end"], printed["tuned"]["tuned"]) == (
        pytest.approx(0.4, abs=1e-3),
        True,
    )


@needs_urdf
@pytest.mark.parametrize("section", stored_json("parameters.json"))
def test_every_parameter_is_there_and_stays_live(section):
    name, node = section.split()
    system = system_of({"system": name, "urdf.file": str(STORED / "arm.urdf")})
    settings = settings_of(
        ControllerConfig if node == ControllerConfig.NODE else PlantConfig, system
    )
    declared = {f"{setting.key}{' live' * setting.live}" for setting in settings}
    declared |= {each.removesuffix(" live") for each in declared}  # one may become live
    assert declared >= set(stored_json("parameters.json")[section])
