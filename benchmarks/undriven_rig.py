"""Rigs with an undriven joint, of any size, and a MuJoCo plant for them.

The plant reports rounded positions and no velocities, is late by a sample or two, and its
friction sticks. The controller gets a URDF in which the last link and every friction are wrong.
"""

from collections import deque
from dataclasses import dataclass, replace
from math import inf, pi, sqrt, tau

import mujoco
import numpy as np

from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig

G = 9.81
X, Y, Z = "1 0 0", "0 1 0", "0 0 1"


@dataclass(frozen=True)
class Part:
    """A joint and its link. `spread` is the link's radius of gyration, and `lever` its centre."""

    name: str
    axis: str
    mass: float
    lever: tuple
    spread: float
    viscous: float
    coulomb: float
    effort: float = 0.0
    travel: float = inf
    at: tuple = (0.0, 0.0, 0.0)
    slides: bool = False

    def urdf(self, parent):
        kind = "prismatic" if self.slides else "revolute" if self.travel < inf else "continuous"
        ends = f'lower="{-self.travel}" upper="{self.travel}"' if self.travel < inf else ""
        moment, (lever, at) = self.mass * self.spread**2, map(_spaced, (self.lever, self.at))
        return f"""
          <joint name="{self.name}" type="{kind}">
            <parent link="{parent}"/><child link="{self.name}_link"/>
            <origin xyz="{at}"/><axis xyz="{self.axis}"/>
            <limit {ends} effort="{self.effort}" velocity="1000"/>
            <dynamics damping="{self.viscous}" friction="{self.coulomb}"/></joint>
          <link name="{self.name}_link"><inertial><origin xyz="{lever}"/><mass value="{self.mass}"/>
            <inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>
          </inertial></link>"""


@dataclass(frozen=True)
class Rig:
    """The truth. `length` is that of its pole, and `counts` those of each encoder in a turn."""

    parts: tuple
    start: tuple
    target: tuple
    length: float
    rate: float = 500.0
    counts: float = 4096.0
    delay: int = 1

    @property
    def period(self):
        """That of a simple pendulum as long as two thirds of the pole."""
        return tau * sqrt(2 / 3 * self.length / G)

    def urdf(self):
        parents = ["base", *(f"{part.name}_link" for part in self.parts)]
        links = "".join(map(Part.urdf, self.parts, parents))
        return f'<robot name="rig"><link name="base"/>{links}</robot>'

    def misjudged(self, seed):
        """Return it with the last link's mass and centre 15 to 30 % off, and the friction too."""
        random = np.random.default_rng([seed, 1])
        mass, lever = 1 + random.choice([-1, 1], 2) * random.uniform(0.15, 0.3, 2)
        *others, last = (
            replace(
                part,
                viscous=part.viscous * random.uniform(0.5, 1.5),
                coulomb=part.coulomb * random.uniform(0.5, 1.5),
            )
            for part in self.parts
        )
        last = replace(last, mass=mass * last.mass, lever=tuple(lever * x for x in last.lever))
        return replace(self, parts=(*others, last))

    def config(self, overrides=()):
        last = f"{self.parts[-1].name}_link"
        given = {
            "system": "urdf",
            "robot_description": self.urdf(),
            "urdf.passive_joints": [part.name for part in self.parts if not part.effort],
            "setpoint": list(self.target),
            "command_delay": self.delay / self.rate,
            "swing_up.enabled": True,
            "estimator.unknown": [f"{last}_mass", f"{last}_z", "friction"],
        }
        return ControllerConfig.parse(given | dict(overrides))

    def controller(self, overrides=()):
        return Controller(self.config(overrides))


