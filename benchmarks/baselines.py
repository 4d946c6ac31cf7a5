"""What an engineer would reach for instead. Each has the `step` and `estimate` of a `Controller`.

`GRID` holds the values among which each is tuned.
"""

from math import sin
from typing import ClassVar

import numpy as np

from benchmarks.rig import ENCODER_STEP, VELOCITY_NOISE
from pch_adaptive import Controller
from pch_adaptive.loop.learning import Learner

T, LIMIT, G = 0.01, 40.0, 9.81


def clip(value, low=-LIMIT, high=LIMIT):
    return min(high, max(low, value))


class Pid:
    """PID with the nominal gravity torque. The integral rests while the motor saturates."""

    GRID: ClassVar = {"kp": (40, 80, 160, 320), "ki": (40, 80, 160, 320), "kd": (20, 40, 80, 160)}

    def __init__(self, config, kp, ki, kd):
        self.gains, self.target = (kp, ki, kd), config.setpoint[0]
        self.weight, self.integral, self.estimate = G * config.model["length"], 0.0, {}

    def step(self, time, position, velocity, reported_effort):
        (kp, ki, kd), error = self.gains, self.target - position[0]
        effort = self.weight * sin(position[0]) + kp * error + self.integral - kd * velocity[0]
        if abs(effort) < LIMIT or effort * error < 0:
            self.integral += T * ki * error
        return [clip(effort)]


class SlotineLi:
    """Slotine and Li's law, linear in (m L², m g L), with projection and the same anti-windup."""

    GRID: ClassVar = {"slope": (1, 2, 4, 8), "kd": (20, 40, 80, 160), "rate": (10, 40, 160, 640)}

    def __init__(self, config, slope, kd, rate):
        self.gains, self.target = (slope, kd, rate), config.setpoint[0]
        self.inertia, self.weight = config.model["length"] ** 2, G * config.model["length"]
        ((self.low, self.high),) = config.estimator.bounds_of_unknowns

    @property
    def estimate(self):
        return {"length": self.weight / G}

    def step(self, time, position, velocity, reported_effort):
        (slope, kd, rate), (q,), (v,) = self.gains, position, velocity
        s, wanted = v + slope * (q - self.target), -slope * v
        effort = self.inertia * wanted + self.weight * sin(q) - kd * s
        if abs(effort) < LIMIT:
            self.inertia = clip(
                self.inertia - T * rate / G**2 * wanted * s, self.low**2, self.high**2
            )
            self.weight = clip(self.weight - T * rate * sin(q) * s, G * self.low, G * self.high)
        return [clip(effort)]


class ArmPid:
    """The same PID at each joint of the arm, with gains in proportion to its nominal inertia."""

    GRID: ClassVar = {"kp": (50, 100, 200, 400), "ki": (1, 2, 4, 8), "kd": (10, 14, 20, 28, 40)}

    def __init__(self, config, kp, ki, kd):
        self.dynamics, self.values = config.dynamics, config.values()
        self.target, self.limit = np.array(config.setpoint), np.array(config.effort_limit)
        inertia = self.dynamics.inertia(config.setpoint, self.values).diagonal()
        self.kp, self.ki, self.kd = kp * inertia, ki * kp * inertia, kd * inertia
        self.integral, self.estimate = np.zeros(2), {}

    def step(self, time, position, velocity, reported_effort):
        error = self.target - position
        effort = self.kp * error + self.integral - self.kd * velocity
        effort += self.dynamics.gravity(position, self.values)
        self.integral += T * self.ki * error * ((abs(effort) < self.limit) | (effort * error < 0))
        return effort.clip(-self.limit, self.limit).tolist()


class ArmSlotineLi:
    """Slotine and Li's law for the arm, linear in the payload's (m, m d, m d²)."""

    GRID: ClassVar = {
        "slope": (3, 4, 6, 8, 12),
        "kd": (8, 12, 16, 24, 32),
        "rate": (0.1, 0.3, 1, 3),
    }

    def __init__(self, config, slope, kd, rate):
        self.slope, self.rate, self.model = slope, rate, config.model
        self.target, self.limit = np.array(config.setpoint), np.array(config.effort_limit)
        self.kd = kd * config.dynamics.inertia(config.setpoint, config.values()).diagonal()
        powers = np.arange(3)
        self.moments = config.model["payload_mass"] * config.model["payload_position"] ** powers
        masses, places = np.array(config.estimator.bounds_of_unknowns)
        self.bounds = masses[:, None] * places[:, None] ** powers
        self.estimate = {}

    def torque(self, moments, q, v, v_wanted, a_wanted):
        """Return M a + C(q, v) v_wanted + g, from a hand derivation."""
        p, (m0, m1, m2) = self.model, moments
        upper, tip = p["upper_length"], p["forearm_mass"] + m0
        first = p["forearm_mass"] * p["forearm_center"] + m1
        fore = p["forearm_inertia"] + p["forearm_mass"] * p["forearm_center"] ** 2 + m2
        own = p["upper_inertia"] + p["upper_mass"] * p["upper_center"] ** 2 + tip * upper**2
        c, h = upper * first * np.cos(q[1]), upper * first * sin(q[1])
        inertia = [[own + fore + 2 * c, fore + c], [fore + c, fore]]
        coriolis = [[-h * v[1], -h * (v[0] + v[1])], [h * v[0], 0.0]]
        weight = G * first * sin(q[0] + q[1]) * np.ones(2)
        weight[0] += G * (p["upper_mass"] * p["upper_center"] + tip * upper) * sin(q[0])
        return np.dot(inertia, a_wanted) + np.dot(coriolis, v_wanted) + weight

    def step(self, time, position, velocity, reported_effort):
        v_wanted = self.slope * (self.target - position)
        motion = position, velocity, v_wanted, -self.slope * np.array(velocity)
        s, model = velocity - v_wanted, self.torque(self.moments, *motion)
        effort = model - self.kd * s
        if (abs(effort) < self.limit).all():
            slopes = [self.torque(self.moments + unit, *motion) - model for unit in np.eye(3)]
            pace = T * self.rate * (self.bounds[1] / self.bounds[1, 0]) ** 2
            self.moments = (self.moments - pace * np.dot(slopes, s)).clip(*self.bounds)
        return effort.clip(-self.limit, self.limit).tolist()


