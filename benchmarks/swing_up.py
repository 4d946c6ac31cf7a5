"""Swing-up: rigs of random size, and the pendulum of DFKI's benchmark by its own definitions."""

from concurrent.futures import ProcessPoolExecutor
from math import cos, inf, pi, remainder, sin, sqrt, tau

import numpy as np

from benchmarks.rig import print_markdown
from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.simulation.closed_loop import settling_time, simulate
from pch_adaptive.simulation.plant import Plant

G, RUNS, RANDOM_RIGS = 9.81, 100, 200
AUTO = {"tuning.auto": True, "swing_up.enabled": True}


def main():
    with ProcessPoolExecutor() as pool:
        rows = []
        for name, rig in (("Reaction wheel", random_wheel), ("Pendulum", random_pendulum)):
            times, stops = np.transpose(list(pool.map(swing, map(rig, range(RANDOM_RIGS)))))
            up = f"{np.isfinite(times).sum()} of {RANDOM_RIGS}"
            rows.append([name, up, f"{np.median(times):.1f}", f"{stops.sum():.0f}"])
        print_markdown(["Rig", "Up", "Median time, in periods", "Stops"], rows)
        print_markdown(["DFKI's measure", "Ours"], dfki_figures(pool))


# Random rigs. Each is the controller's parameters, the plant's, and the rate ω of its fall.


def _body(seed):
    """Return a generator, and a body whose length spans two orders of magnitude over the seeds."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(low * (high / low) ** random.uniform())

    length = between(0.02, 2.0)
    return between, length, between(0.2, 0.8) * (length / 0.12) ** 1.5


def _sections(between, shared, truth, unknown, rate_of_fall):
    rate = float(max(100, round(between(20, 80) * rate_of_fall, -1)))
    shared |= {"command_delay": 1 / rate}
    guess = {name: truth[name] * between(0.5, 2.0) for name in unknown}
    ours = {f"model.{name}": value for name, value in ({"mass": truth["mass"]} | guess).items()}
    theirs = {f"model.{name}": value for name, value in truth.items()}
    sensors = {"rate": rate, "encoder_step": tau / between(2000, 16384), "velocity_noise": 0.02}
    return shared | AUTO | ours | {"estimator.unknown": unknown}, shared | sensors | theirs


def random_wheel(seed):
    between, length, mass = _body(seed)
    weight, inertia = mass * G * length, mass * length**2 * between(1.05, 1.6)
    rate, limit = sqrt(weight / inertia), weight * between(0.1, 0.4)
    wheel = inertia * between(0.005, 0.2)
    shared = {
        "system": "inertia_wheel",
        "effort_limit": [limit],
        "motor.stall_effort": [2 * limit],
        "motor.no_load_speed": [between(2, 25) * limit / (wheel * rate)],
    }
    truth = {"mass": mass, "length": length, "pendulum_inertia": inertia, "wheel_inertia": wheel}
    truth["pivot_viscous_friction"] = inertia * rate * between(0.002, 0.025)
    truth["viscous_friction"] = wheel * rate * between(0.001, 0.01)
    unknown = ["length", "pendulum_inertia", "wheel_inertia"]
    ours, theirs = _sections(between, shared, truth, unknown, rate)
    return ours, theirs | {"initial.position": [pi, 0.0], "seed": seed}, rate


def random_pendulum(seed):
    between, length, mass = _body(seed)
    weight, rate = mass * G * length, sqrt(G / length)
    shared = {"system": "pendulum", "effort_limit": [weight * between(0.15, 1.5)]}
    truth = {"mass": mass, "length": length, "coulomb_friction": weight * between(0.002, 0.03)}
    truth["viscous_friction"] = weight / rate * between(0.005, 0.05)
    unknown = ["length", "viscous_friction", "coulomb_friction"]
    ours, theirs = _sections(between, shared, truth, unknown, rate)
    return ours | {"setpoint": [pi]}, theirs | {"seed": seed}, rate


def swing(rig, periods=20):
    """Return the small swings' periods until it stays within 0.05 rad, and whether it stopped."""
    ours, theirs, rate = rig
    config, period = ControllerConfig.parse(ours), tau / rate
    controller = Controller(config)
    run = simulate(controller, Plant(PlantConfig.parse(theirs)), periods * period)
    time = settling_time(run.time, config.design.error(run.position, config.setpoint), 0.05)
    return time / period if time < (periods - 3) * period else inf, bool(controller.fault)


