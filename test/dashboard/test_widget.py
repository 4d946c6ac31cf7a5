"""The widget, driven against live nodes."""

import os
import signal
import sys
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("pyqtgraph", reason="needs the gui extra", exc_type=ImportError)
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtTest, QtWidgets
from rig import Driver
from sensor_msgs.msg import JointState
from shipped import TRUTH
from std_msgs.msg import Float64MultiArray

from pch_adaptive.dashboard.banner import ALARM
from pch_adaptive.dashboard.estimate_page import with_deviation
from pch_adaptive.dashboard.fields import NumberBox
from pch_adaptive.dashboard.move_page import JointRow
from pch_adaptive.dashboard.panel import round_ticks
from pch_adaptive.dashboard.plots import MAX_PLOT_ROWS
from pch_adaptive.dashboard.widget import Dashboard
from pch_adaptive.ros.remote.connection import Remote, Snapshot
from pch_adaptive.simulation.scenario import load_scenario

pytestmark = pytest.mark.integration

LONG_TIMEOUT = {"state_timeout": 5.0}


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


def enter(box, text):
    """Type over what a box holds, and press Enter."""
    box.selectAll()
    QtTest.QTest.keyClicks(box, text)
    QtTest.QTest.keyClick(box, QtCore.Qt.Key.Key_Return)


def confirm(parent):
    question = parent.findChild(QtWidgets.QMessageBox)
    question.button(QtWidgets.QMessageBox.StandardButton.Ok).click()


def test_every_control(rig, window):
    status, states = window.status, rig.listen(JointState, "joint_states")
    window.until(lambda: "Looking for" in window.banner.text())
    rig.start("pch_controller", overrides=LONG_TIMEOUT | {"position_limit.high": [4.0]})
    rig.start("pch_plant", overrides={"dashboard_timeout": 60})
    window.until(lambda: window.panels and window.panels.plant.value.text() == "2")
    window.until(lambda: states)  # the dashboard may discover the plant seconds before we do
    panels = window.panels
    setpoint, true_length = panels.move.rows[0].box, panels.plant.value

    def estimate():
        return float(rig.report()["estimate length"])

    window.until(lambda: status.estimator.text() == "estimator: learning")
    assert status.mode.text() == "tracking"

    enter(setpoint, "1.25")
    window.until(lambda: list(rig.get("setpoint")) == [1.25])
    for box, typed, reason, kept in (
        (setpoint, "5", "5 is outside position_limit", "1.25"),
        (true_length, "-1", "model.length: -1 must be a finite number above 0", "2"),
        (true_length, "2,5", "'2,5' is not a number; write it like", "2"),
        (true_length, "abc", "'abc' is not a number", "2"),
    ):
        enter(box, typed)
        window.until(lambda reason=reason: reason in window.banner.text())
        window.until(lambda box=box, kept=kept: box.text() == kept)
    enter(true_length, "1.2")
    enter(panels.gains.boxes["gains.kv"], "12")
    window.until(lambda: rig.get("gains.kv") == 12 and "Refused" not in window.banner.text())
    window.until(lambda: estimate() == pytest.approx(1.2, rel=0.01))
    window.until(lambda: abs(states[-1].position[0] - 1.25) + abs(states[-1].velocity[0]) < 0.02)
    states.clear()
    panels.plant.push.click()
    window.until(lambda: any(state.velocity[0] > 0.3 for state in states))

    rig.set("model.length", 1.3, "pch_plant")
    window.until(lambda: true_length.text() == "1.3")

    panels.estimate.adapt.click()
    window.until(lambda: status.estimator.text() == "estimator: off")
    window.until(lambda: not panels.estimate.adapt.isChecked())  # it follows another topic
    panels.estimate.reset.click()
    window.until(lambda: estimate() == 4.0)
    status.stop.click()
    window.until(status.start.isEnabled)
    assert (rig.lifecycle(), status.mode.text()) == ("active", "holding")
    assert window.banner.text().startswith("<b>Holding:</b> held on request")
    status.start.click()
    window.until(lambda: status.mode.text() == "tracking")
    status.torque_off.click()
    assert rig.lifecycle() == "active"
    confirm(status)
    window.until(status.start.isEnabled)
    assert rig.lifecycle() == "inactive"
    status.start.click()
    window.until(lambda: rig.lifecycle() == "active")


