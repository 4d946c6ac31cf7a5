"""The lines that a run earns in the log, and the warnings about its settings."""

import pytest
from shipped import controller, controller_config, noisy_rig, plant

from pch_adaptive.ros.nodes.event_log import EstimateLog, TargetLog
from pch_adaptive.simulation.closed_loop import simulate


class Diary:
    def __init__(self, name, ours=None):
        self.controller, self.plant = noisy_rig(name, ours)
        config = controller_config(name)
        self.logs = TargetLog(config), EstimateLog(config)

    def run(self, seconds):
        lines = []

        def note():
            status, time = self.controller.status(), self.plant.time
            error = [at - to for at, to in zip(status.position, status.target, strict=True)]
            lines.append(self.logs[0].update(time, error))
            lines.append(self.logs[1].update(time, self.controller.estimate))

        simulate(self.controller, self.plant, seconds, after_step=note)
        return [line for line in lines if line]


def test_each_event_gets_one_line():
    diary = Diary("pendulum", {"gains.kv": 12.0})
    settled, reached = diary.run(12)
    assert float(settled.removeprefix("estimate settled: length ")[:-2]) == pytest.approx(2, 0.01)
    assert reached.startswith("target reached after")
    diary.plant.set_parameters({"model.length": 3.0})
    lines = diary.run(15)
    assert [" ".join(line.split()[:2]) for line in sorted(lines)] == [
        "estimate changed:",
        "target lost:",
        "target reached",
    ]


def test_a_wheel_that_falls_is_said_to():
    (line,) = Diary("inertia_wheel", {"estimator.enabled": False}).run(12)
    assert line.startswith("target not reached after 8 s: ")


@pytest.mark.parametrize(
    ("name", "bad", "good", "words"),
    [
        ("pendulum", {"gains.kp": 1.0}, {"gains.kp": 40.0}, "(4.4) needs kp >"),
        ("two_link_arm", {"gains.kv": 400.0}, {"gains.kv": 4.0}, "unstable at the setpoint at 200"),
        ("inertia_wheel", {"gains.kv": 900.0}, {"gains.kv": 10.0}, "unstable at the setpoint"),
    ],
)
def test_a_live_change_to_bad_gains_is_taken_with_a_warning(name, bad, good, words):
    control = controller(name)
    simulate(control, plant(name), 1.0)
    assert control.warnings == ()
    control.set_parameters(bad)
    assert [words in warning for warning in control.warnings] == [True]
    control.set_parameters(good)
    assert control.warnings == ()


def test_a_doubt_about_the_first_guess_ends_when_the_truth_is_learned():
    control = controller("pendulum", {"gains.kp": 30.0, "effort_limit": [30.0]})
    unstable, too_weak = control.warnings
    assert "length = 4" in unstable
    assert "takes 35.7 N·m at pendulum_joint" in too_weak  # 1 kg × 9.81 m/s² × 4 m × sin 2
    simulate(control, plant("pendulum"), 1.0)
    assert control.warnings == ()


def test_an_arms_estimate_fits_on_a_line():
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    config = controller_config("arm")
    log, estimate = EstimateLog(config), dict.fromkeys(config.estimator.unknown, 0.1234)
    log.update(0.0, estimate)
    line = log.update(2.0, estimate)
    assert line.startswith("estimate settled: payload_mass 0.1234 kg")
    assert len(line) < 160
