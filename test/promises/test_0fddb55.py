"""What users wrote against the release with holds and soft arms, or stored with it, still works."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import settings_of
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.system import system_of

pytest.importorskip("pinocchio", reason="needs the extra urdf")

STORED = Path(__file__).with_name("0fddb55")
PARAMETERS = json.loads((STORED / "parameters.json").read_text())


@pytest.fixture
def simulated(cli, tmp_path):
    def run(name, *options):
        status, _, err = cli("simulate", STORED / f"{name}.yaml", "--out", tmp_path, *options)
        return status, err, np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)

    return run


@pytest.mark.parametrize(("name", "load"), [("arm", 1.5), ("mit_arm", 1.0), ("two_link_arm", 1.2)])
def test_an_arm_does_its_task_and_weighs_its_load(simulated, name, load):
    status, err, run = simulated(name, "--duration=5")
    assert (status, err, run["payload_mass"][-1]) == (0, "", pytest.approx(load, rel=0.05))


def test_the_arm_still_stops_at_the_table(simulated):
    plant = f"task.trajectory_file:={STORED / 'arm_table.csv'}", "task.grasp_time:=0.6"
    options = [f"--plant={each}" for each in (*plant, "table.height:=0.33")]
    status, err, run = simulated("arm", "--duration=6", *options)
    assert (status, "contact: " in err) == (1, True)
    assert run["payload_mass"][-1] == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize("name", ["franka", "ur"])
def test_a_makers_config_opens_and_holds_at_a_stop(name):
    joints = ["waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]
    given = {"urdf.file": str(STORED / "arm.urdf"), "joints": joints}
    given |= {"effort_rate_limit": [900] * 6}
    controller = Controller.from_yaml(STORED / f"{name}.yaml", given)
    assert controller.step(0.0, [0.3] * 6, [0.0] * 6) == pytest.approx([0.0] * 6, abs=1e-9)
    controller.coast("no states", 0.01)
    assert controller.is_holding


def test_a_program_that_holds_coasts_softens_and_sets_a_drives_target(capsys):
    runpy.run_path(STORED / "program.py")
    printed = json.loads(capsys.readouterr().out)
    for name, (numbers, words) in json.loads((STORED / "program.json").read_text()).items():
        assert printed[name][1] == words
        tolerance = 1e-8 if name == "holds" else 1e-3  # the others have self-tuned gains
        for now, then in zip(printed[name][0], numbers, strict=True):
            assert now == pytest.approx(then, rel=0, abs=tolerance), name


@pytest.mark.parametrize("section", PARAMETERS)
def test_every_parameter_is_there_and_stays_live(section):
    name, node = section.split()
    system = system_of({"system": name, "urdf.file": str(STORED / "arm.urdf")})
    kind = ControllerConfig if node == ControllerConfig.NODE else PlantConfig
    declared = {f"{each.key}{' live' * each.live}" for each in settings_of(kind, system)}
    declared |= {each.removesuffix(" live") for each in declared}  # one may become live
    assert declared >= set(PARAMETERS[section])
