"""An estimate is right, or its deviation says that it may not be."""

from dataclasses import replace

import numpy as np
import pytest
from shipped import noisy_rig

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import EXAMPLE, VISCOUS, Arm, MujocoPlant, start_swinging
from benchmarks.estimates import pendulum_length, works_and_is_pushed
from benchmarks.stops import FLAWED, send_into_table, warmed_up
from pch_adaptive.estimation.prior import widened
from pch_adaptive.simulation.closed_loop import simulate


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 26), marks=pytest.mark.slow)], ids=str
)
def test_on_random_arms_they_cover_the_truth_and_only_a_push_is_a_contact(seeds):
    runs = [works_and_is_pushed(seed) for seed in seeds]
    truth, estimate, deviation = np.transpose([row for run in runs for row in run[0].values()])
    assert np.mean(abs(estimate - truth) > 3 * deviation + 0.3 * truth) <= 0.03
    assert np.median([run[0]["payload_mass"][2] for run in runs]) < 0.08 * 3.0
    assert all(delay is not None and delay < 0.1 for _, delay in runs)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.one_in(2)
def test_cogging_where_a_move_ends_is_no_change_of_the_length(seed):
    length, estimate, deviation = pendulum_length(seed, cogging=0.15, friction=0.0)
    assert abs(estimate - length) < min(3 * deviation, 0.06 * length)


def test_a_desk_rigs_deviation_widens_with_what_its_model_leaves_out():
    exact, rubbing = (pendulum_length(0, 0.0, friction) for friction in (0.0, 0.08))
    assert exact[2] < 0.002 * exact[0] < 0.2 * rubbing[2]
    assert abs(rubbing[1] - rubbing[0]) < 3 * rubbing[2]


@pytest.mark.parametrize(("said_by_data", "expected"), [(1.0, 1.0), (30.0, 30**2 / 4 - 9)])
def test_a_prior_widens_until_the_data_are_two_deviations_away(said_by_data, expected):
    """With a prior of variance 1 and data of variance 9, the data have a share of a tenth."""
    found = widened(np.ones(1), np.ones(1), np.array([said_by_data / 10]), np.array([0.9]))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("factor", [20.0, 0.0])
@pytest.mark.one_in(2)
def test_the_data_win_over_a_urdfs_damping(tmp_path, factor):
    """It is made up at twenty times the truth, or it is absent and the truth is large."""
    truth = FLAWED if factor else replace(FLAWED, factors=(12.0, 1.0, 1.0))
    text = EXAMPLE.read_text()
    for joint, limit in zip(truth.joints, truth.limits, strict=True):
        tag = f'<joint name="{joint}" type="revolute">'
        assert tag in text
        text = text.replace(tag, f'{tag}<dynamics damping="{factor * VISCOUS * limit}"/>')
    (urdf := tmp_path / "arm.urdf").write_text(text)
    arm = replace(truth, urdf=urdf, rate=250.0)
    ours, plant = arm.controller(), MujocoPlant(arm)
    start_swinging(ours, plant)
    plant.run(ours, 8 if factor else 16)
    found = np.array([ours.estimate[f"{joint}_viscous_friction"] for joint in arm.joints])
    error = found / arm.limits - arm.factors[0] * VISCOUS
    assert abs(error).max() < 0.25 * abs(factor - arm.factors[0]) * VISCOUS


def test_a_contact_leaves_the_load_as_sure_as_it_was():
    ours, plant = warmed_up()
    before = ours.status().deviation["payload_mass"]
    send_into_table(ours, plant, 0.1)
    plant.run(ours, 2.0)
    assert "contact" in ours.fault
    assert ours.status().deviation["payload_mass"] < 1.5 * before


@pytest.mark.parametrize(("high", "is_told"), [(1.0, True), (1.5, False)])
def test_an_arm_tells_of_a_bound_only_if_the_data_press_on_it(high, is_told):
    arm = Arm(load=1.5, rate=250.0)
    ours, plant = arm.controller({"estimator.bounds.payload_mass": [0.0, high]}), MujocoPlant(arm)
    start_swinging(ours, plant)
    plant.run(ours, 3)
    assert any("widen estimator.bounds.payload_mass" in text for text in ours.warnings) == is_told


def test_so_does_a_desk_rig():
    ours, theirs = noisy_rig("pendulum", {"estimator.bounds.length": [2.5, 4.0]})
    simulate(ours, theirs, 2)
    assert any(text.startswith("estimate_at_bound") for text in ours.warnings)
