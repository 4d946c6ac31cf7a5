"""Reading a ROS 2 bag, MCAP or SQLite, with no ROS."""

from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.logs.recording import MAX_ROWS, Recording
from pch_adaptive.loop.joint_collector import JointCollector

JOINT_STATE = "sensor_msgs/msg/JointState"
COMMAND_TYPES = (JOINT_STATE, "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64")


def read_bag(
    path: Path,
    config: ControllerConfig,
    state_topic: str | None,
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
            return _read(reader, config, state_topic, command_topic, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # rosbags, SQLite and the decompressors each have their own
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not a readable bag ({cause}); try 'ros2 bag reindex'") from error


def _read(
    reader: Any,
    config: ControllerConfig,
    state_topic: str | None,
    command_topic: str | None,
    progress: Callable[[float], None],
) -> Recording:
    types = {connection.topic: connection.msgtype for connection in reader.connections}
    state_topic = _choose_topic(types, [JOINT_STATE], state_topic, ("joint_states",), "--topic")
    recording, arrivals = _read_states(_Topic(reader, state_topic, progress), config)
    if command_topic or not np.nan_to_num(recording.effort).any():
        del types[state_topic]
        endings = ("effort_command", "commands")
        source = _choose_topic(types, COMMAND_TYPES, command_topic, endings, "--command-topic")
        recording.effort = _read_commands(_Topic(reader, source, progress), config, arrivals)
        recording.measured = False
        recording.notes.append(f"took the efforts from {source}")
    return recording


def _choose_topic(
    types: Mapping[str, str],
    allowed_types: Sequence[str],
    named: str | None,
    usual_endings: tuple[str, ...],
    flag: str,
) -> str:
    """Return the topic that the user named, or else the only one that it can be."""
    topics = [topic for topic, kind in types.items() if kind in allowed_types]
    if named:
        matches = [topic for topic in topics if topic.lstrip("/") == named.lstrip("/")]
    else:
        matches = [topic for topic in topics if topic.endswith(usual_endings)]
        if not matches and len(allowed_types) == 1:  # the type alone tells enough
            matches = topics
    if len(matches) != 1:
        wanted = named or f"one {usual_endings[0]} topic"
        raise InputError(
            f"cannot find {wanted}; pass {flag} with one of: {', '.join(topics) or '(none)'}"
        )
    return matches[0]


class _Topic:
    """Iterates over (seconds into the bag, message)."""

    def __init__(self, reader: Any, name: str, progress: Callable[[float], None]) -> None:
        self.name = name
        self._reader = reader
        self._progress = progress
        self._connections = [each for each in reader.connections if each.topic == name]
        self._count = sum(connection.msgcount for connection in self._connections)
        if not 0 < self._count <= MAX_ROWS:
            raise InputError(f"{name} has {self._count:,} messages; give 1 to {MAX_ROWS:,}")

    def __iter__(self) -> Iterator[tuple[float, Any]]:
        start = self._reader.start_time
        messages = self._reader.messages(self._connections)
        for count, (connection, nanoseconds, data) in enumerate(messages):
            if count % 10_000 == 0:
                self._progress(count / self._count)
            yield 1e-9 * (nanoseconds - start), self._reader.deserialize(data, connection.msgtype)


def _read_states(topic: _Topic, config: ControllerConfig) -> tuple[Recording, Array]:
    """Return the states, and when each of them arrived."""
    collector = JointCollector(config.joints)
    joints = len(config.joints)
    numbers = array("d")
    for arrival, message in topic:
        if reading := collector.add(message, arrival):
            numbers.extend((arrival, reading.time))
            for signal in (reading.position, reading.velocity, reading.effort):
                numbers.extend(signal if len(signal) == joints else [nan] * joints)
    if not numbers:
        raise InputError(
            f"{topic.name} has the joints {message.name}, not {sorted(collector.missing)}; "
            "name yours with -p joints:=[...]"
        )
    table = np.reshape(numbers, (-1, 2 + 3 * joints))
    arrivals, time = table[:, 0], table[:, 1]
    position, velocity, effort = np.split(table[:, 2:], 3, axis=1)
    motor_effort = effort[:, list(config.dynamics.driven)]
    recording = Recording(time, position, velocity, motor_effort, {"time": 1.0}, measured=True)
    return recording, arrivals


def _read_commands(topic: _Topic, config: ControllerConfig, state_arrivals: Array) -> Array:
    """Return the command that stood halfway between each state and the next."""
    names = config.driven_joints
    numbers = array("d", [-np.inf, *[nan] * len(names)])  # nothing stood before the first
    for arrival, message in topic:
        effort = _effort_in(message, names)
        if len(effort) != len(names):
            raise InputError(f"{topic.name} must carry an effort for each of {', '.join(names)}")
        numbers.extend((arrival, *effort))
    table = np.reshape(numbers, (-1, 1 + len(names)))
    halfway = state_arrivals + np.diff(state_arrivals, append=state_arrivals[-1]) / 2
    efforts: Array = table[table[:, 0].searchsorted(halfway, "right") - 1, 1:]
    return efforts


def _effort_in(message: Any, names: Sequence[str]) -> Vector:
    if hasattr(message, "data"):
        return list(np.atleast_1d(message.data))
    efforts = dict(zip(message.name, message.effort, strict=False))
    return [efforts[name] for name in names if name in efforts]