def test_commissioning_asks_first_shows_its_progress_and_ends_at_stop(rig, window):
    rig.start("pch_controller", overrides=LONG_TIMEOUT | {"setpoint": [0.0]})
    rig.start("pch_plant", overrides={"initial.position": [0.0], "initial.velocity": [0.0]})
    window.until(lambda: window.panels and rig.report()["connection"] == "ok")
    page = window.panels.gains
    page.commission.click()
    question = page.findChild(QtWidgets.QMessageBox)
    assert ("0.5 rad" in question.text(), rig.report()["mode"]) == (True, "tracking")
    confirm(page)
    window.until(lambda: page.progress.value() > 2)
    assert window.status.mode.text() == "commissioning"
    window.status.stop.click()
    window.until(lambda: window.status.mode.text() == "holding" and page.progress.isHidden())


def test_a_controller_that_is_killed_under_torque_raises_an_alarm(rig, window):
    driver, banner = Driver(rig), window.banner
    controller = rig.start("pch_controller", overrides=LONG_TIMEOUT | {"estimator.enabled": False})
    window.until(lambda: driver.send() or (window.panels and len(window.panels.plots.rows) > 5))
    controller.send_signal(signal.SIGSTOP)  # as silent as a killed one, and it leaves no files
    window.until(lambda: "CONTROLLER LOST" in banner.text())
    controller.send_signal(signal.SIGCONT)
    assert "may still hold its torque" in banner.text()
    assert f"{driver.commands[-1].data[0]:.3g} N·m on pendulum_joint" in banner.text()
    assert banner.styleSheet() == ALARM
    window.until(lambda: "LOST" not in banner.text())


def test_an_arm_fits_a_small_window_and_saves_what_it_has_learned(rig, window, tmp_path):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    adds = {"driver.adds_gravity": True}
    rig.start("pch_controller", "arm", LONG_TIMEOUT | adds | {"use_sim_time": True})
    loaded = {"task.grasp_time": 0.0, "driver.model.payload_mass": 0.0}
    rig.start("pch_plant", "arm", adds | loaded | {"lockstep": True})  # or commands may come late
    window.until(lambda: window.panels and window.panels.plant.value.text() == "1.5")
    panels = window.panels
    window.resize(600, 420)
    panels.controls.setCurrentWidget(panels.estimate)
    row = panels.estimate.table.topLevelItem(0)

    def shows_the_load():
        value, _, deviation = row.text(1).partition(" ± ")
        return deviation and float(deviation) <= 0.01 and 1.49 <= float(value) <= 1.51

    window.until(shows_the_load)
    assert (window.width(), window.height()) == (600, 420)
    assert row.text(2) == "kg"
    assert min(panel.height() for panel in panels.plots.ci.items) > 50
    panels.estimate.adapt.click()  # or the estimate goes on changing, for as long as we take
    window.until(lambda: window.status.estimator.text() == "estimator: off")
    learned = float(panels.controller.report.values["estimate payload_mass"])
    panels.move.speed.setValue(0)
    window.until(lambda: panels.move.speed_label.text() == "Paused")
    assert panels.controller.parameters["trajectory.speed_scale"] == 0.0
    enter(panels.gains.boxes["tuning.bandwidth"], "22")
    window.until(lambda: panels.controller.parameters["tuning.bandwidth"] == 22)

    panels.estimate.save_to(tmp_path / "no folder" / "learned.yaml")
    window.until(lambda: "No such file" in window.banner.text())
    panels.estimate.save_to(path := tmp_path / "learned.yaml")
    saved = load_scenario(path)
    assert saved.controller.model["payload_mass"] == learned != 0.0
    assert saved.controller.driver.model["payload_mass"] == 0.0
    assert (saved.controller.tuning.bandwidth, saved.controller.has_setpoint) == (22, False)
    assert saved.plant.model["elbow_coulomb_friction"] == 0.5
    assert "upper_arm_mass" not in path.read_text()


@pytest.mark.parametrize("lockstep", [False, True])
def test_a_fallen_simulation_is_reset(rig, window, lockstep):
    states = rig.listen(JointState, "joint_states")
    rig.start("pch_controller", overrides=LONG_TIMEOUT | {"use_sim_time": lockstep})
    rig.start("pch_plant", overrides={"lockstep": lockstep, "initial.position": [0.625]})
    window.until(lambda: window.panels and window.panels.plant.value.text() == "2")
    window.status.torque_off.click()
    confirm(window.status)
    window.until(lambda: window.status.start.isEnabled() and states)
    states.clear()
    window.panels.plant.reset.click()
    window.until(lambda: any(list(state.position) == [0.625] for state in states))
    window.until(lambda: abs(states[-1].position[0] - 2.0) + abs(states[-1].velocity[0]) < 0.3)
    stamps = [(state.header.stamp.sec, state.header.stamp.nanosec) for state in states]
    assert stamps == sorted(stamps)
    assert (rig.lifecycle(), rig.report()["last fault"]) == ("active", "none")


