"""Each verdict passes on the shipped configs, and fails where it should."""

import re

import pytest
from shipped import ROOT, controller, model, plant
from urdfs import joint, link, robot

from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.simulation.closed_loop import simulate


def failures(cli, *arguments):
    status, out, _ = cli("check", *arguments)
    found = re.findall(r"^FAIL +(.*)\n +counterexample: (.+)", out, re.MULTILINE)
    assert status == bool(found)
    return "\n".join(map(" @ ".join, found))


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
@pytest.mark.one_in(2)
def test_every_shipped_config_passes(cli, path, tmp_path):
    if "system: urdf" in path.read_text():
        pytest.importorskip("pinocchio", reason="needs the extra urdf")
    of_the_robot = []
    if "robot_description" in path.read_text():  # this stands in for the maker's
        joints = read_section(path, CONTROLLER)["joints"]
        links = [link(f"l{n}") for n in range(len(joints) + 1)]
        chain = (joint(each, f"l{n}", f"l{n + 1}") for n, each in enumerate(joints))
        (urdf := tmp_path / "robot.urdf").write_text(robot(*links, *chain))
        of_the_robot = [f"-purdf.file:={urdf}", "--rate=500"]
    status, out, _ = cli("check", path, *of_the_robot)
    assert status == 0, out
    if "passive_joints" in path.read_text():
        assert re.search("(?s)by a plan of.*local region of attraction.*local IDA-PBC target", out)
        return
    assert re.search("pass proved +J and J_d are skew", out)
    assert re.search(r"pass proved +matching condition \(2.8\)", out)
    for sampled in (
        "strict min",
        "the unknowns",
        "Assumption 1",
        "Assumption 2",
        "θ",
        "stable",
        "the effort",
    ):
        is_judged = sampled != "stable" or "stiffness:" not in path.read_text()  # by the drives
        assert (f"pass sampled  {sampled}" in out) == is_judged


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("pendulum", ["system:=flawed_systems:not_skew"], "skew: largest residual 0.2 "),
        ("pendulum", ["system:=flawed_systems:active"], "≥ 0: lowest eigenvalue -1 "),
        ("inertia_wheel", ["system:=flawed_systems:unmatched"], r"matching.* @ .*x = \("),
        ("pendulum", ["system:=flawed_systems:off_centre"], "the gradient there is 1 "),
        ("pendulum", ["gains.kp:=30"], r"\(4.4\): margin -9.73 .* @ length = 4.05"),
        ("pendulum", ["gains.kp:=30", "setpoint:=3.1"], "strict minimum.* -9.7 @ length = 4.05"),
        (
            "inertia_wheel",
            ["estimator.unknown:=[mass, length]"],
            "told apart.* @ .*mass and length",
        ),
        ("pendulum", ["effort_limit:=30"], "takes up to 36.1 of 30 @ length = 4.05"),
        ("inertia_wheel", ["command_delay:=0.5"], "stable at 100 Hz with 500 ms"),
        ("pendulum", ["gains.kv:=500"], "stable at 100 Hz"),
    ],
)
def test_a_flaw_is_named_with_its_counterexample(cli, name, settings, expected):
    assert re.search(expected, failures(cli, name, *(f"-p{setting}" for setting in settings)))


def test_too_slow_a_rate(cli):
    assert "stable at 10 Hz" in failures(cli, "inertia_wheel", "--rate", 10)


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("diagonal", ""),
        ("spiral", "θ - ψ(θ) contracts: a step multiplies the error by at most 1.27"),
        ("hasty", "Assumption 2: ψ is Lipschitz: L = 1.5"),
        ("backwards", "Assumption 1: ψ is P-monotone: modulus -0.5"),
    ],
)
def test_assumptions_and_contraction(cli, tmp_path, system, expected):
    (path := tmp_path / "general.yaml").write_text(
        f"""pch_controller: {{ros__parameters: {{system: "flawed_systems:{system}",
              estimator: {{unknown: [a, b], gain: normalized}}}}}}"""
    )
    assert failures(cli, path).partition(" @ ")[0] == expected


