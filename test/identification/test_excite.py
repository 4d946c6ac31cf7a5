"""The motion that `excite` designs."""

import re

import numpy as np
import pytest
from shipped import controller_config

from pch_adaptive.logs.trajectory_file import read_trajectory


def motion(cli, folder, name, *options):
    status, out, _ = cli("excite", name, "--out", folder, "--duration=8", *options)
    assert (status, "knows nothing of obstacles" in out) == (0, True)
    assert (folder / f"{name}_excite.png").exists()
    return read_trajectory(folder / f"{name}_excite.csv", controller_config(name).joints)


@pytest.mark.slow
def test_an_arm_goes_smoothly_from_rest_to_rest_inside_every_limit(cli, tmp_path):
    mujoco = pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    from benchmarks.arm_rig import Arm

    start, reach = [2.9, 0.3, 1.0, 0.0, 0.8, 0.0], [1.0, 0.9, 0.2, 1.0, 1.0, 1.0]
    limits = np.array([60.0, 28.0, 50.0, 15.0, 15.0, 8.0])
    options = f"-psetpoint:={start}", f"-peffort_limit:={limits.tolist()}", "--speed=0.3"
    points = motion(cli, tmp_path, "arm", *options, "--range", ",".join(map(str, reach)))
    q, v, a = points.table.swapaxes(0, 1)
    assert (points.table[[0, -1]] == [start, [0] * 6, [0] * 6]).all()
    assert (abs(q - start) <= np.add(reach, 1e-9)).all()
    assert q[:, 0].max() < 3.0
    assert (abs(v) <= 0.3 * np.array([2.5, 2.5, 3, 4, 4, 5]) + 1e-9).all()
    assert (np.ptp(q, axis=0) > 0.1).all()
    for signal, rate in ((q, v), (v, a)):
        assert np.gradient(signal, points.times, axis=0) == pytest.approx(
            rate, abs=0.05 * abs(rate).max()
        )
    model, _ = Arm().model(0.0)
    data = mujoco.MjData(model)
    for data.qpos, data.qvel, data.qacc in points.table:
        mujoco.mj_inverse(model, data)
        assert (abs(data.qfrc_inverse) < 0.75 * limits).all()


def test_any_fully_actuated_mechanism_is_identified_from_it(cli, identify, tmp_path):
    motion(cli, tmp_path, "two_link_arm", "-psetpoint:=[0,0]")
    task = f"--plant=task.trajectory_file:={tmp_path / 'two_link_arm_excite.csv'}"
    cli("simulate", "two_link_arm", task, "--out", tmp_path, "--duration=8", "-ptuning.auto:=true")
    fit = identify(tmp_path / "two_link_arm.csv", "--config", "two_link_arm")
    assert list(fit["estimate"].values()) == pytest.approx([1.2, 0.4], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["inertia_wheel"], "joint with no motor"),
        (["two_link_arm", "--range=1,2,3"], "--range: .* give 2"),
        (["two_link_arm", "--range=-1"], "--range: -1 must be"),
        (["two_link_arm", "--speed=50"], "at most 1"),
        (["two_link_arm", "--duration=1"], "4 to 600"),
        (["two_link_arm", "--unknown=payload"], "did you mean"),
        (["two_link_arm", "-peffort_limit:=[1,1]"], "just to hold the start"),
    ],
)
def test_refuses(refusal, tmp_path, arguments, words):
    assert re.search(words, refusal("excite", *arguments, "--out", tmp_path))
