"""A cart-pole between the two nodes, whose states have no velocities."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState

pytest.importorskip("pinocchio", reason="needs the extra urdf")


def test_it_swings_up_and_its_encoders_take_one_step_or_one_each(rig):
    states = rig.listen(JointState, "joint_states")
    rig.start("pch_controller", "cart_pole", {"use_sim_time": True, "state_timeout": 5.0})
    rig.start("pch_plant", "cart_pole", {"lockstep": True})
    rig.until(lambda: rig.report()["phase"] == "balancing")
    rig.until(lambda: states and np.cos(states[-1].position[1]) < -0.99)  # discovered by itself
    assert list(states[-1].velocity) == []
    for step in (1e-4, [1e-5, 1e-4]):
        assert rig.set("encoder_step", step, "pch_plant").successful
        assert rig.get("encoder_step", "pch_plant") == pytest.approx(step)
