"""A URDF arm in MuJoCo, which shares no code with our dynamics, for benchmarks and tests."""

from dataclasses import dataclass, field
from math import tau
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig

EXAMPLE = Path(__file__).parents[1] / "config" / "arm.urdf"
ENCODER_STEP, VELOCITY_NOISE, TIME_STEP = tau / 2**17, 0.005, 0.001
# As fractions of each joint's effort limit:
VISCOUS, COULOMB, ROTOR = 0.012, 0.008, 0.005
ROLL = """<joint name="arm_roll" type="revolute">
    <parent link="upper_arm"/><child link="elbow_housing"/>
    <origin xyz="0 0 0"/><axis xyz="0 0 1"/><limit lower="-3" upper="3" effort="50" velocity="3"/>
  </joint>
  <link name="elbow_housing"><inertial><origin xyz="0 0 0.35"/><mass value="0.8"/>
    <inertia ixx="0.002" iyy="0.002" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial></link>
</robot>"""


@dataclass
class Arm:
    """The truth. The controller is told the URDF and the rotors, unless it is told everything."""

    urdf: Path = EXAMPLE
    joints: tuple = ("waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll")
    link: str = "tool"
    home: tuple = (0.0, 0.3, 1.0, 0.0, 0.8, 0.0)
    load: float = 1.5
    centre: tuple = (0.02, -0.01, 0.06)
    mass_error: float = 0.0  # each link is this fraction heavier or lighter than the URDF says
    sticks: bool = False  # Coulomb friction that holds a joint still
    adds_gravity: bool = False
    rate: float = 500.0
    seed: int = 0
    limits: np.ndarray = field(init=False)

    def __post_init__(self):
        robot = ElementTree.parse(self.urdf).getroot()
        efforts = {j.get("name"): j.find("limit") for j in robot.findall("joint")}
        self.limits = np.array([float(efforts[name].get("effort")) for name in self.joints])

    def parameters(self, told=False):
        """Return the controller's, by dotted key."""
        fractions = {"rotor_inertia": ROTOR}
        given = {"estimator.unknown": ["payload", "friction"]}
        if told:
            fractions |= {"viscous_friction": VISCOUS, "coulomb_friction": COULOMB}
            given = {f"model.payload_{axis}": x for axis, x in zip("xyz", self.centre, strict=True)}
            given["model.payload_mass"] = self.load
        for kind, fraction in fractions.items():
            for joint, limit in zip(self.joints, self.limits, strict=True):
                given[f"model.{joint}_{kind}"] = fraction * limit
        return given | {
            "system": "urdf",
            "urdf.file": str(self.urdf),
            "urdf.payload_link": self.link,
            "joints": list(self.joints),
            "command_delay": 1 / self.rate,
            "driver.adds_gravity": self.adds_gravity,
        }

    def config(self, overrides=(), told=False):
        return ControllerConfig.parse(self.parameters(told) | dict(overrides))

    def controller(self, overrides=(), told=False):
        return Controller(self.config(overrides, told))

    def swing(self, time, size=0.3):
        """Return position, velocity and acceleration. Each joint swings at a pace of its own."""
        pace = 1.1 + 0.21 * np.arange(len(self.joints))
        phase = np.multiply.outer(time, pace)
        position = self.home + size * (1 - np.cos(phase))
        return position, size * pace * np.sin(phase), size * pace**2 * np.cos(phase)

    def true_urdf(self):
        """Return the URDF as an element, with the true masses and with other joints welded."""
        robot, random = ElementTree.parse(self.urdf).getroot(), np.random.default_rng(self.seed)
        for part in list(robot):
            for extra in list(part):
                if extra.tag in ("visual", "collision", "dynamics", "mimic"):
                    part.remove(extra)
            if part.tag == "joint" and part.get("name") not in self.joints:
                part.set("type", "fixed")
            elif part.tag not in ("joint", "link"):
                robot.remove(part)
        for inertial in robot.iter("inertial"):
            factor = 1 + self.mass_error * random.choice([-1, 1])
            for element in (inertial.find("mass"), inertial.find("inertia")):
                element.attrib = {k: repr(float(factor) * float(v)) for k, v in element.items()}
        return robot

    def model(self, load):
        robot, centre = self.true_urdf(), " ".join(map(str, self.centre))
        robot.extend(
            ElementTree.fromstring(f"""<more><mujoco><compiler balanceinertia="true"/></mujoco>
            <joint name="the_grasp" type="fixed">
              <parent link="{self.link}"/><child link="the_load"/></joint>
            <link name="the_load"><inertial><origin xyz="{centre}"/><mass value="{load or 1e-9}"/>
              <inertia ixx="1e-9" iyy="1e-9" izz="1e-9" ixy="0" ixz="0" iyz="0"/>
            </inertial></link></more>""")
        )
        model = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
        model.opt.timestep = TIME_STEP
        order = [model.joint(name).dofadr[0] for name in self.joints]
        model.dof_armature[order] = ROTOR * self.limits
        model.dof_damping[order] = VISCOUS * self.limits
        if self.sticks:
            model.dof_frictionloss[order] = COULOMB * self.limits
            model.dof_solimp[:, :2] = 0.9999
        return model, order


