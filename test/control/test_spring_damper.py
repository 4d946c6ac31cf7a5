"""The law of an arm under `tuning.auto`, with MuJoCo as the plant."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_baselines import PidWithGravity
from benchmarks.arm_rig import EXAMPLE, ROTOR, Arm, MujocoPlant, start_swinging
from pch_adaptive import Controller
from pch_adaptive.check.full import verdicts, verdicts_on_theory
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant

FLAWED = Arm(flawed=True, mass_error=0.1)


def errors(ours, plant, seconds):
    return plant.run(ours, seconds, lambda: plant.position - ours.status().reference)


@pytest.mark.parametrize("seed", range(3))
def test_the_desired_energy_falls_at_the_rate_of_the_damper(seed):
    """dH_d/dt by finite differences along MuJoCo's accelerations, which have viscous friction."""
    import mujoco

    arm, random = Arm(), np.random.default_rng(seed)
    config = arm.config(told=True)
    values, target = config.values(), Reference(list(arm.home))
    law = config.design.new_law(values, 1 / arm.rate)
    model, _ = arm.model(arm.load)
    data = mujoco.MjData(model)
    data.qpos[:] = arm.home + random.uniform(-0.003, 0.003, 6)
    data.qvel[:] = random.uniform(-0.1, 0.1, 6)
    state = np.r_[data.qpos, data.qvel]
    data.qfrc_applied[:] = law.effort(state.tolist(), target, values)
    mujoco.mj_forward(model, data)
    step = 1e-7 * np.r_[data.qvel, data.qacc]
    later, earlier = (
        law.desired_energy((state + s).tolist(), target, values) for s in (step, -step)
    )
    damping = law.feedback_gains(target.position, values).damping + np.diag(model.dof_damping)
    assert (later - earlier) / 2e-7 == pytest.approx(-data.qvel @ damping @ data.qvel, rel=1e-3)


def test_the_desired_energy_falls_in_the_sampled_loop():
    ours, plant = Arm().controller(told=True), MujocoPlant(Arm())
    plant.push = 0.2 * plant.arm.limits
    plant.run(ours, 0.03)
    plant.push = 0.0
    energy = plant.run(ours, 0.3, lambda: ours.status().desired_energy)[5::10]
    assert (np.diff(energy) < 0.002 * energy[0]).all()
    assert energy[-1] < 0.02 * energy[0]


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 40))]
)
@pytest.mark.one_in(3)
def test_it_is_stable_with_the_estimate_frozen_at_a_corner_of_its_bounds(seed):
    arm, random = replace(FLAWED, seed=seed), np.random.default_rng(seed)
    rated = {"estimator.bounds.payload_mass": [0.0, 3.0]}
    rated |= {f"estimator.bounds.payload_{axis}": [-0.1, 0.1] for axis in "xyz"}
    settings = arm.config(rated).estimator
    corner = {f"model.{name}": random.choice(settings.bounds[name]) for name in settings.unknown}
    bounds = {f"estimator.bounds.{name}": settings.bounds[name] for name in settings.unknown}
    frozen = {"estimator.enabled": False, "supervision.action": "warn"}
    ours, plant = arm.controller(corner | bounds | frozen), MujocoPlant(arm)
    plant.run(ours, 1.0)
    times = np.linspace(0, 2, 21)[:, None]
    way = 0.15 * (1 - np.cos(np.pi * times / 2)), 0.075 * np.pi * np.sin(np.pi * times / 2)
    ours.follow(1.0 + times[:, 0], arm.home + way[0], np.ones(6) * way[1])
    worst = abs(errors(ours, plant, 3.0)).max()
    speed, torque = plant.run(ours, 0.5, lambda: (plant.velocity, plant.torque)).swapaxes(0, 1)
    assert (ours.fault, worst < 0.2, abs(speed).max() < 0.1) == ("", True, True)
    assert (torque.std(axis=0) < 0.02 * arm.limits).all()


