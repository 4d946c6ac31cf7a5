"""The manual's tables are true to the code, and its examples run."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from shipped import ROOT, config
from urdfs import joint, link, robot

import pch_adaptive
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import settings_of
from pch_adaptive.config.node import CONTROLLER, NodeConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import read_section
from pch_adaptive.loop.modes import MODES
from pch_adaptive.loop.reactions import REACTIONS
from pch_adaptive.systems import BUILT_IN, load_system

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def block(name, language):
    return re.search(f"```{language}\n(.*?)```", page(name), re.DOTALL)[1]


def shown(value):
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def table(title, settings):
    lines = [f"### {title}", "", "| Parameter | Default | Meaning |", "|---|---|---|"]
    for setting in settings:
        key, default, meaning = setting.key, shown(setting.default), setting.description
        if key.startswith("estimator.bounds.") or key == "joints":
            key, default = key.replace("mass", "<name>"), ""
        if setting.choices and key != "estimator.unknown":
            meaning += ": " + ", ".join(f"`{choice}`" for choice in setting.choices)
        unit, live = "" if "<" in key else setting.unit, " (live)" if setting.live else ""
        lines.append(f"| `{key}`{live} | {f'{default} {unit}'.strip()} | {meaning} |")
    return "\n".join(lines) + "\n\n"


def parameter_tables():
    text, own, shared = "", ("model.", "gains."), []
    for kind in (ControllerConfig, PlantConfig):
        settings = settings_of(kind, load_system("pendulum"))
        once = r"(driver\.)?model\.|gains\.|estimator\.bounds\.(?!mass)"
        text += table(
            kind.NODE, (s for s in settings if not re.match(once, s.key) and s not in shared)
        )
        shared = list(settings_of(NodeConfig, load_system("pendulum")))
    text += "The plant also has the first six of the controller's.\n"
    text += "Each system adds its `model.*`, which are live in the plant, and its `gains.*`.\n"
    text += "`driver.model.*` is the model whose weight a driver adds, by default `model.*`.\n\n"
    for name, system in zip(BUILT_IN, map(load_system, BUILT_IN), strict=True):
        settings = (s for s in settings_of(ControllerConfig, system) if s.key.startswith(own))
        text += table(f"{name}: {', '.join(system.joints)}", settings)
    return text


def test_reference_lists_the_declared_parameters():
    text = page("reference")
    print(expected := parameter_tables())
    assert text[text.index("### pch_controller") : text.index("### urdf")] == expected


def test_reference_lists_the_python_names_and_its_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(block("reference", "python"), names := {})
    assert capsys.readouterr().out == "[40.0] {'length': 3.0}\n"
    public = [name for name in dir(names["controller"]) if not name.startswith("_")]
    listed = re.findall(r"`(\w+)`", page("reference").partition("| Name | |")[2].split("\n\n")[0])
    assert set(listed) == {*public, *pch_adaptive.__all__}


def test_reference_lists_the_topics_and_services(rig):
    tables = re.findall(
        r"^\| `(pch_\w+)` \| Type(.*?)\n\n", page("reference"), re.MULTILINE | re.DOTALL
    )
    rows = [
        (node, *row)
        for node, text in tables
        for row in re.findall(r"\n\| `(\S+)` \| `(\S+)`", text)
    ]
    expected = set()
    for node, name, kind in rows:
        name = name.replace("~", node).replace("<name>", "length")
        if not name.endswith(("wrench", "pose")):  # only a URDF has them; see test/ros/
            expected.add((node, os.path.join(rig.namespace, name), kind))
    rig.start("pch_controller")
    rig.start("pch_plant", overrides={"lockstep": True})
    rig.start("pch_markers")

    def offered():
        nodes = [
            name for name, ns in rig.node.get_node_names_and_namespaces() if ns == rig.namespace
        ]
        return {
            (node, name, re.sub("/(msg|srv)/", "/", kinds[0]))
            for node in set(nodes) - {"rig", "_pch_controller_action"}  # see test_the_action
            for end in ("publisher", "subscriber", "service")
            if end == "publisher" or node != "pch_markers"  # it listens as the dashboard does
            for name, kinds in getattr(rig.node, f"get_{end}_names_and_types_by_node")(
                node, rig.namespace
            )
            if not kinds[0].startswith(("rcl_interfaces", "lifecycle_msgs", "type_description"))
        }

    rig.until(lambda: offered() >= expected)
    assert offered() == expected


def test_method_points_to_code_that_exists():
    rows = re.findall(r"\| `(\w+)/(\w+)\.py`: (.*) \|", page("method"))
    assert len(rows) > 10
    for folder, file, names in rows:
        module = import_module(f"pch_adaptive.{folder}.{file}")
        assert all(hasattr(module, name) for name in re.findall(r"`(\w+)`", names))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", path.read_text()):
        assert (path.parent / target).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (path.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub("[`,:.]", "", h).lower().replace(" ", "-") for h in headings]


def test_hardware_example_loads(tmp_path):
    (path := tmp_path / "rig.yaml").write_text(block("hardware", "yaml"))
    # 0.1 rad below the zero of the model, whose spring saturates the motor upwards
    assert pch_adaptive.Controller.from_yaml(path).step(0, [3.12], [0]) == [-2.0 * 210]


@pytest.mark.parametrize("command", ["check", "simulate", "demo"])
@pytest.mark.one_in(3)
def test_the_guides_system(tmp_path, request, command):
    if command == "demo":
        request.getfixturevalue("domain")
    (tmp_path / "boom.py").write_text(block("own-system", "python"))
    (tmp_path / "boom.yaml").write_text(block("own-system", "yaml"))
    long_timeout = (
        ["--plant=lockstep:=true", "-pstate_timeout:=5", "--duration=4"]
        if command == "demo"
        else []
    )
    done = subprocess.run(
        [sys.executable, "-m", "pch_adaptive", command, "boom.yaml", *long_timeout],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}:{os.environ.get('PYTHONPATH', '')}"},
        capture_output=True,
        timeout=100,
    )
    assert done.returncode == 0, done
    if command != "check":
        last = np.loadtxt(next(tmp_path.glob("out/*.csv")), delimiter=",", skiprows=1)[-1]
        assert last[[1, 2, -2, -1]] == pytest.approx([1.0, 0.6, 1.8, 0.35], rel=0.01)


def run_page(name, cli):
    """Run each command of ours in a page's `sh` blocks, and return what they print."""
    blocks = "".join(re.findall("```sh\n(.*?)```", page(name), re.DOTALL)).replace("\\\n", "")
    commands = [shlex.split(line, comments=True) for line in blocks.splitlines()]
    printed = []
    for arguments in (words[1:] for words in commands if words[0] == "pch-adaptive"):
        status, out, err = cli(*arguments)
        assert status == 0, (arguments, out, err)
        printed.append(out)
    return printed


