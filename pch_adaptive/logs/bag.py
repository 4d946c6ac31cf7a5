"""Reading a ROS 2 bag, MCAP or SQLite, with no ROS."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.logs.recording import MOST_ROWS, Recording
from pch_adaptive.loop.joint_collector import JointCollector

JOINT_STATE = "sensor_msgs/msg/JointState"
COMMAND_TYPES = (JOINT_STATE, "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64")


def read_bag(
    path: Path,
    config: Config,
    topic: str | None,
    command_topic: str | None,
    progress: Callable[[float], None],
) -> Recording:
    """Return the joint states. Their own efforts are used if they have any, else the commands."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise InputError("reading a bag needs the rosbags library: pip install rosbags") from error
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
            kinds = {connection.topic: connection.msgtype for connection in reader.connections}
            topic = _choose(kinds, [JOINT_STATE], topic, ("joint_states",), "--topic")
            received, recording = _states(_Topic(reader, topic, progress), config)
            if command_topic or not np.nan_to_num(recording.effort).any():
                del kinds[topic]
                endings = ("effort_command", "commands")
                source = _choose(kinds, COMMAND_TYPES, command_topic, endings, "--command-topic")
                recording.effort = _commands(_Topic(reader, source, progress), config, received)
                recording.measured = False
                recording.notes.append(f"took the efforts from {source}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # rosbags, SQLite and the decompressors each have their own
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not a readable bag ({cause}); try 'ros2 bag reindex'") from error
    return recording


def _choose(
    kinds: Mapping[str, str],
    allowed: Sequence[str],
    given: str | None,
    endings: tuple[str, ...],
    flag: str,
) -> str:
    topics = [topic for topic, kind in kinds.items() if kind in allowed]
    if given:
        usual = [topic for topic in topics if topic.lstrip("/") == given.lstrip("/")]
    else:
        usual = [topic for topic in topics if topic.endswith(endings)]
        usual = usual or (topics if len(allowed) == 1 else [])
    if len(usual) != 1:
        wanted = given or f"one {endings[0]} topic"
        raise InputError(
            f"cannot find {wanted}; pass {flag} with one of: {', '.join(topics) or '(none)'}"
        )
    return usual[0]


class _Topic:
    """Iterates over (seconds into the bag, message)."""

    def __init__(self, reader: Any, name: str, progress: Callable[[float], None]) -> None:
        self.name, self._reader, self._progress = name, reader, progress
        self._connections = [c for c in reader.connections if c.topic == name]
        self._count = sum(connection.msgcount for connection in self._connections)
        if not 0 < self._count <= MOST_ROWS:
            raise InputError(f"{name} has {self._count:,} messages; give 1 to {MOST_ROWS:,}")

    def __iter__(self) -> Any:
        reader, start = self._reader, self._reader.start_time
        for count, (connection, stamp, data) in enumerate(reader.messages(self._connections)):
            if count % 10_000 == 0:
                self._progress(count / self._count)
            yield 1e-9 * (stamp - start), reader.deserialize(data, connection.msgtype)


def _states(topic: _Topic, config: Config) -> tuple[Array, Recording]:
    collector, n, rows = JointCollector(config["joints"]), len(config["joints"]), array("d")
    for received, message in topic:
        if sample := collector.add(message, received):
            rows.extend((received, sample[0]))
            for values in sample[1:]:
                rows.extend(values if len(values) == n else [nan] * n)
    if not rows:
        raise InputError(
            f"{topic.name} has the joints {message.name}, not {sorted(collector.missing)}; "
            "name yours with -p joints:=[...]"
        )
    table = np.reshape(rows, (-1, 2 + 3 * n))
    position, velocity, effort = np.split(table[:, 2:], 3, axis=1)
    driven = effort[:, list(config.mechanism.driven)]
    return table[:, 0], Recording(table[:, 1], position, velocity, driven, {"time": 1.0}, True)


def _commands(topic: _Topic, config: Config, states_received: Array) -> Array:
    """Return the command that stood halfway between each state and the next."""
    names = [config["joints"][joint] for joint in config.mechanism.driven]
    rows = array("d", [-np.inf, *[nan] * len(names)])
    for received, message in topic:
        if len(effort := _effort(message, names)) != len(names):
            raise InputError(f"{topic.name} must carry an effort for each of {', '.join(names)}")
        rows.extend((received, *effort))
    table = np.reshape(rows, (-1, 1 + len(names)))
    halfway = states_received + np.diff(states_received, append=states_received[-1]) / 2
    efforts: Array = table[table[:, 0].searchsorted(halfway, "right") - 1, 1:]
    return efforts


def _effort(message: Any, names: Sequence[str]) -> Vector:
    if hasattr(message, "data"):
        return list(np.atleast_1d(message.data))
    efforts = dict(zip(message.name, message.effort, strict=False))
    return [efforts[name] for name in names if name in efforts]
