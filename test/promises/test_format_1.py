"""What users wrote against the first release, or stored with it, works and gives the same."""

import ast
import json
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import settings_of
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.systems import load_system

STORED = Path(__file__).with_name("format_1")
SAME = {"rel": 0, "abs": 1e-9}


def stored_json(name):
    return json.loads((STORED / name).read_text())


def assert_same_table(written, stored):
    assert written.read_text().partition("\n")[0] == stored.read_text().partition("\n")[0]
    new, old = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (written, stored))
    assert new == pytest.approx(old, **SAME)


@pytest.mark.parametrize(
    ("name", "duration"),
    [
        ("pendulum", 0.6),
        ("inertia_wheel", 0.6),
        ("two_link_arm", 0.6),
        ("small_pendulum", 1.5),
        ("identified", 0.3),
    ],
)
def test_a_parameter_file_simulates_the_same(cli, tmp_path, name, duration):
    status, *_ = cli("simulate", STORED / f"{name}.yaml", "--duration", duration, "--out", tmp_path)
    assert status == 0
    assert_same_table(tmp_path / f"{name}.csv", STORED / f"{name}.csv")


def test_a_copied_system_file_simulates_the_same(cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    system = "system:=copied_wheel:inertia_wheel"
    options = ["-p", system, "--plant", system, "--duration", 0.6, "--out", tmp_path]
    assert cli("simulate", STORED / "inertia_wheel.yaml", *options)[0] == 0
    assert "copied_wheel" in sys.modules
    assert_same_table(tmp_path / "inertia_wheel.csv", STORED / "inertia_wheel.csv")


def test_reproduce_writes_the_same_rows(cli, tmp_path):
    assert cli("reproduce", "--out", tmp_path)[0] == 0
    for name, rows in stored_json("reproduce.json").items():
        table = np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)
        assert table[[1, 500, -1]] == pytest.approx(np.array(rows), **SAME), name


def test_a_stored_log_is_identified_the_same(cli, tmp_path):
    log, config = STORED / "small_pendulum.csv", STORED / "small_pendulum.yaml"
    output = tmp_path / "identified.yaml"
    status, out, _ = cli("identify", log, "--config", config, "--json", "--output", output)
    assert status == 0
    for key, value in stored_json("identified.json").items():
        assert json.loads(out)[key] == pytest.approx(value, rel=1e-6), key
    written, stored = (yaml.safe_load(p.read_text()) for p in (output, STORED / output.name))
    for node, section in stored.items():  # it has more keys now
        old, new = section["ros__parameters"], written[node]["ros__parameters"]
        assert {key: new[key] for key in old} == old


def test_a_program_prints_the_same(capsys):
    runpy.run_path(STORED / "program.py")
    printed, stored = json.loads(capsys.readouterr().out), stored_json("program.json")
    assert list(printed) == list(stored)
    # In that release too, the last bit of the initial state moves this one run by 4e-8.
    assert printed.pop("least_squares") == pytest.approx(stored.pop("least_squares"), abs=1e-7)
    for key, value in stored.items():
        assert printed[key] == pytest.approx(value, **SAME), key


@pytest.mark.parametrize("section", stored_json("parameters.json"))
def test_every_parameter_keeps_its_default_and_stays_live(section):
    system, node = section.split()
    config = ControllerConfig if node == ControllerConfig.NODE else PlantConfig
    declared = {
        setting.key: f"{setting.default!r}{' live' if setting.live else ''}"
        for setting in settings_of(config, load_system(system))
    }
    stored = stored_json("parameters.json")[section]
    became_live = {
        key: f"{it} live"
        for key, it in stored.items()
        if key.startswith("model.pay") and "live" not in it
    }
    assert {key: declared.get(key) for key in stored} == stored | became_live


@pytest.mark.parametrize("path", sorted(STORED.glob("*.launch.py")), ids=lambda path: path.name)
def test_what_a_copied_launch_file_imports_is_there(path):
    """test/ros/test_launch.py runs these files. This much can be seen without launch."""
    imports = [node for node in ast.parse(path.read_text()).body if type(node) is ast.ImportFrom]
    (ours,) = (node for node in imports if node.module.startswith("pch_adaptive"))
    source = ast.parse(Path(find_spec(ours.module).origin).read_text())
    functions = {node.name for node in source.body if type(node) is ast.FunctionDef}
    assert {alias.name for alias in ours.names} <= functions
