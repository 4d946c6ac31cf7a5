"""Reading the joint states and the commands in a bag, with no ROS."""

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.logs.bag_storage import Bag, open_bag
from pch_adaptive.logs.recording import Recording, how_to_name_joints
from pch_adaptive.measurement.joint_collector import JointCollector
from pch_adaptive.topic_names import COMMAND_TOPIC, STATE_TOPIC, topics_under

Messages: TypeAlias = Iterable[tuple[float, Any]]

JOINT_STATE = "sensor_msgs/msg/JointState"
COMMAND_TYPES = (JOINT_STATE, "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64")


def read_bag(
    path: Path,
    config: ControllerConfig,
    state_topic: str | None,
    command_topic: str | None,
    progress: Callable[[float], None],
) -> Recording:
    """Return the joint states, and the commands too if the bag has any."""
    try:
        with open_bag(path) as bag:
            return _read(bag, config, state_topic, command_topic, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # rosbags, SQLite and the decompressors each have their own
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not a readable bag ({cause}); try 'ros2 bag reindex'") from error


def _read(
    bag: Bag,
    config: ControllerConfig,
    state_topic: str | None,
    command_topic: str | None,
    progress: Callable[[float], None],
) -> Recording:
    state_topic = _choose_topic(bag.types, [JOINT_STATE], state_topic, (STATE_TOPIC,), "--topic")
    recording, arrivals = _read_states(state_topic, bag.messages(state_topic, progress), config)
    others = {
        name: kind for name, kind in bag.types.items() if name != state_topic and bag.count(name)
    }
    try:
        sources = _command_topics(others, command_topic, config.driven_joints)
        recording.command = np.hstack(
            [
                _read_commands(topic, bag.messages(topic, progress), names, arrivals)
                for topic, names in sources.items()
            ]
        )
    except InputError:
        if command_topic or not np.nan_to_num(recording.effort).any():
            raise
        return recording  # commands that cannot be used are not needed either
    recording.sources["command"] = list(sources)
    if command_topic:
        recording.use_commands()
    return recording


def _command_topics(
    types: Mapping[str, str], named: str | None, motors: Sequence[str]
) -> dict[str, Sequence[str]]:
    """Return the one topic of all motors, or else that of each, with the motors that it has."""
    parent = named.strip("/") if named else COMMAND_TOPIC
    of_each = [
        [topic for topic in types if f"/{topic}".endswith(f"/{ending}")]
        for ending in topics_under(parent, motors)
    ]
    if all(len(topics) == 1 for topics in of_each):
        return {topic: [motor] for (topic,), motor in zip(of_each, motors, strict=True)}
    endings = (COMMAND_TOPIC, "commands")
    return {_choose_topic(types, COMMAND_TYPES, named, endings, "--command-topic"): motors}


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


def _read_states(
    topic: str, messages: Messages, config: ControllerConfig
) -> tuple[Recording, Array]:
    """Return the states, and when each of them arrived."""
    collector = JointCollector(config.joints)
    joints = len(config.joints)
    numbers, missing = array("d"), _doubles([nan] * joints)
    for arrival, message in messages:
        if reading := collector.add(message, arrival):
            numbers.extend((arrival, reading.time))
            for signal in (reading.position, reading.velocity, reading.effort):
                numbers.frombytes(_doubles(signal) if len(signal) == joints else missing)
    if not numbers:
        raise InputError(
            f"{topic} has the joints {message.name}, not {sorted(collector.missing)}; "
            + how_to_name_joints(config)
        )
    table = np.reshape(numbers, (-1, 2 + 3 * joints))
    arrivals, time = table[:, 0], table[:, 1]
    position, velocity, effort = np.split(table[:, 2:], 3, axis=1)
    motor_effort = effort[:, list(config.dynamics.driven)]
    recording = Recording(time, position, velocity, motor_effort, {"time": 1.0}, measured=True)
    recording.sources = {role: [topic] for role in ("time", "position", "velocity", "effort")}
    return recording, arrivals


def _read_commands(
    topic: str, messages: Messages, names: Sequence[str], state_arrivals: Array
) -> Array:
    """Return the command that stood halfway between each state and the next."""
    numbers = array("d", [-np.inf, *[nan] * len(names)])  # nothing stood before the first
    for arrival, message in messages:
        effort = _effort_in(message, names)
        if len(effort) != len(names):
            raise InputError(f"{topic} must carry an effort for each of {', '.join(names)}")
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


def _doubles(numbers: Vector) -> bytes:
    return np.asarray(numbers, dtype=float).tobytes()