def test_a_joints_name_stays_text(rig, window):
    name = "<b>x</b>"
    driver = Driver(rig, {name: 0.0})
    rig.start("pch_controller", overrides=LONG_TIMEOUT | {"joints": [name]})
    window.until(lambda: driver.send() or window.panels)

    def shown(text, text_format=QtCore.Qt.TextFormat.AutoText):
        document = QtGui.QTextDocument()
        is_plain = text_format == QtCore.Qt.TextFormat.PlainText
        (document.setPlainText if is_plain else document.setHtml)(text)
        return document.toPlainText()

    labels = window.findChildren(QtWidgets.QLabel)
    texts = [shown(each.text(), each.textFormat()) for each in labels if "x<" in each.text()]
    assert sorted(texts) == [name, f"{name} [N·m/rad]"]


@pytest.mark.parametrize(
    ("deviation", "shown"),
    [
        (0.0, "1.501 ± 0.001"),
        (0.0094, "1.501 ± 0.009"),
        (0.0099, "1.50 ± 0.01"),
        (0.014, "1.50 ± 0.01"),
        (0.97, "2 ± 1"),
        (23.0, "2 ± 23"),
    ],
)
def test_an_estimate_has_as_many_decimals_as_its_rounded_deviation(deviation, shown):
    assert with_deviation(1.50083, deviation) == shown


@pytest.mark.parametrize("limit", [1e16, np.inf])
def test_a_joint_with_no_real_limit_is_jogged_within_a_turn(limit):
    pg.mkQApp()
    row = JointRow("wrist", (-limit, limit), print, NumberBox(print))
    row.show_values("4 rad", 4.0)
    assert [end.text() for end in row.ends] == ["-3.14", "4.00"]


def test_an_axis_has_two_ticks_or_more_that_do_not_overlap():
    random = np.random.default_rng(0)
    for size, start in zip(10 ** random.uniform(-4, 6, 500), random.normal(size=500), strict=True):
        low, high, gap = size * start, size * (start + 1), size * random.uniform(0.05, 0.5)
        ticks = round_ticks(low, high, gap)
        assert len(ticks) >= 2
        assert low <= ticks[0] <= ticks[-1] <= high
        assert min(np.diff(ticks)) >= 0.999 * gap


def test_the_page_on_impedance(rig, window):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    rig.start("pch_controller", "arm", LONG_TIMEOUT | {"use_sim_time": True})
    plant = rig.start(
        "pch_plant", "arm", {"task.trajectory_file": "", "task.grasp_time": 0.0, "lockstep": True}
    )
    window.until(lambda: window.panels and len(window.panels.plots.rows) > 50)
    page, badge = window.panels.impedance, window.status.phase
    tool = page.boxes["impedance.tool_stiffness"]
    enter(tool[0], "300")
    window.until(lambda: "a number for each axis" in window.banner.text())
    for box, text in zip(tool, ["300"] * 3 + ["15"] * 3, strict=True):
        QtTest.QTest.keyClicks(box, text)
    page.apply.click()
    window.until(lambda: badge.text() == "tool impedance")
    page.guiding.click()
    window.until(lambda: window.status.mode.text() == "guided" and page.guiding.isChecked())
    assert tool[0].text() == ""
    window.status.stop.click()
    window.until(lambda: badge.isVisible() and badge.text() == "then hand guiding")
    window.status.start.click()
    window.until(lambda: window.status.mode.text() == "guided")
    plant.send_signal(signal.SIGSTOP)  # or the weighing could be over between two reports
    page.weigh.click()
    window.until(lambda: window.status.mode.text() == "weighing")
    plant.send_signal(signal.SIGCONT)


