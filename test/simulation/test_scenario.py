"""What the plant takes from the controller's section."""

import pytest

from pch_adaptive.config.node import PLANT
from pch_adaptive.simulation.scenario import load_scenario

CONTROLLER_ALONE = """/**/pch_controller:
  ros__parameters:
    system: pendulum
    command_delay: 0.005
    state_timeout: 0.01
    effort_limit: [9.0]
    model: {length: 0.37, mass: 0.8}
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "rig.yaml").write_text(CONTROLLER_ALONE)
    return path


def test_with_no_section_it_is_like_the_model(path):
    scenario = load_scenario(path, plant_overrides={"model.mass": 1.1})
    plant = scenario.plant
    assert plant.model == scenario.controller.model | {"mass": 1.1}
    assert (plant.effort_limit, plant.command_delay, plant.rate) == ((9.0,), 0.005, 400.0)
    assert scenario.overrides[PLANT]["model.length"] == 0.37  # a node reads the same file


def test_a_misspelt_section_is_named(path, caplog):
    path.write_text(CONTROLLER_ALONE + "pch_plnt: {ros__parameters: {system: pendulum}}")
    assert load_scenario(path).plant.model["length"] == 0.37
    assert "the section of pch_plnt does not apply" in caplog.text


def test_a_section_of_its_own_takes_nothing(path):
    path.write_text(CONTROLLER_ALONE + f"{PLANT}: {{ros__parameters: {{system: pendulum}}}}")
    plant = load_scenario(path, {"state_timeout": 0.1}).plant
    assert (plant.model["length"], plant.rate) == (plant.settings["model.length"].default, 100.0)
