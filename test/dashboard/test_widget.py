"""The widget, driven against live nodes."""

import os
import signal
import sys
from contextlib import closing

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("pyqtgraph", reason="needs the gui extra", exc_type=ImportError)
import pyqtgraph as pg
from rig import Driver
from sensor_msgs.msg import JointState
from shipped import TRUTH
from std_msgs.msg import Float64MultiArray

from pch_adaptive.dashboard.plots import MAX_ROWS
from pch_adaptive.dashboard.widget import Dashboard
from pch_adaptive.ros.monitor.remote import Remote, Snapshot

PATIENT = {"state_timeout": 5.0}


@pytest.fixture
def window(rig, monkeypatch):
    application, errors = pg.mkQApp(), []
    monkeypatch.setattr(sys, "excepthook", lambda *error: errors.append(error))
    with closing(Remote(prefer=rig.namespace)) as remote:
        dashboard = Dashboard(remote)
        dashboard.show()
        dashboard.until = lambda done: rig.until(
            lambda: errors or done(), application.processEvents
        )
        yield dashboard
        dashboard.timer.stop()
        dashboard.close()
    assert not errors


def test_every_control(rig, window):
    status, states = window.status, rig.listen(JointState, "joint_states")
    window.until(lambda: "Looking for" in status.message.text())
    rig.start("pch_controller", overrides=PATIENT)
    rig.start("pch_plant", overrides={"dashboard_timeout": 60})
    window.until(lambda: window.panels and window.panels.controls.plant.isVisible())
    controls = window.panels.controls

    def estimate():
        return float(rig.report()["estimate length"])

    window.until(lambda: status.estimator.text() == "estimator: learning")
    assert (status.lifecycle.text(), controls.plant.value.text()) == ("active", "2")

    controls.controller.setpoint[0].setValue(1.25)
    controls.controller.go.click()
    window.until(lambda: list(rig.get("setpoint")) == [1.25])
    controls.plant.value.setText("-3")
    controls.plant.apply.click()
    window.until(lambda: "Refused" in status.message.text())
    controls.plant.value.setText("1.2")
    controls.plant.apply.click()
    window.until(lambda: estimate() == pytest.approx(1.2, rel=0.01))
    window.until(lambda: abs(states[-1].position[0] - 1.25) + abs(states[-1].velocity[0]) < 0.02)
    states.clear()
    controls.plant.push.click()
    window.until(lambda: any(state.velocity[0] > 0.3 for state in states))

    rig.set("model.length", 1.3, "pch_plant")
    window.until(lambda: controls.plant.value.text() == "1.3")

    controls.controller.adapt.click()
    window.until(lambda: status.estimator.text() == "estimator: off")
    assert not controls.controller.adapt.isChecked()
    controls.controller.reset.click()
    window.until(lambda: estimate() == 4.0)
    status.stop.click()
    window.until(status.start.isEnabled)
    assert rig.lifecycle() == "inactive"
    status.start.click()
    window.until(lambda: rig.lifecycle() == "active")


def test_follows_a_restart_as_another_system(rig, window):
    for name in ("inertia_wheel", "two_link_arm"):
        nodes = (
            rig.start("pch_controller", name, PATIENT),
            rig.start("pch_plant", name),
        )
        window.until(
            lambda n=name: window.panels and window.panels.controller.parameters["system"] == n
        )
        window.until(lambda: window.panels.plots.rows[-1][0] > 1)
        assert len(window.panels.controls.controller.setpoint) == 2
        for node in nodes:
            node.terminate()
            node.wait()
    window.until(lambda: window.status.lifecycle.text() == "no controller")
    assert not window.panels.controls.isEnabled()

    plots, estimate = window.panels.plots, dict.fromkeys(TRUTH["two_link_arm"], 1.0)
    at_rest = [
        Snapshot(k, [0, 0], [0, 0], [0, 0], estimate, k % 2 * 1e-323, [0, 0])
        for k in range(2 * MAX_ROWS)
    ]
    plots.extend(at_rest, {})
    assert len(plots.rows) == MAX_ROWS
    for _ in range(3):  # the fixture fails if painting so tiny an energy raises
        plots.grab()


def test_the_history_of_a_long_run_is_bounded(rig, window):
    rig.start("pch_controller", overrides=PATIENT)
    rig.start("pch_plant", overrides={"lockstep": True, "rate": 50, "dashboard_timeout": 60})
    window.until(lambda: window.panels and len(window.panels.plots.rows) >= MAX_ROWS)
    rows = window.panels.plots.rows
    full_at = rows[-1][0]
    window.until(lambda: rows[0][0] > full_at)  # every row has been replaced
    assert len(rows) == MAX_ROWS
    assert rows[-1][1] == pytest.approx(2.0, abs=0.01)  # the angle, at its setpoint


def test_a_users_system_on_a_real_driver_and_its_fault(rig, window):
    driver = Driver(rig)
    rig.start(
        "pch_controller",
        overrides={"system": "flawed_systems:undrawn", "velocity_limit": [1], **PATIENT},
    )
    window.until(lambda: driver.send() or window.panels)
    assert not window.panels.controls.plant.isVisible()
    rig.node.create_publisher(Float64MultiArray, "effort_command", 1)
    window.until(lambda: driver.send() or "Warning: /test_" in window.status.message.text())
    window.until(
        lambda: driver.send(velocity=[1.5]) or "Fault: trip" in window.status.message.text()
    )


def test_a_frozen_window_holds_up_no_command(rig):
    driver, view = Driver(rig), rig.spawn(sys.executable, "-m", "pch_adaptive", "view")
    rig.start("pch_controller", overrides=PATIENT)
    rig.until(lambda: rig.node.count_subscribers("pch_controller/state"), driver.send)
    driver.answer()
    view.send_signal(signal.SIGSTOP)
    for _ in range(100):
        driver.answer()
    view.send_signal(signal.SIGCONT)
    assert rig.report()["last fault"] == "none"
    view.send_signal(signal.SIGINT)
    assert view.wait() == 0, view.output()


def test_no_display_is_one_line(refusal, monkeypatch):
    for name in {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & set(os.environ):
        monkeypatch.delenv(name)
    assert "needs a display" in refusal("view")


def test_no_qt_is_one_line(refusal, monkeypatch):
    monkeypatch.setenv("PYQTGRAPH_QT_LIB", "PySide2")  # a binding that is not installed
    assert "needs Qt" in refusal("view")


def test_shows_the_phase(rig, window):
    driver, phase = Driver(rig, {"pendulum_joint": 0.0}), window.status.phase
    rig.each_round = driver.send
    rig.start("pch_controller", "weak_pendulum", PATIENT | {"supervision.action": "warn"})
    window.until(lambda: phase.isVisible() and phase.text() == "swinging up")