class MujocoPlant:
    """Call `step` with a controller. `push` is a torque from outside, and `gain` the motors'."""

    def __init__(self, arm):
        self.arm, self.time, self.push, self.gain = arm, 0.0, 0.0, 1.0
        self.grasp(arm.load)
        self._unloaded = Arm(arm.urdf, arm.joints, arm.link).model(0.0)[0]
        self._data, self._weight = mujoco.MjData(self._model), mujoco.MjData(self._unloaded)
        self._data.qpos[self._order] = arm.home
        self._random = np.random.default_rng(arm.seed)
        self.command = self.torque = np.zeros(len(arm.joints))

    @property
    def position(self):
        return self._data.qpos[self._order]

    @property
    def velocity(self):
        return self._data.qvel[self._order]

    def grasp(self, load):
        self._model, self._order = self.arm.model(load)

    def read(self):
        position = np.round(self.position / ENCODER_STEP) * ENCODER_STEP
        velocity = self.velocity + self._random.normal(0, VELOCITY_NOISE, len(position))
        return self.time, position.tolist(), velocity.tolist()

    def step(self, controller):
        """The controller's answer acts one sample later."""
        arm, torque = self.arm, self.gain * self.command
        self.command = np.array(controller.step(*self.read()))
        if arm.adds_gravity:
            self._weight.qpos[:] = self._data.qpos
            mujoco.mj_forward(self._unloaded, self._weight)
            torque = torque + self._weight.qfrc_bias[self._order]
        self.torque = np.clip(torque, -arm.limits, arm.limits)
        for _ in range(round(1 / arm.rate / TIME_STEP)):
            coulomb = 0.0 if arm.sticks else COULOMB * arm.limits * np.tanh(self.velocity / 0.02)
            self._data.qfrc_applied[self._order] = self.torque + self.push - coulomb
            mujoco.mj_step(self._model, self._data)
        self.time += 1 / arm.rate

    def run(self, controller, seconds, note=lambda: 0.0):
        """Return what `note` gives after each step."""
        notes = []
        for _ in range(round(seconds * self.arm.rate)):
            self.step(controller)
            notes.append(note())
        return np.array(notes)


def start_swinging(controller, plant, seconds=30.0):
    """Give the controller one state, and then the arm's `swing` from time zero."""
    plant.step(controller)
    knots = np.arange(0, seconds, 0.1)
    controller.follow(knots, *plant.arm.swing(knots))


def seven_joints(folder, rate=500):
    """Return the example arm with a roll in its upper arm, whose URDF is written to this folder."""
    text = EXAMPLE.read_text().replace('parent link="upper_arm"', 'parent link="elbow_housing"')
    (urdf := folder / "seven.urdf").write_text(text.replace("</robot>", ROLL))
    joints = (*Arm.joints[:2], "arm_roll", *Arm.joints[2:])
    return Arm(urdf, joints, home=(0, 0.3, 0, 1, 0, 0.8, 0), rate=rate)