def test_an_arm_is_seen_in_space_and_jogged_to_its_limit(rig, window):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    states = rig.listen(JointState, "joint_states")
    rig.start("pch_controller", "arm", LONG_TIMEOUT | {"use_sim_time": True})
    rig.start("pch_plant", "arm", {"task.trajectory_file": "", "lockstep": True})
    window.until(lambda: window.panels and len(window.panels.plots.rows) > 50)
    page, view = window.panels.move, window.panels.drawing
    waist, corner = page.rows[0], page.go.mapTo(window, QtCore.QPoint())
    assert [end.text() for end in waist.ends] == ["-3.00", "3.00"]
    QtTest.QTest.keyClicks(page.rows[1].box, "1.9")  # a jog must not send what is only typed
    waist.slider.setValue(waist.slider.maximum())
    window.until(lambda: float(waist.position.text().split()[0]) > 2.99)
    assert states[-1].position[1] == pytest.approx(0.2, abs=0.05)
    assert view.caption.startswith("tool at x -0.")

    before = view.on_screen([(1.0, 0.0, 0.0), (0.0, 0.0, 1.0)])
    QtTest.QTest.mousePress(view, QtCore.Qt.MouseButton.LeftButton, pos=QtCore.QPoint(10, 10))
    left, none = QtCore.Qt.MouseButton.LeftButton, QtCore.Qt.KeyboardModifier.NoModifier
    drag = QtGui.QMouseEvent(
        QtCore.QEvent.Type.MouseMove, QtCore.QPointF(110, 10), left, left, none
    )
    view.mouseMoveEvent(drag)
    moved = np.abs(view.on_screen([(1.0, 0.0, 0.0), (0.0, 0.0, 1.0)]) - before).max(axis=1)
    assert moved[0] > 20 > 1e-6 > moved[1]  # it turns about the vertical

    enter(page.rows[1].box, "x")
    window.until(lambda: "(for shoulder)" in window.banner.text())
    window.status.stop.click()
    window.until(lambda: "held on request" in window.events.toPlainText())
    window.until(lambda: "Holding" in window.banner.text())
    assert page.go.mapTo(window, QtCore.QPoint()) == corner
    assert (rig.report()["last fault"], window.banner.styleSheet() == ALARM) == ("none", False)


@pytest.mark.slow
def test_follows_a_restart_as_another_system(rig, window):
    for name in ("inertia_wheel", "two_link_arm"):
        nodes = (
            rig.start("pch_controller", name, LONG_TIMEOUT),
            rig.start("pch_plant", name),
        )
        window.until(
            lambda n=name: window.panels and window.panels.controller.parameters["system"] == n
        )
        window.until(lambda: any(row[0] > 1 for row in window.panels.plots.rows))
        assert len(window.panels.move.rows) == 2
        for node in nodes:
            node.terminate()
            node.wait()
    window.until(lambda: window.status.mode.text() == "no controller")
    assert not window.panels.controls.isEnabled()
    assert "LOST" not in window.banner.text()  # it said goodbye

    plots, estimate = window.panels.plots, dict.fromkeys(TRUTH["two_link_arm"], 1.0)
    at_rest = [
        Snapshot(k, [0, 0], [0, 0], [0, 0], estimate, k % 2 * 1e-323, [0, 0])
        for k in range(2 * MAX_PLOT_ROWS)
    ]
    plots.extend(at_rest, {}, "payload_mass")
    assert len(plots.rows) == MAX_PLOT_ROWS
    for _ in range(3):  # the fixture fails if painting so tiny an energy raises
        plots.grab()


@pytest.mark.slow
def test_the_history_of_a_long_run_is_bounded(rig, window):
    rig.start("pch_controller", overrides=LONG_TIMEOUT)
    rig.start("pch_plant", overrides={"lockstep": True, "rate": 50, "dashboard_timeout": 60})
    window.until(lambda: window.panels and len(window.panels.plots.rows) >= MAX_PLOT_ROWS)
    rows = window.panels.plots.rows
    full_at = rows[-1][0]
    window.until(lambda: rows[0][0] > full_at)  # every row has been replaced
    assert len(rows) == MAX_PLOT_ROWS
    assert rows[-1][1] == pytest.approx(2.0, abs=0.01)  # the angle, at its setpoint


def test_a_users_system_on_a_real_driver_and_its_fault(rig, window):
    driver = Driver(rig)
    rig.start(
        "pch_controller",
        overrides={"system": "flawed_systems:undrawn", "velocity_limit": [1], **LONG_TIMEOUT},
    )
    window.until(lambda: driver.send() or window.panels)
    assert not window.panels.controls.isTabVisible(4)
    rig.node.create_publisher(Float64MultiArray, "effort_command", 1)
    window.until(
        lambda: driver.send() or "Warning:</b> second_controller: /test_" in window.banner.text()
    )
    window.until(lambda: driver.send(velocity=[1.5]) or "Fault:</b> trip" in window.banner.text())


def test_a_frozen_window_holds_up_no_command(rig):
    driver, view = Driver(rig), rig.spawn(sys.executable, "-m", "pch_adaptive", "view")
    rig.start("pch_controller", overrides=LONG_TIMEOUT)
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
    rig.start("pch_controller", "weak_pendulum", LONG_TIMEOUT | {"supervision.action": "warn"})
    window.until(lambda: phase.isVisible() and phase.text() == "swinging up")