class RigPlant:
    """It has no end stops, and `has_crashed` if it has been where they would be."""

    def __init__(self, rig):
        self.rig, self.time, self.has_crashed = rig, 0.0, False
        self._model = model = mujoco.MjModel.from_xml_string(rig.urdf())
        model.jnt_limited[:] = model.jnt_actfrclimited[:] = 0
        self._substeps = int(np.ceil(500 / rig.rate / rig.period))
        model.opt.timestep = 1 / rig.rate / self._substeps
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
        model.dof_solref[:], model.dof_solimp[:, :2] = (2 * model.opt.timestep, 1), 0.999
        self._data = mujoco.MjData(model)
        self.position, self.velocity = self._data.qpos, self._data.qvel
        self.position[:] = rig.start
        self._unit = np.array([rig.length / 3 if part.slides else 1.0 for part in rig.parts])
        self._travel, self._effort = np.array([(p.travel, p.effort) for p in rig.parts]).T
        self._under_way = deque([0.0] * rig.delay)

    def error(self, target=None):
        """Return the largest, with a third of the pole's length counting as a radian."""
        error = self.position - (target or self.rig.target)
        error -= np.isinf(self._travel) * tau * np.round(error / tau)
        return abs(error / self._unit).max()

    def run(self, controller, seconds, record=lambda: 0.0):
        """Return what `record` gives after each sample."""
        step, rows = self._unit * tau / self.rig.counts, []
        for _ in range(round(seconds * self.rig.rate)):
            reading = (step * np.round(self.position / step)).tolist()
            self._under_way.append(controller.step(self.time, reading, []))
            self._data.qfrc_applied[self._effort > 0] = self._under_way.popleft()
            mujoco.mj_step(self._model, self._data, self._substeps)
            self.time += 1 / self.rig.rate
            self.has_crashed |= bool((abs(self.position) > self._travel).any())
            rows.append(record())
        return np.array(rows)

    def arrival(self, controller, periods=40, target=None):
        """Return the seconds until it has come to stay for two periods, or inf."""
        begun = away = self.time
        while self.time < begun + periods * self.rig.period:
            if self.run(controller, self.rig.period / 10, lambda: self.error(target)).max() > 0.25:
                away = self.time
            if self.has_crashed or controller.fault:
                break
            if self.time > away + 2 * self.rig.period:
                return away - begun
        return inf


def random_rig(kind, seed):
    """Return one whose pole is 0.1 to 1.2 m long. Its motor is ample, or only just enough."""
    random = np.random.default_rng([seed, KINDS.index(kind)])

    def between(low, high):
        return float(low * (high / low) ** random.uniform())

    length = between(0.1, 1.2)
    mass, omega = between(0.15, 0.6) * length**1.3, sqrt(1.5 * G / length)
    weight = mass * G * length / 2

    def pole(name, **changes):
        friction = between(0.001, 0.01) * weight / omega, between(0.0003, 0.003) * weight
        rod = Part(name, Y, mass, (0.0, 0.0, -length / 2), length / 12**0.5, *friction)
        return replace(rod, **changes)

    def motor(part, effort, speed, travel):
        friction = between(0.02, 0.2) * effort / speed, between(0.005, 0.03) * effort
        return replace(part, viscous=friction[0], coulomb=friction[1], effort=effort, travel=travel)

    load, rail = between(1.0, 6.0) * mass, between(0.6, 2.0) * length
    cart = Part("cart", X, load, (0.0, 0.0, 0.0), length / 10, 0.0, 0.0, slides=True)
    cart = motor(cart, between(0.7, 2.0) * (load + mass) * G, omega * length / 2, rail)
    start, target, tip = (0.0, 0.0), (0.0, pi), (0.0, 0.0, -length)
    if kind == "cart-pole":
        parts = cart, pole("pole")
    elif kind == "Furuta pendulum":
        radius = between(0.5, 1.3) * length
        arm = Part("arm", Z, load, (radius / 2, 0.0, 0.0), radius / 12**0.5, 0.0, 0.0)
        effort = between(0.8, 2.5) * (load / 3 + mass) * radius * G
        parts = (
            motor(arm, effort, omega, between(1.5, 3.0)),
            pole("pole", axis=X, at=(radius, 0, 0)),
        )
    elif kind == "crane":
        parts, start, target = (cart, pole("pole")), (-0.6 * rail, 0.0), (0.6 * rail, 0.0)
    elif kind == "crane with two links":
        parts = cart, pole("rope"), pole("load", at=tip)
        start, target = (-0.6 * rail, 0.0, 0.0), (0.6 * rail, 0.0, 0.0)
    elif kind == "pendubot":
        upper = motor(pole("shoulder"), between(1.2, 3.0) * 4 * weight, omega, inf)
        parts, target = (upper, pole("elbow", at=tip)), (pi, 0.0)
    elif kind == "acrobot":
        lower = motor(pole("elbow", at=tip), between(2.0, 5.0) * weight, 3 * omega, inf)
        parts, target = (pole("shoulder"), lower), (pi, 0.0)
    rate = float(np.clip(round(between(30, 90) * omega, -1), 100, 1000))
    return Rig(parts, start, target, length, rate, between(2048, 16384), 1 + seed % 2)


KINDS = ["cart-pole", "Furuta pendulum", "pendubot", "crane", "crane with two links", "acrobot"]


def _spaced(numbers):
    return " ".join(map(str, numbers))
