"""What is written at a stop, and that writing it never gets in the way."""

import csv
import threading

import numpy as np
import pytest
from shipped import controller_config, noisy_rig, plant

from pch_adaptive.logs import flight_recorder
from pch_adaptive.logs.flight_recorder import MAX_RECORDINGS, POST_TRIGGER_TIME, recordings_folder
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    return tmp_path / "pch_adaptive"


def rig(name, overrides=None):
    return RealTimeController(controller_config(name, overrides)), plant(name)


def rows(ours):
    ours.wait_for_recording()
    with ours.recording.open() as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_it_holds_the_last_seconds_as_the_driver_saw_them():
    calibration = {"calibration.direction": [-1], "calibration.effort_scale": [3.0]}
    ours, _ = rig("pendulum", calibration | {"recorder.seconds": 1.0, "supervision.action": "warn"})
    time = np.arange(400) / 100
    position, velocity = 0.1 * np.sin(time) - 2, 0.1 * np.cos(time)
    sent = [ours.step(t, [q], [v])[0] for t, q, v in zip(time, position, velocity, strict=True)]
    ours.stop()
    written = rows(ours)
    last = slice(-len(written), None)
    assert len(written) in (100, 101)
    for name, seen in {"position": position, "velocity": velocity, "command": sent}.items():
        assert column(written, f"pendulum_joint_{name}") == pytest.approx(seen[last], abs=1e-7)
    assert column(written, "time") == pytest.approx(time[last])
    assert {row["mode"] for row in written} == {"tracking"}


def test_a_hold_gives_one_file_which_goes_on_a_little_beyond_it(folder):
    ours, theirs = rig("two_link_arm")
    simulate(ours, theirs, 1)
    ours.hold()
    assert rows(ours)[-1]["mode"] == "tracking"
    simulate(ours, theirs, 1)
    held = [row for row in rows(ours) if row["mode"] == "holding"]
    assert len(held) / theirs.config.rate == pytest.approx(POST_TRIGGER_TIME, abs=0.011)
    assert list(folder.iterdir()) == [ours.recording]


def test_identify_reads_it(identify):
    _, theirs = noisy_rig("small_pendulum")
    ours, _ = rig("small_pendulum", {"command_delay": 0.01})
    for setpoint in (1.0, 2.5, -0.5):
        ours.set_parameters({"setpoint": [setpoint]})
        simulate(ours, theirs, 2)
    ours.stop()
    ours.wait_for_recording()
    found = identify(ours.recording, "--config", "small_pendulum", "-pcommand_delay:=0.01")
    assert found["estimate"]["length"] == pytest.approx(0.5, rel=0.02)


def test_the_oldest_files_go_and_those_of_others_stay(folder):
    folder.mkdir()
    (folder / "notes.csv").write_text("mine")
    ours, theirs = rig("pendulum")
    written = []
    for _ in range(MAX_RECORDINGS + 3):
        ours.start()
        simulate(ours, theirs, 0.02)
        ours.stop()
        ours.wait_for_recording()
        written.append(ours.recording)
    assert set(folder.iterdir()) == {*written[3:], folder / "notes.csv"}


def test_a_full_disk_is_a_warning(folder, monkeypatch):
    folder.mkdir()
    monkeypatch.setattr(flight_recorder, "FILE_PATTERN", "flight.csv")
    (folder / "flight.part").symlink_to("/dev/full")
    ours, theirs = rig("two_link_arm")
    simulate(ours, theirs, 0.5)
    ours.hold()
    ours.wait_for_recording()
    assert [text for text in ours.warnings if text.startswith("recorder_error: ")]
    assert "No space left" in " ".join(ours.warnings)
    assert (ours.mode, ours.recording, list(folder.iterdir())) == ("holding", None, [])


def test_a_disk_that_hangs_delays_no_step(monkeypatch):
    is_back = threading.Event()
    monkeypatch.setattr(
        flight_recorder, "recordings_folder", lambda: is_back.wait(30) and recordings_folder()
    )
    ours, theirs = rig("two_link_arm")
    for _ in range(6):
        simulate(ours, theirs, 0.1)
        ours.hold()
        simulate(ours, theirs, 0.1)
        ours.start()
    assert ours.recording is None
    is_back.set()
    assert len(rows(ours)) == pytest.approx(1.1 * theirs.config.rate, abs=1)


def test_zero_seconds_turn_it_off(folder):
    ours, theirs = rig("pendulum", {"recorder.seconds": 0})
    simulate(ours, theirs, 0.5)
    ours.stop()
    ours.wait_for_recording()
    assert (ours.recording, folder.exists()) == (None, False)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"ROS_LOG_DIR": "/a", "ROS_HOME": "/b"}, "/a"),
        ({"ROS_LOG_DIR": "", "ROS_HOME": "/b"}, "/b/log"),
        ({"ROS_LOG_DIR": "", "ROS_HOME": "", "HOME": "/c"}, "/c/.ros/log"),
    ],
)
def test_the_folder_is_found_as_rcl_finds_it(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert str(recordings_folder()) == f"{expected}/pch_adaptive"
