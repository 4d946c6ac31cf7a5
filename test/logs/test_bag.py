"""Bags, read through `identify`."""

import json
import shutil
from importlib import import_module

import numpy as np
import pytest
from recordings import PENDULUM, swing

pytest.importorskip("rosbags", reason="needs the bags extra")
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

ARRAY, NUMBER = "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64"


def write_bag(path, storage="MCAP", commands=None, kind=ARRAY, reports=1.0, stranger=False):
    """The driver `reports` this multiple of the torque that acted up to its stamp, or None."""
    is_ros1 = storage == "ROS1"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    topics = {"/lab/joint_states": "sensor_msgs/msg/JointState"} | (
        {commands: kind} if commands else {}
    )
    if is_ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    with writer as bag:
        connections = [bag.add_connection(*topic, typestore=store) for topic in topics.items()]
        if stranger:
            odd = bag.add_connection(
                "/odd", "my/msg/Odd", msgdef="not a [definition", rihs01="RIHS01_" + "0" * 64
            )
            bag.write(odd, 1_700_000_000 * 10**9, b"\0\1\0\0")
        acted = 0.0
        for time, q, v, u in swing():
            stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
            header = kinds["Header"](
                *[0] * is_ros1,
                store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)),
                "",
            )
            effort = [] if reports is None else [9.0, reports * acted]
            arrays = (np.array(each, dtype=float) for each in ([9, q], [9, v], effort))
            layout = kinds["MultiArrayLayout"]([], 0)
            messages = [
                kinds["JointState"](header, ["other", "pendulum_joint"], *arrays),
                kinds["Float64"](u)
                if kind == NUMBER
                else kinds["Float64MultiArray"](layout, np.array([u])),
            ]
            for late, (connection, message) in enumerate(zip(connections, messages, strict=False)):
                bag.write(
                    connection, stamp + 300_000 * late, serialize(message, connection.msgtype)
                )
            acted = u
    return path


def file_of(bag):
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    return file


@pytest.fixture
def clean(identify, log):
    return pytest.approx(identify(log())["estimate"], rel=1e-5)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_folder_or_its_file_under_any_name(identify, refusal, clean, tmp_path, storage):
    bag = write_bag(tmp_path / "run.bag", storage, stranger=True)
    file = file_of(bag)
    zstd = import_module("rosbags.rosbag2.reader").zstd
    (packed := tmp_path / f"{file.name}.zstd").write_bytes(zstd.compress(file.read_bytes()))
    for path in (bag, file, packed, shutil.copy(file, tmp_path / "no suffix?")):
        assert identify(path)["estimate"] == clean
    (bag / "metadata.yaml").unlink()
    assert identify(bag)["estimate"] == clean

    assert "one of: /lab/joint_states" in refusal("identify", bag, *PENDULUM, "--topic", "/js")
    assert "not ['elbow']" in refusal("identify", bag, *PENDULUM, "-pjoints:=[elbow]")
    file.write_bytes(file.read_bytes()[:3000])
    assert "not a readable bag" in refusal("identify", bag, *PENDULUM)
    file.unlink()
    assert "holds no bag" in refusal("identify", bag, *PENDULUM)


def test_a_ros_1_bag(identify, clean, tmp_path):
    assert identify(write_bag(tmp_path / "run.bag", "ROS1"))["estimate"] == clean


@pytest.mark.parametrize(
    ("options", "source", "words"),
    [
        ({"reports": 1.0}, "/lab/joint_states", ""),
        ({"reports": None}, "/motor/commands", "absent or zero"),
        ({"reports": 0.0}, "/motor/commands", "absent or zero"),
        ({"reports": 11.0}, "/motor/commands", "11 times the commands"),
        ({"reports": 0.0, "kind": NUMBER}, "/a/effort_command/pendulum_joint", "absent or zero"),
    ],
)
def test_the_effort_is_compared_with_the_commands(cli, clean, tmp_path, options, source, words):
    commands = source if "command" in source else "/motor/commands"
    _, out, err = cli(
        "identify", write_bag(tmp_path / "bag", commands=commands, **options), *PENDULUM, "--json"
    )
    fit = json.loads(out)
    assert (fit["estimate"], f"effort: {source}\n" in err) == (clean, True)
    assert [words in warning for warning in fit["warnings"] if "effort" in warning] == [
        True
    ] * bool(words)
