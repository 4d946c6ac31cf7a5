"""A URDF arm in MuJoCo, which shares no code with our dynamics, for benchmarks and tests."""

from collections import deque
from dataclasses import dataclass, field, replace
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
# The flaws of a geared arm. The first two are multiples of each joint's effort limit.
GEAR_STIFFNESS, RATE_LIMIT = 120.0, 12.0  # for each rad, and each second
GEAR_DAMPING_TIME, TORQUE_LAG, FLAWED_TIME_STEP = 0.0006, 0.003, 0.0005  # s
BACKLASH, BREAKAWAY, TORQUE_ERROR, LATE_FRACTION = 0.001, 1.5, 0.06, 0.3  # the first in rad
ROLL = """<joint name="arm_roll" type="revolute">
    <parent link="upper_arm"/><child link="elbow_housing"/>
    <origin xyz="0 0 0"/><axis xyz="0 0 1"/><limit lower="-3" upper="3" effort="50" velocity="3"/>
  </joint>
  <link name="elbow_housing"><inertial><origin xyz="0 0 0.35"/><mass value="0.8"/>
    <inertia ixx="0.002" iyy="0.002" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial></link>
</robot>"""


@dataclass
class Arm:
    """The truth. The controller is told the URDF, and the rotors if the arm is not `flawed`."""

    urdf: Path = EXAMPLE
    joints: tuple = ("waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll")
    link: str = "tool"
    home: tuple = (0.0, 0.3, 1.0, 0.0, 0.8, 0.0)
    load: float = 1.5
    centre: tuple = (0.02, -0.01, 0.06)
    mass_error: float = 0.0  # each link is this fraction heavier or lighter than the URDF says
    sticks: bool = False  # Coulomb friction that holds a joint still
    flawed: bool = False  # see `Gears`
    factors: tuple = (1.0, 1.0, 1.0)  # a flawed arm's factors on VISCOUS, COULOMB and ROTOR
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
        fractions = {} if self.flawed else {"rotor_inertia": ROTOR}
        given = {"estimator.unknown": ["payload", "friction", *["rotors"] * self.flawed]}
        if told:
            fractions = {
                "rotor_inertia": ROTOR,
                "viscous_friction": VISCOUS,
                "coulomb_friction": COULOMB,
            }
            given = {f"model.payload_{axis}": x for axis, x in zip("xyz", self.centre, strict=True)}
            given |= {"model.payload_mass": self.load, "driver.model.payload_mass": 0.0}
        for kind, fraction in fractions.items():
            for joint, limit in zip(self.joints, self.limits, strict=True):
                given[f"model.{joint}_{kind}"] = fraction * limit
        if self.flawed:
            given["effort_rate_limit"] = (RATE_LIMIT * self.limits).tolist()
        return given | {
            "system": "urdf",
            "urdf.file": str(self.urdf),
            "urdf.payload_link": self.link,
            "joints": list(self.joints),
            "command_delay": 1 / self.rate,
            "stop.action": "hold",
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
            ElementTree.fromstring(f"""<more>
            <mujoco><compiler balanceinertia="true" fusestatic="false"/></mujoco>
            <joint name="the_grasp" type="fixed">
              <parent link="{self.link}"/><child link="the_load"/></joint>
            <link name="the_load"><inertial><origin xyz="{centre}"/><mass value="{load or 1e-9}"/>
              <inertia ixx="1e-9" iyy="1e-9" izz="1e-9" ixy="0" ixz="0" iyz="0"/>
            </inertial></link></more>""")
        )
        model = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
        model.opt.timestep = TIME_STEP
        order = [model.joint(name).dofadr[0] for name in self.joints]
        if self.flawed:  # MuJoCo then has the links and the gears' springs, and `Gears` the rotors
            model.opt.timestep = FLAWED_TIME_STEP
            model.jnt_stiffness[order] = GEAR_STIFFNESS * self.limits
            model.dof_damping[order] = GEAR_DAMPING_TIME * GEAR_STIFFNESS * self.limits
            model.dof_armature[order] = 0.02 * ROTOR * self.limits
            return model, order
        model.dof_armature[order] = ROTOR * self.limits
        model.dof_damping[order] = VISCOUS * self.limits
        if self.sticks:
            model.dof_frictionloss[order] = COULOMB * self.limits
            model.dof_solimp[:, :2] = 0.9999
        return model, order