# DFKI's benchmark. The plant is written out here, because its inertia need not be m l².

BOB, ROD, DAMPING, LIMIT, DT = 0.57288, 0.5, 0.1, 2.5, 0.01
NOMINAL = (BOB, ROD, DAMPING, 0.0, BOB * ROD**2)
TORQUE_LIMITS = (10.0, 5.0, 2.5, 2.0, 1.5, 1.0, 0.5, 0.25, 0.1)


def dfki_figures(pool):
    time, energy, roughness = dfki_run(to_the_end=True)
    rows = [
        ["Swing-up time", f"{time:.2f} s"],
        ["Energy", f"{energy:.2f} J"],
        ["Smoothness", f"{roughness:.3f} N·m"],
    ]
    for name, test in (
        ("Consistency", _any_start),
        ("Robustness", _pushed),
        ("Sensitivity", _wrong),
    ):
        rows.append([name, f"{sum(pool.map(test, range(RUNS)))} of {RUNS}"])
    enough = inf
    for limit in TORQUE_LIMITS:
        if dfki_run(clip_at=limit, seconds=100)[0] == inf:
            break
        enough = limit
    return [*rows, ["Least torque", f"{enough:g} N·m"]]


def _any_start(seed):
    random = np.random.default_rng(seed)
    return dfki_run(start=(random.uniform(-pi, pi), random.uniform(-3 * pi, 3 * pi)))[0] < inf


def _pushed(seed):
    return dfki_run(pushes=np.random.default_rng(seed).uniform(-2, 2, 4))[0] < inf


def _wrong(seed):
    random = np.random.default_rng(seed)
    plant = (NOMINAL + random.uniform(0, 0.1, 5)) * random.uniform(0.5, 1.5, 5)
    return dfki_run(plant=plant.tolist())[0] < inf


def dfki_run(
    plant=NOMINAL, start=(0.0, 0.0), pushes=(), clip_at=LIMIT, seconds=10, to_the_end=False
):
    """Return the time to first reach the goal, the energy, and the deviation of the torque's steps.

    The controller is told the nominal plant and limit. A push is added to its torque for 1 s.
    """
    names = ["mass", "length", "viscous_friction", "coulomb_friction"]
    given = {f"model.{name}": value for name, value in zip(names, NOMINAL, strict=False)}
    given |= {f"estimator.bounds.{name}": [0.0, 0.5] for name in names[2:]}
    given |= {"system": "pendulum", "setpoint": [pi], "effort_limit": [LIMIT]}
    controller = Controller(ControllerConfig.parse(given | AUTO | {"estimator.unknown": names}))
    state, reached, energy, torques = np.array(start), inf, 0.0, []
    for step in range(round(seconds / DT)):
        torques += controller.step(step * DT, [state[0]], [state[1]])
        push, since = divmod(step * DT, 8 / 3)
        torque = torques[-1] + (pushes[int(push)] if len(pushes) and since < 1.0 else 0.0)
        limit = min(clip_at, LIMIT)
        unforced, state = (_advance(state, u, plant) for u in (0, np.clip(torque, -limit, limit)))
        energy += abs(_energy(state) - _energy(unforced))
        if abs(remainder(state[0] - pi, tau)) < 0.1 and abs(state[1]) < 0.1:
            reached = min(reached, step * DT)
            if not to_the_end:
                break
    return reached, energy, np.std(np.diff(torques))


def _advance(state, torque, plant):
    mass, length, damping, coulomb, inertia = plant

    def rate(q, v):
        load = mass * G * length * sin(q) + damping * v + coulomb * np.sign(v)
        return np.array([v, (torque - load) / inertia])

    k1 = rate(*state)
    k2 = rate(*state + DT / 2 * k1)
    k3 = rate(*state + DT / 2 * k2)
    return state + DT / 6 * (k1 + 2 * k2 + 2 * k3 + rate(*state + DT * k3))


def _energy(state):
    return BOB * (G * ROD * (1 - cos(state[0])) + (ROD * state[1]) ** 2 / 2)