def test_on_a_flawed_arm_it_beats_a_pid_that_is_tuned_for_it():
    def rms(controller, plant):
        found = plant.run(controller, 5, lambda: plant.position - FLAWED.swing(plant.time)[0])
        return np.sqrt(np.mean(found[1500:] ** 2))

    ours, plant = FLAWED.controller(), MujocoPlant(FLAWED)
    start_swinging(ours, plant)
    pid = PidWithGravity(FLAWED, bandwidth=63, links=0.1, damping=0.7, integral=0.1)
    assert rms(ours, plant) < 0.7 * rms(pid, MujocoPlant(FLAWED))
    assert (ours.fault, ours.warnings) == ("", ())
    rotors = [ours.estimate[f"{joint}_rotor_inertia"] for joint in FLAWED.joints]
    assert (rotors > 0.1 * ROTOR * FLAWED.limits).all()


def test_the_integral_takes_up_a_load_that_is_never_learned_and_does_not_hunt():
    ours, plant = FLAWED.controller({"estimator.enabled": False}), MujocoPlant(FLAWED)
    sag = abs(errors(ours, plant, 5.0)).max()
    resting = errors(ours, plant, 1.0)
    assert abs(resting).max() < min(0.002, sag / 10)
    assert (np.diff(abs(resting), axis=0) < 1e-6).all()


def test_ringing_lowers_the_gains_and_is_reported():
    """The wrist's rotor is stated twelve times too large."""
    wrong = {"model.wrist_roll_rotor_inertia": 12 * ROTOR * 8.0, "velocity_limit": [20.0] * 6}
    ours, plant = Arm().controller(wrong), MujocoPlant(Arm())
    plant.run(ours, 2.0)
    assert (ours.fault, ours.warnings[0].startswith("ringing: wrist_roll rings")) == ("", True)
    assert plant.run(ours, 0.5, lambda: plant.velocity[5]).std() < 0.05


def test_a_stated_rotor_cannot_collapse():
    config = FLAWED.config({"model.waist_rotor_inertia": 0.3})
    assert config.estimator.bounds["waist_rotor_inertia"][0] == pytest.approx(0.15)


def test_the_loads_default_bound_is_what_the_motors_could_carry(tmp_path):
    """One level link of 1 m and 10 kg takes 49 N·m, and its motor has 19.6 N·m more."""
    (urdf := tmp_path / "lever.urdf").write_text("""<robot name="lever"><link name="base"/>
      <link name="bar"><inertial><origin xyz="0.5 0 0"/><mass value="10"/>
        <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
      <joint name="j" type="revolute"><parent link="base"/><child link="bar"/><axis xyz="0 1 0"/>
        <limit lower="-0.1" upper="0.1" effort="68.67" velocity="1"/></joint><link name="tip"/>
      <joint name="t" type="fixed"><parent link="bar"/><child link="tip"/><origin xyz="1 0 0"/>
      </joint></robot>""")
    config = ControllerConfig.parse({"system": "urdf", "urdf.file": str(urdf)})
    assert config.estimator.bounds["payload_mass"] == pytest.approx((0.0, 2.0))


@pytest.mark.parametrize("friction", [0.0, 1.0])
@pytest.mark.one_in(2)
def test_check_and_a_simulator_with_no_rotors_agree(friction):
    shared = {"system": "urdf", "urdf.file": str(EXAMPLE), "command_delay": 0.002}
    shared |= {f"model.wrist_roll_{kind}_friction": friction for kind in ("viscous", "coulomb")}
    config = ControllerConfig.parse(shared | {"estimator.unknown": ["payload", "rotors"]})
    assert all(
        verdict.passed for verdict in [*verdicts(config, 500.0), *verdicts_on_theory(config, 500.0)]
    )
    truth = {"rate": 500.0, "model.payload_mass": 1.0, "initial.position": Arm.home}
    ours, plant = Controller(config), Plant(PlantConfig.parse(shared | truth))
    simulate(ours, plant, 0.5)
    ours.set_parameters({"setpoint": (target := np.add(Arm.home, 0.3))})
    simulate(ours, plant, 1.5)
    assert (ours.fault, ours.warnings) == ("", ())
    assert plant.state[:6] == pytest.approx(target, abs=0.01)
