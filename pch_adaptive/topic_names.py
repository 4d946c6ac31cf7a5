"""The names of our topics."""

import re
from collections.abc import Sequence

from pch_adaptive.errors import InputError

STATE_TOPIC = "joint_states"
COMMAND_TOPIC = "effort_command"
SERVO_TOPICS = ("position_command", "velocity_command")  # for drives with a PD loop of their own
TRAJECTORY_TOPIC = "joint_trajectory"  # under the controller's name


def topics_under(parent: str, names: Sequence[str]) -> list[str]:
    """Return a topic for each joint or parameter, whatever characters its name has.

    ROS takes only letters, digits and underscores, and no digit first. So `joint-1` gets
    `parent/joint_1`, and `1` gets `parent/_1`.
    """
    topics = ["/".join([parent, *map(_token, name.split("/"))]) for name in names]
    for place, topic in enumerate(topics):
        if (first := topics.index(topic)) < place:
            raise InputError(
                f"'{names[first]}' and '{names[place]}' would share the topic {topic}; rename one"
            )
    return topics


def _token(text: str) -> str:
    token = re.sub(r"\W", "_", text, flags=re.ASCII)
    return token if re.match(r"[A-Za-z_]", token) else f"_{token}"
