"""An arm in MuJoCo that has learned its load, and is then made soft."""

import numpy as np

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.stops import SETTINGS, move
from pch_adaptive.core.rotations import quaternion_of

ARM = Arm(flawed=True, mass_error=0.1, rate=250.0, seed=1)
ROTORS = {key: 0.7 * value for key, value in Arm().parameters().items() if "rotor_inertia" in key}
JOINT, TOOL = "impedance.joint_stiffness", "impedance.tool_stiffness"
SPRING, FLOATING = {TOOL: [400.0] * 3 + [20.0] * 3}, {JOINT: [0.0] * 6}
STIFF = {JOINT: [np.nan] * 6, TOOL: [np.nan] * 6}
DOWN, SIDEWAYS = np.array([0, 0, -1.0]), np.array([0, 1.0, 0])


class Bench:
    def __init__(self, settings, arm=ARM, overrides=()):
        self.controller = arm.controller(SETTINGS | ROTORS | dict(overrides))
        self.plant, self.dynamics = MujocoPlant(arm), arm.config().dynamics
        self.run(0.3)
        for way in (0.15, -0.15):
            move(self.controller, self.plant, way, 0.6)
            self.run(0.7)
        self.start, self.pose = self.plant.tool, self.dynamics.tool_pose(self.plant.position)
        self.controller.set_parameters(settings)

    def run(self, seconds, note=lambda: 0.0):
        notes = self.plant.run(self.controller, seconds, note)
        assert (self.controller.fault, self.controller.warnings) == ("", ())
        return notes

    def push(self, force):
        since = self.plant.time
        self.plant.force = lambda *_: force * min(1, 2 * (self.plant.time - since))

    def lead(self, path):
        """A hand of 2000 N/m follows this path of the time."""
        since = self.plant.time
        self.plant.force = lambda position, velocity: (
            2000 * (self.start + path(self.plant.time - since) - position) - 20 * velocity
        )

    def reach(self, shift):
        self.controller.reach(self.pose[:3, 3] + shift, quaternion_of(self.pose[:3, :3]))

    def speed(self):
        return np.linalg.norm(self.plant.tool_velocity)
