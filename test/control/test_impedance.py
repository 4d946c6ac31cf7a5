"""The soft law's torque is the gradient of its energy, and its rotations agree with SciPy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pch_adaptive.control.impedance import Impedance, ImpedanceLaw
from pch_adaptive.control.law import Reference
from pch_adaptive.control.loop_bounds import LoopBounds
from pch_adaptive.control.tool_spring import ToolSpring
from pch_adaptive.control.tool_wrench import ToolWrench
from pch_adaptive.core.rotations import pose_error, quaternion_of, rotation_of


@pytest.mark.parametrize("angle", [0.0, 1e-7, 1.0, 2.5, np.pi - 1e-6])
@pytest.mark.parametrize("seed", range(4))
def test_rotations(angle, seed):
    axis = np.random.default_rng(seed).normal(size=3)
    turn, start = (
        Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)),
        Rotation.random(None, seed),
    )
    assert abs(np.dot(quaternion_of(turn.as_matrix()), turn.as_quat())) == pytest.approx(1.0)
    assert rotation_of(2 * turn.as_quat()) == pytest.approx(turn.as_matrix())
    pose, target = np.eye(4), np.eye(4)
    pose[:3, :3], target[:3, :3], pose[:3, 3] = (turn * start).as_matrix(), start.as_matrix(), axis
    assert pose_error(pose, target) == pytest.approx([*axis, *turn.as_rotvec()], abs=1e-9)


@pytest.mark.parametrize("distance", [0.02, 0.5, 1.5])
@pytest.mark.parametrize("at_tool", ["root", "tool", ""])
def test_the_torque_is_the_gradient_of_the_desired_energy(at_tool, distance, tmp_path):
    """The larger distances saturate the springs, and reach into the walls."""
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    from benchmarks.arm_rig import seven_joints

    arm = seven_joints(tmp_path)
    config = arm.config({"tool.offset": [0.02, -0.05, 0.1, 0.3, -0.4, 0.5]})
    dynamics, values, rest = config.dynamics, config.values(), [0.0] * 7
    tool = ToolSpring(config.tool_frame, [900, 300, 0, 30, 10, 3], (60.0, 8.0), at_tool == "tool")
    joints = [np.nan] * 7 if at_tool else [80.0, 0.0, *[20.0] * 5]
    is_free = [k == 0.0 for k in joints]
    impedance = Impedance(joints, at_tool and tool, 0.8, ToolWrench(7), is_free, [0.01] * 7)
    law = ImpedanceLaw(dynamics, config.design.limits, config.design.strength, impedance)
    target = Reference(list(arm.home))
    law.tune(arm.home, arm.home, values, LoopBounds(30 * np.eye(7), 0.005, np.ones(7)))
    q = arm.home + distance * np.array([0.5, 1.2, -0.4, 1.1, 0.3, -0.6, 0.2])

    def energy(position):
        return law.desired_energy([*position, *rest], target, values)

    gradient = [(energy(q + step) - energy(q - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    spring = np.subtract(dynamics.gravity(q, values), law.effort([*q, *rest], target, values))
    assert spring == pytest.approx(gradient, rel=1e-5, abs=1e-5)
    assert abs(spring).max() > 0.5
