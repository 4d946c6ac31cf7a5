"""Bags, read through `identify`."""

import numpy as np
import pytest
from recordings import PENDULUM, swing


def write_bag(path, storage, command_topic):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="needs the bags extra")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    topics = {"/lab/joint_states": "sensor_msgs/msg/JointState"}
    topics |= {command_topic: "std_msgs/msg/Float64MultiArray"} if command_topic else {}
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        connections = [bag.add_connection(*topic, typestore=store) for topic in topics.items()]
        rows = swing().copy()
        if not command_topic:  # a driver reports the torque that acted up to its stamp
            rows[:, 3] = np.r_[0.0, rows[:-1, 3]]
        for time, *numbers in rows:
            stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
            header = kinds["Header"](kinds["Time"](*divmod(stamp, 10**9)), "")
            q, v, u = (np.array([9.0, number]) for number in numbers)
            messages = [
                kinds["JointState"](
                    header, ["other", "pendulum_joint"], q, v, u[:0] if command_topic else u
                ),
                kinds["Float64MultiArray"](kinds["MultiArrayLayout"]([], 0), u[1:]),
            ]
            for late, (connection, message) in enumerate(zip(connections, messages, strict=False)):
                data = store.serialize_cdr(message, connection.msgtype)
                bag.write(connection, stamp + 300_000 * late, data)
    return path


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("command_topic", [None, "/motor/commands"])
def test_bags(identify, refusal, log, tmp_path, storage, command_topic):
    bag, clean = write_bag(tmp_path / "bag", storage, command_topic), identify(log())["estimate"]
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    for path in (bag, file):
        assert identify(path)["estimate"] == pytest.approx(clean, rel=1e-5)
    assert "one of: /lab/joint_states" in refusal("identify", bag, *PENDULUM, "--topic", "/js")
    assert "not ['elbow']" in refusal("identify", bag, *PENDULUM, "-pjoints:=[elbow]")
    file.write_bytes(file.read_bytes()[:3000])
    assert "not a readable bag" in refusal("identify", bag, *PENDULUM)
