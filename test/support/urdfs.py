"""URDFs as people have them, written for the tests."""

from pch_adaptive.config.controller import ControllerConfig


def link(name, mass=1.0, centre="0.05 0.02 0.1"):
    if not mass:
        return f'<link name="{name}"/>'
    return f"""<link name="{name}">
      <visual><geometry><mesh filename="package://absent/{name}.dae"/></geometry></visual>
      <inertial><origin xyz="{centre}" rpy="0.3 -0.2 0.5"/><mass value="{mass}"/>
        <inertia ixx="0.012" iyy="0.01" izz="0.006" ixy="0.001" ixz="-0.002" iyz="0.0005"/>
      </inertial></link>"""


def joint(name, parent, child, kind="revolute", axis="0 1 0", at="0.1 0 0.25", more=""):
    return f"""<joint name="{name}" type="{kind}">
      <parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{at}" rpy="0.4 0.1 -0.3"/><axis xyz="{axis}"/>
      <limit lower="-2" upper="2.5" effort="80" velocity="3"/>{more}</joint>"""


def robot(*parts):
    return '<?xml version="1.0"?>\n<robot name="test">\n' + "\n".join(parts) + "\n</robot>\n"


# A tilted base, each kind of joint, a link with no inertia, and a gripper with a mimic.
ODD = robot(
    link("world", 0),
    *map(link, ("base", "a", "c", "palm")),
    link("b", 0),
    *(link(name, 0.1) for name in ("left", "right")),
    joint("tilt", "world", "base", "fixed"),
    joint(
        "turn", "base", "a", "continuous", "0 0 2", more='<dynamics damping=".3" friction=".1"/>'
    ),
    joint("lift", "a", "b", axis="0.6 -0.8 0"),
    joint("slide", "b", "c", "prismatic", "0 0 -1"),
    joint("mount", "c", "palm", "fixed"),
    joint("finger", "palm", "left", axis="1 0 0"),
    joint("thumb", "palm", "right", more='<mimic joint="finger" multiplier="-2" offset="0.1"/>'),
)
TWO_ARMS = robot(
    link("torso"),
    *(link(f"{side}{n}") for side in "lr" for n in (1, 2)),
    *(joint(f"{side}_shoulder", "torso", f"{side}1") for side in "lr"),
    *(joint(f"{side}_elbow", f"{side}1", f"{side}2") for side in "lr"),
)


def config_of(text, **given):
    """`urdf__joints` stands for the key `urdf.joints`."""
    given = {key.replace("__", "."): value for key, value in given.items()}
    return ControllerConfig.parse({"system": "urdf", "robot_description": text} | given)
