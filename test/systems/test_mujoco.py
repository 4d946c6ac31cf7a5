"""The controller against physics that is not ours."""

from collections import deque
from math import tau

import numpy as np
import pytest
from shipped import SETPOINT, TRUTH, controller

mujoco = pytest.importorskip("mujoco", reason="needs the test extra")


def link(joint, origin, centre, mass, inertia, inner=""):
    return f"""<body pos="0 0 {origin}">{f'<joint name="{joint}" axis="0 1 0"/>' if joint else ""}
        <inertial pos="0 0 {centre}" mass="{mass}" diaginertia="{inertia} {inertia} {inertia}"/>
        {inner}</body>"""


# The wheel's I₁ = 0.15 kg·m² and m L = 1 kg·m belong to a real body: 10 kg at 0.1 m.
MECHANISMS = {
    "pendulum": (link("a", 0, -2, 1, 1e-9), "a", [0.7]),
    "inertia_wheel": (link("a", 0, 0.1, 9, 0.05, link("b", 0.1, 0, 1, 0.08)), "b", [2.0, -2.0]),
    "two_link_arm": (
        link(
            "a", 0, -0.25, 2, 0.05, link("b", -0.5, -0.25, 1.5, 0.04, link("", -0.4, 0, 1.2, 1e-9))
        ),
        "ab",
        [0.0, 0.0],
    ),
}


@pytest.mark.parametrize("name", list(MECHANISMS))
def test_converges_on_the_noisy_rig(name):
    bodies, driven, start = MECHANISMS[name]
    motors = "".join(f'<motor joint="{joint}"/>' for joint in driven)
    model = mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="0.001" integrator="RK4"/>
        <worldbody>{bodies}</worldbody><actuator>{motors}</actuator></mujoco>"""
    )
    data, random, step = mujoco.MjData(model), np.random.default_rng(0), tau / 2**14
    data.qpos = start
    ours, under_way = controller(name, {"command_delay": 0.01}), deque([[0.0] * len(driven)])
    for _ in range(1500):
        reading = step * np.round(data.qpos / step), random.normal(data.qvel, 0.02)
        under_way.append(ours.step(data.time, *reading))
        data.ctrl = under_way.popleft()
        mujoco.mj_step(model, data, 10)
        assert data.time < 2 or ours.estimate == pytest.approx(TRUTH[name], rel=0.02)
    assert data.qpos == pytest.approx(SETPOINT[name], abs=0.03)
