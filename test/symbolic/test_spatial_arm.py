"""An arm of four joints, whose inertia matrix has no closed inverse of any use, against MuJoCo."""

import numpy as np
import pytest
from spatial_arm import AXES, LINK, LINK_INERTIA, LINK_MASS

from pch_adaptive import Controller
from pch_adaptive.systems import load_system

mujoco = pytest.importorskip("mujoco", reason="needs the test extra")

SYSTEM, TRUTH, SETPOINT = "spatial_arm:joints_4", {"load": 1.1, "reach": 0.2}, [0.8, 1.0, -0.6, 0.9]
CONFIG = f"""pch_controller: {{ros__parameters: {{system: "{SYSTEM}", setpoint: {SETPOINT},
  gains: {{kp: 30, kv: 6}}, estimator: {{unknown: [load, reach]}}}}}}"""


def mujoco_arm():
    def text(numbers):
        return " ".join(map(str, numbers))

    body = f"""<body pos="{text(np.add(LINK, (0, 0, TRUTH["reach"])))}">
        <inertial pos="0 0 0" mass="{TRUTH["load"]}" diaginertia="1e-12 1e-12 1e-12"/></body>"""
    for joint in reversed(range(4)):
        body = f"""<body pos="{text(LINK) if joint else "0 0 0"}">
            <joint axis="{text(AXES[joint])}"/>
            <inertial pos="{text(np.divide(LINK, 2))}" mass="{LINK_MASS}"
                diaginertia="{text(LINK_INERTIA)}"/>{body}</body>"""
    options = '<option timestep="0.002" integrator="RK4"/>'
    model = mujoco.MjModel.from_xml_string(
        f"<mujoco>{options}<worldbody>{body}</worldbody></mujoco>"
    )
    return model, mujoco.MjData(model)


@pytest.mark.slow
def test_accelerates_learns_and_settles_as_in_mujoco(tmp_path):
    model, data = mujoco_arm()
    dynamics = load_system(SYSTEM)
    position, velocity, torque = np.random.default_rng(0).uniform(-2, 2, (3, 4))
    data.qpos, data.qvel, data.qfrc_applied = position, velocity, torque
    mujoco.mj_forward(model, data)
    values = dynamics.layout.values(TRUTH, SETPOINT)
    rate = dynamics.state_rate([*position, *velocity], torque, values)
    assert rate[4:] == pytest.approx(data.qacc, rel=1e-8)

    (path := tmp_path / "arm.yaml").write_text(CONFIG)
    controller = Controller.from_yaml(path)
    mujoco.mj_resetData(model, data)
    for _ in range(3000):
        data.qfrc_applied = controller.step(data.time, data.qpos, data.qvel)
        mujoco.mj_step(model, data)
    assert controller.estimate == pytest.approx(TRUTH, rel=0.01)
    assert data.qpos == pytest.approx(SETPOINT, abs=0.01)


@pytest.mark.slow
def test_check_passes(cli, tmp_path):
    (path := tmp_path / "arm.yaml").write_text(CONFIG)
    status, out, _ = cli("check", path, "--rate", 500)
    assert (status, out.splitlines()[-1]) == (0, "all passed")
