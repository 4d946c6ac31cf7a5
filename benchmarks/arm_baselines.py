"""Other controllers for a URDF arm, in plain NumPy on Pinocchio's own reading of the file."""

import numpy as np
import pinocchio as pin

from benchmarks.arm_rig import ROTOR


class ArmBaseline:
    """Follows the arm's `swing`, which it is given in closed form, for when its torque acts.

    Unlike ours, it is told the true rotors.
    """

    GRID = {  # noqa: RUF012
        "bandwidth": (15, 20, 25, 32, 40, 50, 63, 80, 100),
        "links": (0.0, 0.1, 0.3, 1.0),
        "damping": (0.5, 0.7, 1.0),
    }

    def __init__(self, arm, **tuning):
        self.arm, self.tuning, self.dt = arm, tuning, 1 / arm.rate
        self.model = pin.buildModelFromUrdf(str(arm.urdf))
        self.data = self.model.createData()
        self.rotors = ROTOR * arm.limits
        inertia = pin.crba(self.model, self.data, np.array(arm.home))
        # The gains go by these. Behind an elastic gear, it pays to count only part of the links.
        self.inertias = tuning["links"] * np.diagonal(inertia) + self.rotors

    def step(self, time, position, velocity):
        q, v = np.array(position), np.array(velocity)
        wanted, wanted_velocity, _ = self.arm.swing(time)
        acceleration = self.arm.swing(time + 1.5 * self.dt)[2] if self.LOOKS_AHEAD else 0.0
        torque = self.torque(q, v, wanted - q, wanted_velocity - v, acceleration)
        return np.clip(torque, -self.arm.limits, self.arm.limits)


class Pid(ArmBaseline):
    """Each joint has two poles at the bandwidth, and an integral."""

    GRID = ArmBaseline.GRID | {"integral": (0.03, 0.1, 0.2, 0.3, 0.6, 1.0)}
    LOOKS_AHEAD = False
    integral = 0.0

    def torque(self, q, v, error, speed_error, acceleration):
        w, most = self.tuning["bandwidth"], self.arm.limits
        change = self.dt * self.tuning["integral"] * w**3 * self.inertias * error
        self.integral = np.clip(self.integral + change, -most, most)
        damper = 2 * self.tuning["damping"] * w * speed_error
        return self.inertias * (w * w * error + damper) + self.integral


class PidWithGravity(Pid):
    def torque(self, q, *others):
        return super().torque(q, *others) + pin.computeGeneralizedGravity(self.model, self.data, q)


class SlotineLi(ArmBaseline):
    """Learns the last link's ten parameters and the frictions, by the gradient of s = ė + ω e.

    Pinocchio's regressor takes one velocity, so the measured one stands in for the reference's.
    With `reference: 0` it leaves ω ė out of the acceleration, where an elastic gear makes it ring.
    """

    GRID = ArmBaseline.GRID | {
        "reference": (0, 1),
        "load": (0.3, 1, 3, 10, 30, 100),
        "friction": (30, 100, 300, 1000, 3000, 1e4, 3e4),
    }
    LOOKS_AHEAD = True

    def __init__(self, arm, **tuning):
        super().__init__(arm, **tuning)
        bodies = self.model.inertias[1:]
        self.bodies = np.concatenate([body.toDynamicParameters() for body in bodies])
        self.frictions = np.zeros((2, len(arm.joints)))
        self.load_rates = tuning["load"] * np.repeat([1.0, 0.1, 0.001], [1, 3, 6])
        room = np.repeat([3.0, 0.3, 0.03], [1, 3, 6])  # without this projection it can diverge
        self.load_bounds = self.bodies[-10:] - room, self.bodies[-10:] + room

    def torque(self, q, v, error, speed_error, acceleration):
        w = self.tuning["bandwidth"]
        damping = 2 * self.tuning["damping"]
        s, a = (
            speed_error + w / damping * error,
            acceleration + w / damping * speed_error * self.tuning["reference"],
        )
        Y = pin.computeJointTorqueRegressor(self.model, self.data, q, v, a)
        of_friction = np.array([v, np.tanh(v / 0.02)])
        change = self.dt * self.load_rates * (s @ Y[:, -10:])
        self.bodies[-10:] = (self.bodies[-10:] + change).clip(*self.load_bounds)
        self.frictions += self.dt * self.tuning["friction"] * self.inertias * of_friction * s
        self.frictions = self.frictions.clip(0.0, 0.05 * self.arm.limits)
        friction = (of_friction * self.frictions).sum(axis=0)
        return Y @ self.bodies + self.rotors * a + friction + damping * w * self.inertias * s