@pytest.mark.parametrize("declared", [0.0, 0.02])
def test_largest_delay_against_the_simulator(cli, declared):
    out = cli("check", "inertia_wheel", "-p", f"command_delay:={declared}")[1]
    largest = float(re.search(r"up to ([\d.]+) ms", out)[1]) / 1000
    nominal = model({"pendulum_inertia": 0.1, "wheel_inertia": 0.1})
    for fraction, stable in ((0.95, True), (1.05, False)):
        ours = controller("inertia_wheel", {"command_delay": declared, "estimator.enabled": False})
        near = {"command_delay": fraction * largest, "initial.position": [1e-4, 0]}
        swing = abs(simulate(ours, plant("inertia_wheel", nominal | near), 30).position)
        assert (swing[-300:].max() < swing[300:600].max()) == stable


@pytest.mark.parametrize(
    ("name", "setting", "way_out"),
    [
        ("small_pendulum", "effort_limit:=[1.5]", "set swing_up.enabled to true, or raise"),
        ("desk_wheel", "swing_up.enabled:=false", r"within 7.8° of upright; set swing_up.enabled"),
        ("weak_pendulum", "model.coulomb_friction:=0.39", ""),
        ("weak_pendulum", "effort_limit:=[0.07]", "too weak to overcome"),
    ],
)
@pytest.mark.one_in(3)
def test_a_motor_that_cannot_get_there(cli, name, setting, way_out):
    found = failures(cli, name, "-p", setting)
    assert re.search(f"from rest to the setpoint: .*{way_out}", found) if way_out else not found


def test_the_torque_that_check_asks_for_is_enough_and_hardly_more(cli):
    known = "-pmodel.length:=0.5", "-pmodel.coulomb_friction:=0.16", "-peffort_limit:=[1.5]"
    enough = float(re.search(r"to \[(.*)\]", failures(cli, "small_pendulum", *known))[1])
    for limit, arrives in ((enough, True), (0.9 * enough, False)):
        ours = controller("small_pendulum", {"effort_limit": [limit], "tuning.auto": True})
        run = simulate(ours, plant("small_pendulum"), 4)
        assert (run.position[-1, 0] > 3.1) == arrives


def test_prints_and_judges_the_gains_of_tuning_auto(cli):
    """The pendulum's first guess has 16 kg·m², and ζ is 0.8."""
    tuned = "pendulum", "-ptuning.auto:=true", "-pgains.kp:=1"
    status, out, _ = cli("check", *tuned, "-ptuning.bandwidth:=5")
    assert (status, "kp: 400\n  kv: 128\n" in out) == (0, True)
    assert "stable at 100 Hz" in failures(cli, *tuned, "-ptuning.bandwidth:=150")


@pytest.mark.parametrize(
    ("arguments", "warns"),
    [
        (["pendulum"], True),
        (["pendulum", "-pstop.action:=zero"], False),
        (["pendulum", "-pmodel.gravity:=0"], False),
        (["inertia_wheel"], False),
        (["two_link_arm"], False),
    ],
)
def test_it_warns_if_a_stop_would_drop_the_mechanism_unasked(cli, arguments, warns):
    assert ("set stop.action to hold" in cli("check", *arguments)[1]) == warns


def test_an_arm_that_cannot_hold_itself_up_fails(cli, tmp_path):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    weak = "-peffort_limit:=[5,5,5,5,5,5]"
    status, out, _ = cli("check", "arm", weak)
    assert status == 1
    assert re.match(r"FAIL +the effort limit holds the start: shoulder takes up to 11.3 of 5", out)
    assert out.index("stable at") < out.index("The theory") < out.index("J and J_d")

    (path := tmp_path / "no_plant.yaml").write_text(
        f"/**:\n  ros__parameters:\n    system: urdf\n    urdf.file: {ROOT / 'config/arm.urdf'}\n"
    )
    status, out, _ = cli("check", path, weak)
    assert (
        status,
        bool(re.match(r"FAIL +the share of the workspace that it holds: \d%", out)),
    ) == (1, True)
    assert "it holds: 100%" in cli("check", path)[1]
