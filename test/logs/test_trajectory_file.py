"""A trajectory file is read as a log is, and loses nothing in silence."""

import csv

import numpy as np
import pytest

from pch_adaptive import InputError
from pch_adaptive.cli.output import write_csv
from pch_adaptive.logs.trajectory_file import columns_of, read_trajectory
from pch_adaptive.reference.trajectory import Points

JOINTS = ("hip_joint", "knee_joint")
HEADER = "time,hip_joint_position,knee_joint_position,hip_joint_velocity,knee_joint_velocity"
TEXT = HEADER + "\n0,0,0,0,0\n1.5,0.5,-0.25,0.75,0.125\n3,1,-1,0,0\n"
TABLE = [[[0, 0], [0, 0]], [[0.5, -0.25], [0.75, 0.125]], [[1, -1], [0, 0]]]


@pytest.fixture
def read(tmp_path):
    def run(text, joints=JOINTS):
        (path := tmp_path / "task.csv").write_bytes(text.encode() if type(text) is str else text)
        return read_trajectory(path, joints)

    return run


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("hip_joint_v", "Hip_joint_V"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Pick and place\n\n" + TEXT.replace("\n3,", "\n#2,9,9,9,9\n,,,,\n3,").rstrip(),
        TEXT.replace(HEADER, "t,q1,q2,dq1,dq2"),
        TEXT.replace(HEADER, "Time [s],hip pos,knee pos,hip vel,knee vel"),
        TEXT.replace("\n0,", "\n# time in seconds, q in rad\n#LIFT, wait, go, up, down\n#,,,,\n0,"),
        "# notes\n" * 300 + TEXT.replace("\n0,", "\n# s, rad, rad, rad/s, rad/s\n####\n0,"),
    ],
    ids=range(8),
)
def test_it_gives_the_clean_files_points(read, text, caplog):
    points = read(text)
    assert (points.times.tolist(), points.table.tolist(), caplog.text) == ([0, 1.5, 3], TABLE, "")


def test_one_joint_and_stated_units(read):
    assert read("t [ms],angle [deg]\n500,90\n", ["j"]).table.tolist() == [[[np.pi / 2]]]
    points = read("t [ms],q [deg],v [rpm],acc [deg/s^2]\n500,90,30,180\n", ["j"])
    assert [*points.times, *points.table.ravel()] == pytest.approx([0.5, np.pi / 2, np.pi, np.pi])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("1.5,", "#VALUE!,"), "line 3 has no number under 'time'"),
        (TEXT.replace("0.75", ""), "line 3 has no number under 'hip_joint_velocity'"),
        (TEXT[:-5], "line 4 has no number"),
        (TEXT.replace("knee_joint_vel", "kne_vel"), "no velocity column for hip_joint, knee_joint"),
        (TEXT.replace("velocity", "acceleration"), "no velocity column"),
        (TEXT.replace("knee_joint_position", "x"), "give one column named JOINT_position"),
        (HEADER, "no points"),
    ],
    ids=range(7),
)
def test_what_is_missing_is_named(read, text, words):
    with pytest.raises(InputError, match=f"task.csv: .*{words}"):
        read(text)


def test_a_column_that_is_not_used_is_named(read, caplog):
    assert read(TEXT.replace("velocity", "rate")).table.shape == (3, 1, 2)
    assert "passed over the columns hip_joint_rate, knee_joint_rate" in caplog.text


def test_a_file_in_our_form_may_have_any_other_columns(read):
    points = read("time,t,joint1_position,speed,v1,joint7_velocity\n1,2,3,4,5,6\n", ["joint1"])
    assert (points.times.tolist(), points.table.tolist()) == ([1], [[[3]]])


def test_a_file_for_other_joints_is_refused(read):
    with pytest.raises(InputError, match="give one column named JOINT_position for each"):
        read("time,joint1_position,joint2_position\n1,2,3\n", ["joint2", "joint3"])


def test_any_name_stays_one_cell_of_text_and_comes_back(tmp_path):
    joints = ["left,elbow", "=1+1", "-x", "'@y", 'a"b;=c', "J", "j", "x (deg)", "épaule"]
    points = Points(np.arange(3.0), np.random.default_rng(0).random((3, 3, len(joints))))
    write_csv(path := tmp_path / "task.csv", columns_of(points, joints))
    header = next(csv.reader(path.read_text("utf-8").splitlines()))
    assert len(header) == 1 + 3 * len(joints)
    assert not [cell for cell in header if cell[0] in "=+-@"]
    assert read_trajectory(path, joints).table.tolist() == points.table.tolist()
