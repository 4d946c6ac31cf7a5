"""The observer on a measured effort: live, in a replay, and in `diagnose`."""

import re
from functools import cache
from math import inf

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant, start_swinging
from pch_adaptive.config.writing import parameter_file

ARM, PUSH = Arm(sticks=True, mass_error=0.05, rate=250.0), np.array([0.0, 30.0, 0.0])
MEASURED = {"estimator.measured_effort": True}


@cache
def recorded():
    """Return rows of a swing in which a push comes at 3 s, with the torque that has acted."""
    ours, plant, rows = ARM.controller(), MujocoPlant(ARM), []
    read = plant.read
    plant.read = lambda: rows.append([*read(), plant.torque.tolist()]) or rows[-1][:3]
    plant.force = lambda *_: PUSH * (3.0 < plant.time < 3.5)
    start_swinging(ours, plant)
    plant.run(ours, 4.0)
    return rows


def replayed(rows, limit):
    """Return the controller, the time of its stop, and its wrench while the push lasts."""
    settings = MEASURED | {"supervision.action": "warn", "contact.force_limit": limit}
    ours, felt = ARM.controller(settings), []
    for row in rows:
        ours.step(*row)
        if ours.fault:
            return ours, row[0], felt
        felt += [ours.status().external_wrench[:3]] * (3.2 < row[0] < 3.4)
    return ours, inf, felt


@pytest.mark.integration
def test_a_recording_can_be_replayed_through_the_observer():
    ours, _, felt = replayed(recorded(), inf)
    assert np.mean(felt, axis=0) == pytest.approx(PUSH, abs=5.0)
    assert ours.estimate["payload_mass"] == pytest.approx(1.5, rel=0.15)
    assert 3.0 < replayed(recorded(), 20.0)[1] < 3.1


def test_a_motor_that_weakens_is_no_contact_if_its_torque_is_measured():
    forces = []
    for settings in (MEASURED, {}):
        ours, plant = ARM.controller(settings), MujocoPlant(ARM)
        read = plant.read
        plant.read = lambda read=read, plant=plant: (*read(), plant.torque.tolist())
        start_swinging(ours, plant)
        plant.run(ours, 2.0)
        plant.gain = 0.8
        felt = plant.run(ours, 0.3, lambda ours=ours: ours.status().external_wrench[:3])
        forces.append(np.linalg.norm(felt[-25:].mean(axis=0)))
    assert forces[0] < 0.3 * forces[1]


def test_one_repeated_reading_in_mid_move_is_no_contact():
    rows = [list(row) for row in recorded()[:700]]
    rows[600][1:3] = rows[599][1:3]
    assert replayed(rows, 10.0)[1] == inf


@pytest.mark.integration
def test_diagnose_gives_the_lowest_limit_that_raises_no_stop(cli, tmp_path):
    kinds = ("position", "velocity", "effort")
    header = ",".join(["time", *(f"{joint}_{kind}" for kind in kinds for joint in ARM.joints)])
    table = np.array([[time, *q, *v, *torque] for time, q, v, torque in recorded()])
    table[:-1, -6:] = table[1:, -6:]  # a plain file's effort acts from its row on
    np.savetxt(log := tmp_path / "log.csv", table, "%.7f", ",", header=header, comments="")
    given = {key: np.array(value).tolist() for key, value in ARM.parameters().items()}
    given["command_delay"] = 0.0
    (config := tmp_path / "arm.yaml").write_text(parameter_file({"pch_controller": given}))
    status, out, _ = cli("diagnose", log, "--config", config, "--out", tmp_path)
    limit, time = map(
        float, re.search(r"no stop is (\d+) N, for the force at (\S+) s", out).groups()
    )
    assert (status, 3.0 < time < 3.6, limit) == (0, True, pytest.approx(30, rel=0.3))
    stops = [replayed(recorded(), factor * limit)[1] < inf for factor in (1.1, 0.8)]
    assert stops == [False, True]