class Lqr:
    """Discrete LQR on the nominal upright wheel pendulum, with the delayed command as a state."""

    GRID: ClassVar = {
        "wheel": (0.01, 0.1, 1, 10),
        "speed": (1e-3, 0.01, 0.1),
        "effort": (0.01, 0.1, 1, 10),
    }

    def __init__(self, config, wheel, speed, effort):
        I1, I2 = config.model["pendulum_inertia"], config.model["wheel_inertia"]
        A = [[0, 0, 1, 0], [0, 0, 0, 1], [G / I1, 0, 0, 0], [-G / I1, 0, 0, 0]]
        B = [[0], [0], [-1 / I1], [1 / I1 + 1 / I2]]
        import control  # only the benchmarks install it, and a test imports this file

        held = control.ss(A, B, np.eye(4), 0).sample(T)
        delayed = np.block([[held.A, held.B], [np.zeros((1, 5))]]), np.eye(5)[:, 4:]
        self.gain = control.dlqr(*delayed, np.diag([1, wheel, speed, speed, 0]), effort)[0][0]
        self.effort, self.estimate = 0.0, {}

    def step(self, time, position, velocity, reported_effort):
        self.effort = clip(-float(self.gain @ [*position, *velocity, self.effort]))
        return [self.effort]


class Ekf(Controller):
    """Our controller, with an extended Kalman filter in the place of its learning stage."""

    GRID: ClassVar = {"shake": (0.001, 0.1, 1, 10), "doubt": (0.2, 0.7), "drift": (1e-3, 0.01, 0.1)}

    def __init__(self, config, **tuning):
        super().__init__(config)
        self._stages.learner = KalmanLearner(self._stages, **tuning)


class KalmanLearner(Learner):
    """An extended Kalman filter on (z, log θ).

    It is told the true sensor noise. `shake` is the random acceleration that it allows for,
    `doubt` the deviation of log θ at the start, and `drift` its random walk in each root second.
    """

    def __init__(self, stages, shake, doubt, drift):
        super().__init__(config := stages.config, stages.findings.append, stages.actuation.drive)
        self.dynamics = config.dynamics
        self.places = [config.dynamics.layout.index(name) for name in config.estimator.unknown]
        n, unknown = len(config.joints), np.ones(len(self.places))
        self.noise = np.diag(np.repeat([ENCODER_STEP**2 / 12, VELOCITY_NOISE**2], n))
        steps = np.r_[np.repeat([T * T / 2, T], n) * shake, drift * T**0.5 * unknown]
        self.process = np.diag(steps**2)
        self.covariance = np.diag(np.r_[self.noise.diagonal(), doubt**2 * unknown])
        self.belief, self.bounds = None, np.log(config.estimator.bounds_of_unknowns).T

    def learn(self, sample, applied, evidence, is_weighing=False):
        if applied is None:
            return
        n, values = len(sample.state), np.array(self.values)
        dt = sample.time - sample.previous_time
        x = self.belief
        if x is None:
            x = np.r_[sample.previous_state, np.log(values[self.places])]

        def move(x):
            values[self.places] = np.exp(x[n:])
            return self.dynamics.predict(x[:n], applied, dt, values.tolist()) + x[n:]

        nudged = x + 1e-7 * np.eye(len(x) + 1, len(x), -1)
        moved = np.array([move(point) for point in nudged.tolist()])
        F = (moved[1:] - moved[0]).T / 1e-7
        P = F @ self.covariance @ F.T + self.process
        gain = np.linalg.solve(P[:n, :n] + self.noise, P[:n]).T
        self.belief = moved[0] + gain @ (sample.state - moved[0, :n])
        self.belief[n:] = np.clip(self.belief[n:], *self.bounds)
        P -= gain @ P[:n]
        self.covariance = (P + P.T) / 2
        values[self.places] = np.exp(self.belief[n:])
        self.values = values.tolist()


class Retuned(Controller):
    """Ours, with its two gains tuned as the baselines' are, in place of the paper's."""

    GRID: ClassVar = {"kp": (40, 80, 160, 320), "kv": (20, 40, 80, 160)}

    def __init__(self, config, kp, kv):
        super().__init__(config.changed({"gains.kp": kp, "gains.kv": kv}))
