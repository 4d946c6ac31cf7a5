"""The numbers of a URDF, against MuJoCo's reading of the same file."""

import re

import numpy as np
import pytest
from urdfs import ODD, TWO_ARMS, config_of, joint, link

from pch_adaptive.core.regressor import residual
from pch_adaptive.urdf.bodies import link_of, shape_of
from pch_adaptive.urdf.description import Link

mujoco = pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

LOAD = {
    "urdf.payload_link": "palm",
    "model.payload_mass": 0.7,
    "model.payload_x": 0.1,
    "model.payload_z": -0.05,
}
POINT = """<link name="load"><inertial><origin xyz="0.1 0 -0.05"/><mass value="0.7"/>
  <inertia ixx="1e-12" iyy="1e-12" izz="1e-12" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="grasp" type="fixed"><parent link="palm"/><child link="load"/></joint>"""


def in_mujoco(positions, velocities):
    """Return M and the bias of the loaded `ODD`, over the joints named. The others are at zero."""
    text = re.sub("<visual>.*</visual>|<mimic[^>]*>", "", ODD).replace("</robot>", POINT)
    least = '<mujoco><compiler boundmass="1e-12" boundinertia="1e-12"/></mujoco></robot>'
    model = mujoco.MjModel.from_xml_string(text + least)
    data, places = mujoco.MjData(model), [model.joint(name).dofadr[0] for name in positions]
    data.qpos[places], data.qvel[places] = list(positions.values()), velocities
    mujoco.mj_forward(model, data)
    M = np.zeros((model.nv, model.nv))
    for row, unit in zip(M, np.eye(model.nv), strict=True):
        mujoco.mj_mulM(model, data, row, unit)
    return M[np.ix_(places, places)], data.qfrc_bias[places]


@pytest.mark.parametrize("joints", [["turn", "lift", "slide"], ["slide", "turn"], ["lift"]])
def test_any_joints_in_any_order_with_the_rest_welded(joints):
    config = config_of(ODD, joints=joints, **LOAD)
    q, v = np.random.default_rng(0).uniform(-4, 4, (2, len(joints))).tolist()
    M, bias = in_mujoco(dict(zip(joints, q, strict=True)), v)
    assert config.dynamics.inertia(q, config.values()) == pytest.approx(M, rel=1e-6)
    assert config.dynamics.bias(q + v, config.values()) == pytest.approx(bias, rel=1e-6)


def test_a_mimic_moves_with_its_leader():
    config = config_of(ODD, joints=["finger", "lift"], **LOAD)
    M, bias = in_mujoco({"finger": 0.3, "lift": 0.8, "thumb": -0.5}, [1.0, -2.0, -2.0])
    coupling = np.array([[1, 0], [0, 1], [-2, 0]])
    ours = config.dynamics.inertia([0.3, 0.8], config.values())
    assert ours == pytest.approx(coupling.T @ M @ coupling, rel=1e-6)
    ours = config.dynamics.bias([0.3, 0.8, 1.0, -2.0], config.values())
    assert ours == pytest.approx(coupling.T @ bias, rel=1e-6)


def test_friction_and_rotors_enter_the_acceleration():
    config = config_of(ODD, joints=["turn"], model__turn_rotor_inertia=0.5, **LOAD)
    M, bias = in_mujoco({"turn": 0.4}, [2.0])
    expected = (3.0 - bias[0] - 0.3 * 2.0 - 0.1) / (M[0, 0] + 0.5)
    rate = config.dynamics.state_rate([0.4, 2.0], [3.0], config.values())
    assert rate == pytest.approx([2.0, expected], rel=1e-6)


@pytest.mark.parametrize(
    "unknown", [[], ["payload"], ["payload_z", "lift_coulomb_friction"], ["links", "rotors"]]
)
def test_the_regressor_balances_a_true_step_and_has_true_slopes(unknown):
    config = config_of(ODD, estimator__unknown=unknown, model__lift_rotor_inertia=0.2, **LOAD)
    dynamics, values = config.dynamics, config.values()
    regressor = dynamics.regressor(config.estimator.unknown)
    middle, torque, dt = np.random.default_rng(1).uniform(-1, 1, 8), [3.0, -2.0, 9.0, 0.1], 0.01
    change = dt / 2 * np.array(dynamics.state_rate(middle.tolist(), torque, values))
    rows = regressor.rows(middle - change, middle + change, torque, dt, values)
    assert [residual(row, regressor.phi(values)) for row in rows] == pytest.approx(
        [0] * 4, abs=1e-9
    )
    for place, index in enumerate(regressor.indices):
        up, down = list(values), list(values)
        up[index] += 1e-6
        down[index] -= 1e-6
        slope = np.subtract(regressor.phi(up), regressor.phi(down)) / 2e-6
        assert np.array(regressor.slopes(values))[:, place] == pytest.approx(slope, abs=1e-7)


def test_any_shape_is_a_body_that_could_exist_and_comes_back():
    for shape in np.random.default_rng(2).uniform(-1, 1, (50, 10)):
        body = link_of([abs(shape[0]), *shape[1:]])
        small, middle, large = np.linalg.eigvalsh(body.inertia)
        assert small >= 0 and large <= small + middle + 1e-12  # noqa: PT018
        assert link_of(shape_of(body)).inertia == pytest.approx(body.inertia, abs=1e-9)
    impossible = link_of(shape_of(Link(1.0, np.zeros(3), np.diag([1.0, 1.0, 5.0]))))
    assert np.diagonal(impossible.inertia) == pytest.approx([2.5, 2.5, 5.0])


def test_the_defaults_come_from_the_file():
    config = config_of(ODD)
    assert config.joints == ("turn", "lift", "slide", "finger")
    assert config.urdf["urdf.payload_link"] == "palm"
    assert config.dynamics.revolute == (True, True, False, True)
    assert config.position_limit.low == (-np.inf, -2, -2, -2)
    assert (config.effort_limit, config.velocity_limit) == ((80,) * 4, (3,) * 4)
    assert (config.model["turn_viscous_friction"], config.model["lift_viscous_friction"]) == (
        0.3,
        0,
    )
    assert config_of(TWO_ARMS, joints=["r_elbow"]).urdf["urdf.payload_link"] == "r2"
    with_tool = TWO_ARMS.replace("</robot>", link("tool") + joint("j", "r2", "tool", "fixed"))
    assert config_of(with_tool + "</robot>", joints=["r_elbow"]).urdf["urdf.payload_link"] == "tool"


def test_the_drawing_ends_at_the_load():
    config = config_of(ODD, joints=["turn"], **LOAD)
    trunk, load = config.dynamics.outline_in_space([0.7], config.values())
    text = re.sub("<visual>.*</visual>|<mimic[^>]*>", "", ODD).replace("</robot>", POINT)
    keep = '<mujoco><compiler boundmass="1" boundinertia="1" fusestatic="false"/></mujoco></robot>'
    model = mujoco.MjModel.from_xml_string(text + keep)
    data = mujoco.MjData(model)
    data.joint("turn").qpos[0] = 0.7
    mujoco.mj_forward(model, data)
    assert trunk[-1] == pytest.approx(data.body("palm").xpos)
    assert np.mean(load[:4], axis=0) == pytest.approx(data.body("load").xipos)
