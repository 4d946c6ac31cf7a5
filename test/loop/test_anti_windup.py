import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.stops import FLAWED, warmed_up


@pytest.mark.parametrize("direction", [(0, 1, 0), (-1, 0, 0)])
@pytest.mark.one_in(2)
def test_a_push_meets_the_spring_alone_so_the_arm_gives_way_for_as_long_as_it_lasts(direction):
    ours, plant = warmed_up(FLAWED, {})
    plant.run(ours, 1.0)
    rest, size = (
        plant.tool,
        iter(np.r_[np.linspace(0, 30, 150), [30] * 850, np.linspace(30, 0, 150)]),
    )
    plant.force = lambda position, velocity: next(size, 0.0) * np.array(direction)
    away = plant.run(ours, 3.5, lambda: (plant.tool - rest) @ direction)
    assert away[900:1000].mean() > 0.7 * away[200:300].mean()
    assert -away.min() < 0.3 * away.max()


def test_the_integral_still_takes_up_a_load_that_is_not_learned():
    arm = Arm(load=0.0)
    ours, plant = arm.controller({"estimator.unknown": []}), MujocoPlant(arm)
    plant.run(ours, 1.5)
    plant.grasp(1.5)
    sag = plant.run(ours, 3.0, lambda: abs(plant.position - arm.home).max())
    assert sag[-1] < 0.15 * sag.max()


def test_it_also_takes_up_what_a_load_has_beyond_its_bound():
    arm = Arm(load=0.0)
    ours, plant = arm.controller({"estimator.bounds.payload_mass": [0.0, 0.5]}), MujocoPlant(arm)
    plant.run(ours, 1.5)
    plant.grasp(3.0)
    sag = plant.run(ours, 3.0, lambda: abs(plant.position - arm.home).max())
    assert sag[-1] < 0.15 * sag.max()
