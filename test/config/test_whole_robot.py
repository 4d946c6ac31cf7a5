"""One parameter file for many nodes, and for several controllers."""

import pytest
from shipped import config

from pch_adaptive import Controller, InputError
from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.selection import entries_for, own_parameters, read_section

PENDULUM = config("pendulum").read_text(encoding="utf-8")
STRANGERS = """
/**:
  ros__parameters:
    robot_name: desk
    frames: [{name: base}]
    key: !!binary aGk=
    gains: {joint1: {p: 100}}
controller_manager:
  ros__parameters:
    update_rate: 100
    update_rate: 200
idle_node:
  ros__parameters:
/**:
  ros__parameters:
    use_sim_time: false
    lockstep: false
    velocity_limit: [9.0]
"""


def section(heading, **parameters):
    lines = "".join(f"    {key}: {value}\n" for key, value in parameters.items())
    return f"{heading}:\n  ros__parameters:\n{lines}"


@pytest.fixture
def file(tmp_path):
    def write(*parts, name="robot.yaml"):
        (tmp_path / name).write_text("".join(parts), encoding="utf-8")
        return tmp_path / name

    return write


def test_strangers_under_a_wildcard_are_passed_over_in_silence(file, cli, caplog, tmp_path):
    path = file(STRANGERS, PENDULUM)
    added = {"use_sim_time": "false", "velocity_limit": ["9.0"]}
    alone = read_section(config("pendulum"), "pch_controller")
    assert read_section(path, "pch_controller") == alone | added
    assert cli("simulate", path, "--duration=0.1", "--out", tmp_path)[0] == 0
    assert not caplog.text


@pytest.mark.parametrize(
    ("key", "meant"),
    [("effort_limt", "effort_limit"), ("gains.kpp", "gains.kp"), ("kv", "gains.kv")],
)
def test_a_near_miss_is_a_warning_if_shared_and_fatal_in_our_section(file, caplog, key, meant):
    Controller.from_yaml(file(section("/**", **{key: 1}), PENDULUM))
    assert f"has no {key}, and ignores it; did you mean '{meant}'?" in caplog.text
    with pytest.raises(InputError, match=f"{key}: no such parameter"):
        Controller.from_yaml(file(section("/**/pch_controller", **{key: 1}), PENDULUM))


def test_a_bad_value_of_ours_is_fatal_under_a_wildcard_too(file):
    with pytest.raises(InputError, match="line 3: expected a plain value"):
        Controller.from_yaml(file(section("/**", velocity_limit="[[1]]"), PENDULUM))


def test_an_unknown_key_gets_a_few_names_and_a_pointer(refusal):
    said = refusal("simulate", "-p", "banana:=1")
    assert (said.count(","), "docs/reference.md" in said) == (3, True)


@pytest.mark.parametrize(
    "body",
    [
        "{effort_limit: [2], <<: *loose}",
        "{<<: *loose, effort_limit: [2]}",
        "{<<: [*tight, *loose]}",
    ],
)
def test_a_merge_gives_way_to_the_keys_beside_it(file, body):
    anchors = "loose: &loose {system: pendulum, effort_limit: [40]}\n"
    anchors += "tight: &tight {effort_limit: [2]}\n"
    path = file(anchors, f"/**/pch_controller:\n  ros__parameters: {body}\n")
    assert Controller.from_yaml(path).step(0.0, [1.0], [0.0]) == [-2.0]


@pytest.mark.parametrize("last", ["pch_controller", "**"])
def test_two_controllers_in_one_file_need_a_choice(file, refusal, cli, last, tmp_path):
    left, right = (
        section(f"/left/{last}", effort_limit=[1]),
        section(f"/right/{last}", effort_limit=[3]),
    )
    path = file(PENDULUM, left, right)
    for command in ("simulate", "check"):
        assert "namespaces /left and /right; choose one with --namespace" in refusal(command, path)
    for namespace, limit in (("left", 1.0), ("/right/", 3.0), ("/", 40.0)):
        assert Controller.from_yaml(path, namespace=namespace).step(0, [0], [0]) == [limit]
    assert "of 3" in cli("check", path, "--namespace", "right")[1]
    assert Controller.from_yaml(file(PENDULUM, left)).step(0, [0], [0]) == [1.0]


def test_a_namespace_that_the_file_lacks_is_named(file, refusal):
    path = file(PENDULUM.replace("/**/", "/left/"))
    assert "in the namespace lfet" in refusal("simulate", path, "--namespace", "lfet")


def test_another_nodes_namespace_is_none_of_ours(file):
    path = file(PENDULUM.replace("/**/", "/rig/"), section("/other/**", effort_limit=[1]))
    assert Controller.from_yaml(path).step(0, [0], [0]) == [40.0]


def given_by(*arguments, warn=pytest.fail):
    entries = CommandLine(map(str, arguments)).entries
    return own_parameters(entries_for(entries, "pch_controller", "/"), "pch_controller", warn)


def test_the_later_of_a_file_and_an_assignment_wins(file):
    safe = "--params-file", file(section("pch_controller", system="pendulum", effort_limit=[2]))
    loose = "-p", "effort_limit:=[40.0]"
    assert given_by("--ros-args", *loose, *safe)["effort_limit"] == ["2"]
    assert given_by("--ros-args", *safe, *loose)["effort_limit"] == ["40.0"]
    assert given_by("--ros-args", *safe, "--", *loose)["effort_limit"] == ["2"]
    assert given_by(*loose, "--ros-args", *safe)["effort_limit"] == ["2"]
    # Here rcl would give the file's value, because it files both assignments under the first.
    assert given_by("--ros-args", "-p", "autostart:=1", *safe, *loose)["effort_limit"] == ["40.0"]


def test_what_a_parent_launch_file_shares_out_may_be_anything():
    pendulum = "--params-file", config("pendulum")
    shared = "-p", "robot_description:=<robot a: [", "-p", "robot_name:=desk"
    assert given_by("--ros-args", *shared, *pendulum) == given_by("--ros-args", *pendulum)
    said = []
    given_by("--ros-args", *pendulum, "-p", "robot_name:=desk", warn=said.append)
    assert said == ["-p: pch_controller has no robot_name, and ignores it"]
