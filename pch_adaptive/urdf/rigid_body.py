"""The rigid-body algorithms for a `Chain`. This is the package's only use of Pinocchio.

Positions, velocities and torques are those of the controlled joints, in the user's order.
"""

from functools import cache
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.description import Joint
from pch_adaptive.urdf.source import INSTALL

_LEAST_MASS = 1e-30  # kg; Pinocchio divides by the mass


class RigidBodyTree:
    """Holds the inertial parameters on each moving joint, which are zero until they are set.

    Attributes:
        mounts: For each link, the index of the moving joint that carries it, and the link's frame
            in that joint's. The index is -1 for the base.
    """

    def __init__(self, chain: Chain) -> None:
        pin = self._pin = _pinocchio()
        self._model = pin.Model()
        self._model.gravity = pin.Motion(np.array(chain.gravity), np.zeros(3))
        self.mounts: dict[str, tuple[int, Array]] = {chain.description.root: (-1, np.eye(4))}
        for joint in chain.description.joints.values():
            carrier, frame = self.mounts[joint.parent]
            frame = frame @ joint.origin
            if joint in chain.moving:
                self._model.addJoint(carrier + 1, _motion_of(joint), pin.SE3(frame), joint.name)
                carrier, frame = chain.moving.index(joint), np.eye(4)
            self.mounts[joint.child] = (carrier, frame)
        self._frames = {
            link: self._model.addFrame(pin.Frame(link, carrier + 1, 0, pin.SE3(mount), pin.BODY))
            for link, (carrier, mount) in self.mounts.items()
        }
        self._data = self._model.createData()
        self._coupling = None if chain.moving == chain.controlled else chain.coupling
        self._offset = chain.offset
        self._rotors = np.zeros(len(chain.controlled))
        # Pinocchio can then take the rotors, from its version 3 on, and do all in one call.
        self._is_direct = self._coupling is None and hasattr(self._model, "armature")

    def set_body(self, carrier: int, parameters: Array) -> None:
        """Set the inertial parameters of all that one joint carries."""
        if parameters[0] < _LEAST_MASS:
            self._model.inertias[carrier + 1] = self._pin.Inertia.Zero()
        else:
            self._model.inertias[carrier + 1] = self._pin.Inertia.FromDynamicParameters(parameters)

    def set_rotors(self, inertias: Vector) -> None:
        """Set the inertia that each motor adds to its own joint."""
        self._rotors = np.array(inertias, float)
        if self._is_direct:
            self._model.armature = self._rotors

    def inertia(self, position: Vector | Array) -> Array:
        """Return M."""
        M: Array = self._pin.crba(self._model, self._data, self._positions(position))
        if self._coupling is not None:
            M = self._coupling.T @ M @ self._coupling
        return M if self._is_direct else M + np.diag(self._rotors)

    def torque(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return M × acceleration + bias."""
        q, v, a = position, velocity, acceleration
        if self._coupling is not None:
            q, v, a = self._positions(q), self._rates(v), self._rates(a)
        torque = self._at_motors(self._pin.rnea(self._model, self._data, q, v, a))
        return torque if self._is_direct else torque + self._rotors * acceleration

    def acceleration(self, position: Array, velocity: Array, torque: Array) -> Array:
        """Solve that for the acceleration."""
        if self._is_direct:
            acceleration: Array = self._pin.aba(self._model, self._data, position, velocity, torque)
            return acceleration
        surplus = torque - self.bias(position, velocity)
        return np.asarray(np.linalg.solve(self.inertia(position), surplus), dtype=float)

    def gravity(self, position: Vector | Array) -> Array:
        """Return the gravity torque."""
        q = self._positions(position)
        return self._at_motors(self._pin.computeGeneralizedGravity(self._model, self._data, q))

    def bias(self, position: Vector | Array, velocity: Vector | Array) -> Array:
        """Return the gravity torque and the Coriolis torque."""
        q, v = self._positions(position), self._rates(velocity)
        return self._at_motors(self._pin.nonLinearEffects(self._model, self._data, q, v))

    def regressor(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return Y in "torque = Y π", where π holds the parameters on each moving joint in turn."""
        q, v, a = self._positions(position), self._rates(velocity), self._rates(acceleration)
        Y = self._pin.computeJointTorqueRegressor(self._model, self._data, q, v, a)
        return self._at_motors(Y.reshape(len(q), -1))  # it is flat if there is one joint

    def joint_frames(self, position: Vector) -> list[Array]:
        """Return the frame of each moving joint in the base's, and last that of the base."""
        self._pin.forwardKinematics(self._model, self._data, self._positions(position))
        base, *moving = (frame.homogeneous for frame in self._data.oMi)
        return [*moving, base]

    def link_pose(self, position: Vector, link: str) -> Array:
        """Return a link's frame in the base's."""
        self._pin.forwardKinematics(self._model, self._data, self._positions(position))
        frame = self._pin.updateFramePlacement(self._model, self._data, self._frames[link])
        pose: Array = frame.homogeneous
        return pose

    def link_jacobian(self, position: Vector, link: str) -> Array:
        """Return the Jacobian of its linear and then its angular velocity, in the base's axes."""
        pin, q, frame = self._pin, self._positions(position), self._frames[link]
        J = pin.computeFrameJacobian(self._model, self._data, q, frame, pin.LOCAL_WORLD_ALIGNED)
        return self._at_motors(J.reshape(6, -1).T).T  # it is flat if there is one joint

    def _positions(self, position: Vector | Array) -> Array:
        q = np.asarray(position, dtype=float)
        return q if self._coupling is None else self._coupling @ q + self._offset

    def _rates(self, rate: Vector | Array) -> Array:
        v = np.asarray(rate, dtype=float)
        return v if self._coupling is None else self._coupling @ v

    def _at_motors(self, torque: Array) -> Array:
        return torque if self._coupling is None else self._coupling.T @ torque


def _motion_of(joint: Joint) -> Any:
    """A continuous joint is a revolute one here, since the controller counts its turns itself."""
    if joint.type == "prismatic":
        return _pinocchio().JointModelPrismaticUnaligned(*joint.axis)
    return _pinocchio().JointModelRevoluteUnaligned(*joint.axis)


@cache
def _pinocchio() -> Any:
    """It is an extra, and other systems should not wait for its import."""
    try:
        import pinocchio
    except ImportError as error:
        raise InputError(f"a URDF needs Pinocchio; {INSTALL.format('pinocchio')}") from error
    return pinocchio