class Gears:
    """Rotors that stick, behind elastic gears with backlash, on drives with a lag and a rate limit.

    Each torque constant is a few percent off. The encoders are on the rotors.
    """

    def __init__(self, arm, random):
        self._limits = arm.limits
        self._viscous, self._coulomb, self._rotor = np.multiply(
            arm.factors, [VISCOUS, COULOMB, ROTOR]
        )
        self._constants = 1 + TORQUE_ERROR * random.choice([-1, 1], len(arm.joints))
        self.position = np.array(arm.home, dtype=float)
        self.velocity = self._asked = self._torque = np.zeros(len(arm.joints))

    def step(self, command, added, brake, link_position, link_velocity):
        """Return the rest position of each gear's spring, and the torque of its damper."""
        h, limits, stiffness = FLAWED_TIME_STEP, self._limits, GEAR_STIFFNESS * self._limits
        most = h * RATE_LIMIT * limits
        self._asked = self._asked + (command - self._asked).clip(-most, most)
        self._torque = self._torque + h / TORQUE_LAG * (self._asked - self._torque)
        rest = self.position - (self.position - link_position).clip(-BACKLASH / 2, BACKLASH / 2)
        damper = GEAR_DAMPING_TIME * stiffness * self.velocity
        gear = stiffness * (rest - link_position - GEAR_DAMPING_TIME * link_velocity) + damper
        motor = (self._constants * self._torque + added).clip(-limits, limits)
        step = h / self._rotor
        free = self.velocity + step * ((motor - gear) / limits - self._viscous * self.velocity)
        dry = self._coulomb * (1 + (BREAKAWAY - 1) / (1 + (self.velocity / 0.01) ** 2)) + brake
        self.velocity = free - free.clip(-step * dry, step * dry)
        self.position = self.position + h * self.velocity
        return rest, damper


class MujocoPlant:
    """Call `step` with a controller.

    Attributes:
        push: A torque on each joint from outside.
        force: Takes the tool's position and velocity, and returns a force on it.
        gain: The motors' torque for each N·m of command. A matrix can swap them.
        ceiling: The drives clip the commands at this.
        brake: The torque of a flawed arm's brakes, as a multiple of the effort limits.
        extra_delay: The samples by which the driver is later than the controller is told.
    """

    def __init__(self, arm, extra_delay=0):
        self.extra_delay, self._under_way = extra_delay, deque()
        self.arm, self.time, self.push, self.gain, self.brake = arm, 0.0, 0.0, 1.0, 0.0
        self.force, self.ceiling = None, np.inf
        self.grasp(arm.load)
        self._unloaded = replace(arm, flawed=False).model(0.0)[0]
        self._data, self._weight = mujoco.MjData(self._model), mujoco.MjData(self._unloaded)
        self._data.qpos[self._order] = arm.home
        self._random = np.random.default_rng(arm.seed)
        self._gears = Gears(arm, self._random) if arm.flawed else None
        self.command = self.torque = self._late_command = np.zeros(len(arm.joints))
        self._tool = self._model.body("the_load").id
        mujoco.mj_forward(self._model, self._data)
        self.tool_force, self.tool_velocity = np.zeros(3), np.zeros(3)

    @property
    def position(self):
        return self._gears.position if self._gears else self._data.qpos[self._order]

    @property
    def velocity(self):
        return self._gears.velocity if self._gears else self._data.qvel[self._order]

    @property
    def tool(self):
        """Where the load is, in the base's frame."""
        return self._data.xipos[self._tool].copy()

    def grasp(self, load):
        self._model, self._order = self.arm.model(load)

    def tilt(self, angle):
        self._model.opt.gravity[1:] = -9.81 * np.sin(angle), -9.81 * np.cos(angle)

    def read(self):
        position = np.round(self.position / ENCODER_STEP) * ENCODER_STEP
        velocity = self.velocity + self._random.normal(0, VELOCITY_NOISE, len(position))
        return self.time, position.tolist(), velocity.tolist()

    def step(self, controller):
        """The controller's answer acts one sample later, and on a flawed arm sometimes two."""
        arm, tool = self.arm, self.tool
        is_late = arm.flawed and self._random.random() < LATE_FRACTION
        acting = self._late_command if is_late else self.command
        torque = self.gain @ acting if np.ndim(self.gain) == 2 else self.gain * acting
        torque = np.clip(torque, -self.ceiling, self.ceiling)
        self._under_way.append(np.array(controller.step(*self.read())))
        self._late_command, self.command = self.command, self._under_way[0]
        if len(self._under_way) > self.extra_delay:
            self._under_way.popleft()
        weight = self._unloaded_weight() if arm.adds_gravity else 0.0
        self.torque = np.clip(torque + weight, -arm.limits, arm.limits)
        self.tool_force = self.force(tool, self.tool_velocity) if self.force else np.zeros(3)
        self._data.xfrc_applied[self._tool, :3] = self.tool_force
        for _ in range(round(1 / arm.rate / self._model.opt.timestep)):
            self._data.qfrc_applied[self._order] = self._joint_torque(torque, weight) + self.push
            mujoco.mj_step(self._model, self._data)
        self.tool_velocity = arm.rate * (self.tool - tool)
        self.time += 1 / arm.rate

    def _unloaded_weight(self):
        self._weight.qpos[self._order] = self.position
        mujoco.mj_forward(self._unloaded, self._weight)
        return self._weight.qfrc_bias[self._order]

    def _joint_torque(self, torque, weight):
        arm, order = self.arm, self._order
        if self._gears:
            links = self._data.qpos[order], self._data.qvel[order]
            self._model.qpos_spring[order], damper = self._gears.step(
                torque, weight, self.brake, *links
            )
            return damper
        return self.torque - (not arm.sticks) * COULOMB * arm.limits * np.tanh(self.velocity / 0.02)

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
