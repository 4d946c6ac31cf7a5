"""We read a command line as rcl does. Real rclpy is the reference."""

import random

import pytest

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.selection import entries_for, own_parameters

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

KEYS = ["gains.kp", "gains.kv", "model.mass", "state_timeout"]
NAMESPACES = ["/", "/left", "/lab/left"]
HEADINGS = [
    *("/**", "/*", "/**/pch_controller", "/*/pch_controller", "pch_controller", "/pch_controller"),
    *("/left/pch_controller", "left/pch_controller", "/left/*", "/lab/**", "/**/left/*"),
    *("/right/pch_controller", "/**/other_node", "/*/*/pch_controller"),
]


def random_line(draw, folder):
    """Return arguments, and the heading under which rcl files each value in them."""
    arguments, headings = ["--ros-args", "-p", "system:=pendulum"], ["/**"]
    for number in range(draw.randint(1, 5)):
        is_outside = draw.random() < 0.15
        arguments += ["--"] * is_outside
        if draw.random() < 0.5:
            node = draw.choice(["", "", "pch_controller:", "other_node:"])
            flag = draw.choice(["-p", "--param"])
            arguments += [flag, f"{node}{draw.choice(KEYS)}:={draw.random():.6f}"]
            chosen = [node.rstrip(":") or "/**"]
        else:
            chosen = draw.choices(HEADINGS, k=draw.randint(1, 3))
            path = folder / f"{number}.yaml"
            path.write_text("".join(random_section(draw, heading) for heading in chosen))
            arguments += ["--params-file", str(path)]
        headings += [] if is_outside else chosen
        arguments += ["--ros-args"] * (is_outside or draw.random() < 0.2)
    return arguments, headings


def random_section(draw, heading):
    text = f"{heading}:\n  ros__parameters:\n"
    if not heading.endswith("pch_controller"):
        text += "    stranger: 1\n"
    groups = set()
    for key in draw.sample(KEYS, 2):
        group, _, name = key.rpartition(".")
        nested = group and group not in groups and draw.random() < 0.5
        groups.add(group)
        text += f"    {group}:\n      {name}" if nested else f"    {key}"
        text += f": {draw.random():.6f}\n"
    return text


def returns_to_a_heading(headings):
    """rcl then applies the later values at the place of the first. We keep to the order given."""
    runs = [h for place, h in enumerate(headings) if headings[place - 1 : place] != [h]]
    return len(set(runs)) < len(runs)


def test_on_many_command_lines(domain, tmp_path):
    draw, context, compared = random.Random(0), rclpy.Context(), 0
    rclpy.init(args=[], context=context)
    keeper = rclpy.create_node("keeper", context=context)  # keeps DDS up between the others
    try:
        while compared < 200:
            arguments, headings = random_line(draw, tmp_path)
            if returns_to_a_heading(headings):
                continue
            namespace = draw.choice(NAMESPACES)
            node = rclpy.create_node(
                "pch_controller",
                namespace=namespace,
                context=context,
                cli_args=arguments,
                enable_rosout=False,
                start_parameter_services=False,
                automatically_declare_parameters_from_overrides=True,
            )
            theirs = {key: node.get_parameter(key).value for key in KEYS if node.has_parameter(key)}
            node.destroy_node()
            entries = entries_for(CommandLine(arguments).entries, "pch_controller", namespace)
            ours = own_parameters(entries, "pch_controller", pytest.fail)
            assert ours.pop("system") == "pendulum"
            assert {key: float(value) for key, value in ours.items()} == theirs, arguments
            compared += 1
    finally:
        keeper.destroy_node()
        context.shutdown()