@pytest.mark.slow
def test_the_page_on_arms(cli, tmp_path, monkeypatch):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "config" / "arm.urdf", tmp_path)
    (tmp_path / "arm.yaml").write_text(block("arms", "yaml"))
    printed = run_page("arms", cli)
    assert re.search(r"payload_mass \S+ +0 +(1|0.99\d*|1.00\d*) +1 ", printed[2])
    fitted = ControllerConfig.parse(read_section("fit.yaml", CONTROLLER)).model
    assert fitted["elbow_coulomb_friction"] == pytest.approx(0.5, rel=0.03)


@pytest.mark.slow
def test_the_page_on_commissioning(cli, tmp_path, monkeypatch):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    monkeypatch.chdir(tmp_path)
    verdicts = run_page("commissioning", cli)[1]
    assert (verdicts.endswith("all passed\n"), "rests on a guess" in verdicts) == (True, False)


def test_the_page_on_pendulums(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "settled within" in run_page("pendulum", cli)[-1]
    last = np.genfromtxt("out/rig.csv", delimiter=",", names=True)[-1]
    assert [np.cos(last[1]), last["length"]] == pytest.approx([-1.0, 0.5], abs=0.02)


@pytest.mark.integration
def test_the_page_on_undriven_joints(cli, tmp_path, monkeypatch):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "config" / "furuta.urdf", tmp_path)
    (tmp_path / "my_rig.yaml").write_text(block("undriven", "yaml"))
    verdicts, run, _ = run_page("undriven", cli)
    assert ("local region of attraction" in verdicts, "settled within" in run) == (True, True)
    fitted = ControllerConfig.parse(read_section("my_rig_fit.yaml", CONTROLLER)).model
    assert fitted["pole_link_z"] == pytest.approx(-0.15, rel=0.02)
    forgotten = "check", "my_rig.yaml", '-purdf.passive_joints:=[""]'
    assert "urdf.passive_joints" in cli(*forgotten)[2]
    status, out, _ = cli(*forgotten, "-pswing_up.enabled:=false")
    assert (status, "set urdf.passive_joints to [pole]" in out) == (1, True)


