"""Everything asks through `Dynamics`: a mechanism with no formulas gets the same from all of it."""

import json

import numpy as np
import pytest
from shipped import config, noisy_rig

from pch_adaptive.ros.remote.drawing import Drawing
from pch_adaptive.simulation.closed_loop import simulate

NUMERIC = "numeric_pendulum:pendulum"


@pytest.fixture
def numeric_config(tmp_path):
    """The shipped pendulum's file, less the friction that the numeric one lacks."""
    lines = config("pendulum").read_text().splitlines()
    text = "\n".join(line for line in lines if "friction" not in line)
    (path := tmp_path / "numeric.yaml").write_text(text.replace("m: pendulum", f"m: {NUMERIC}"))
    return path


def test_controller_estimator_and_plant(numeric_config):
    runs, energies = [], []
    for name in ("pendulum", str(numeric_config)):
        ours, plant = noisy_rig(name)
        runs.append(simulate(ours, plant, 3))
        energies.append(ours.status().desired_energy)
    assert runs[1].effort == pytest.approx(runs[0].effort, abs=1e-8)
    assert runs[1].estimate == pytest.approx(runs[0].estimate, abs=1e-8)
    assert energies[1] == pytest.approx(energies[0])


def test_identify(cli, numeric_config, tmp_path):
    cli("simulate", "pendulum", "--out", tmp_path)
    _, out, _ = cli("identify", tmp_path / "pendulum.csv", "--config", numeric_config, "--json")
    assert json.loads(out)["estimate"] == pytest.approx({"length": 2.0}, rel=1e-3)


def test_check(cli, numeric_config):
    status, out, _ = cli("check", numeric_config)
    for verdict in ("the unknowns can be told apart", "θ - ψ(θ) contracts", "stable at 100 Hz"):
        assert f"pass sampled  {verdict}" in out
    assert (status, "it takes up to 36.1 of 40" in out) == (0, True)
    assert "FAIL          stable at" in cli("check", numeric_config, "-pgains.kv:=500")[1]


def test_drawing():
    parameters = {"model.mass": 1.0, "model.length": 2.0, "model.gravity": 9.81}
    outline = Drawing({"system": NUMERIC}).outline([np.pi / 2], parameters)
    assert np.array(outline) == pytest.approx(np.array([[(0, 0), (2, 0)]]))