def test_the_page_on_plugins(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    assert ["settled within" in out for out in run_page("plugins", cli)] == [True, True]


def test_the_page_on_the_paper(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run_page("paper", cli)[0]
    for row, system in (("Pendulum", "pendulum"), ("Wheel", "inertia_wheel")):
        cells = re.search(rf"\| {row} \| (.*)", page("paper"))[1].split(" | ")
        for case, settles in zip(("known", "nominal", "adaptive"), cells[:3], strict=True):
            assert re.search(rf"^{system} +{case} .* {settles}$", printed, re.MULTILINE)


@pytest.mark.parametrize("name", ["franka", "ur"])
def test_the_makers_configs_hold_an_arm_whose_driver_adds_gravity(name):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    joints = read_section(config(name), CONTROLLER)["joints"]
    links = [link(f"l{n}") for n in range(len(joints) + 1)]
    text = robot(*links, *(joint(each, f"l{n}", f"l{n + 1}") for n, each in enumerate(joints)))
    ours = pch_adaptive.Controller.from_yaml(config(name), {"robot_description": text})
    for step in range(50):
        command = ours.step(step / 500, [0.3] * len(joints), [0.0] * len(joints))
    assert (command, ours.warnings) == (pytest.approx([0.0] * len(joints), abs=1e-3), ())


def test_the_simulated_faults_say_what_the_manual_lists(cli, tmp_path):
    said = []
    for line in block("supervision", "sh").splitlines():
        status, _, err = cli(*line.split()[1:], "--duration=2", "--out", tmp_path)
        said.append((status, err))
    assert [status for status, _ in said] == [1, 0, 1, 0]
    assert said[1][1] == ""
    for place, code in ((0, "reversed_motor"), (2, "frozen_reading"), (3, "added_gravity")):
        assert f"{code}: " in said[place][1]


def test_the_table_of_codes_has_each_with_its_reaction():
    rows = re.findall(r"^\| `(\w+)` \| ([A-Z]\w+) \|", page("supervision"), re.MULTILINE)
    assert [(code, reaction.lower()) for code, reaction in rows] == list(REACTIONS.items())


def test_the_page_on_modes_has_each_in_its_table_and_in_its_diagram():
    rows = re.findall(r"^\| `(\w+)` \| [^|]* \| (No|Yes|The load)", page("modes"), re.MULTILINE)
    assert [(mode, learns == "Yes") for mode, learns in rows] == [
        (mode, traits.learns) for mode, traits in MODES.items()
    ]
    assert set(MODES) <= set(re.findall(r"--> (\w+)", block("modes", "mermaid")))


def test_the_page_on_diagnose(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "likeliest cause: pendulum_joint gets 0.5" in run_page("diagnose", cli)[-1]


def test_each_line_of_check_is_explained(cli):
    starts = [row.split("…")[0] for row in re.findall(r"^\| (.*?) \|", page("check"), re.MULTILINE)]
    lines = [line[14:] for line in run_page("check", cli)[0].splitlines() if line[:5] == "pass "]
    assert len(lines) > 10
    assert [line for line in lines if not line.startswith(tuple(starts))] == []
