"""`Controller.step` against plain NumPy, and the offline loop against python-control."""

from time import perf_counter

import control
import numpy as np

from benchmarks.rig import noisy_controller, noisy_plant, print_ratios
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.published import EXAMPLES

T, ROUNDS, DURATION = 0.01, 9, 10.0
MGL, TRUTH = 9.81, np.array([0.15, 0.08])
M_D, K1, KV = np.array([[2.0, -3.0], [-3.0, 5.0]]), 0.214, 10.0
M_D_INVERSE, G, K = np.linalg.inv(M_D), np.array([-1.0, 1.0]), np.array([-6.0, -2.0])
CLEAN = {"command_delay": 0.0, "encoder_step": 0.0, "velocity_noise": 0.0}


def main():
    published = EXAMPLES[1].cases()["adaptive"]
    assert np.allclose(numpy_steps(published.state)[1], published.effort[:, 0])
    run = simulate(noisy_controller("inertia_wheel"), noisy_plant("inertia_wheel"), DURATION)
    states = [*zip(run.time.tolist(), run.position.tolist(), run.velocity.tolist(), strict=True)]

    def one_round():
        numpy = numpy_steps(published.state)[0]
        steps = [(our_steps(part), numpy) for part in (states, states[:100])]
        return [*steps, (our_loop(), python_control_loop())]

    whole, learning, loop = np.median([one_round() for _ in range(ROUNDS)], axis=0)
    print_ratios(
        [
            ("`Controller.step`, mean over 10 s", "µs", *1e6 * whole),
            ("`Controller.step`, while it learns", "µs", *1e6 * learning),
            ("10 s of closed loop, offline", "ms", *1e3 * loop),
        ]
    )


def law(x, inertia):
    """Return (3.28) for the wheel, as a transcription of §4.2 would have it."""
    (a1, a2), (_, a3) = M_D
    gamma = -inertia[0] * (a2 + a3) / (inertia[1] * (a1 + a2))
    gravity = np.array([-MGL * np.sin(x[0]), 0.0])
    spring = K1 * (x[1] + gamma * x[0]) * np.array([gamma, 1.0])
    shaped = M_D @ ((inertia[0] / (a1 + a2) * gravity + spring) / inertia)
    return G @ (gravity - shaped) / 2 - KV * G @ M_D_INVERSE @ x[2:]


def numpy_steps(states):
    """Return the seconds for each step of (3.10) and (3.28), and the commands."""
    inertia, previous, middle, efforts = np.full(2, 0.01), states[0], np.zeros(4), []
    began = perf_counter()
    for x in states:
        A = T * middle[2:]  # the diagonal of it, which spares the SVD
        beta = K * A / (np.max(A * A) + 1)
        inertia = inertia + beta * (x[:2] - previous[:2] - A / inertia)
        previous, middle = x, 1.5 * x - 0.5 * previous
        efforts.append(law(middle, inertia))
    return (perf_counter() - began) / len(states), efforts


def our_steps(states):
    step = noisy_controller("inertia_wheel").step
    began = perf_counter()
    for state in states:
        step(*state)
    return (perf_counter() - began) / len(states)


def our_loop():
    controller = noisy_controller("inertia_wheel", {"command_delay": 0.0})
    plant = noisy_plant("inertia_wheel", CLEAN)
    began = perf_counter()
    run = simulate(controller, plant, DURATION)
    seconds = perf_counter() - began
    assert np.allclose([*run.position[-1], *run.estimate[-1]], [0, 0, *TRUTH], atol=1e-3)
    return seconds


def python_control_loop():
    """Time the same plant and law as two blocks. This estimator is a cheaper one than ours."""
    plant = control.nlsys(plant_update, None, inputs="u", outputs=4, states=4, dt=T)
    signals = {"inputs": plant.output_labels, "outputs": "u", "states": 7, "dt": T}
    controller = control.nlsys(controller_update, controller_output, **signals)
    loop = control.interconnect([plant, controller], inplist=[], outlist=["u"])
    start = np.array([2.0, 0.0, 0.0, 0.0])
    began = perf_counter()
    response = control.input_output_response(
        loop, np.arange(0, DURATION, T), 0, [start, start, 0.0, 0.1, 0.1]
    )
    seconds = perf_counter() - began
    assert np.allclose(response.states[[0, 1, -2, -1], -1], [0, 0, *TRUTH], atol=1e-3)
    return seconds


def plant_update(time, z, u, parameters):
    def rate(z):
        return np.array([z[2], z[3], (MGL * np.sin(z[0]) - u[0]) / TRUTH[0], u[0] / TRUTH[1]])

    h = T / 4  # as in our plant
    for _ in range(4):
        k1 = rate(z)
        k2 = rate(z + h / 2 * k1)
        k3 = rate(z + h / 2 * k2)
        z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(z + h * k3))
    return z


def controller_output(time, memory, z, parameters):
    middle, inertia = 1.5 * z - 0.5 * memory[:4], memory[5:]
    return np.clip(law(middle * [1, 1, *inertia], inertia), -40, 40)


def controller_update(time, memory, z, parameters):
    previous, u, inertia = memory[:4], memory[4], memory[5:]
    A = z[2:] - previous[2:]
    y = T * np.array([MGL * np.sin((z[0] + previous[0]) / 2) - u, u])
    inertia = inertia + 0.8 * A * (y - A * inertia) / (A * A + 1e-2)
    return np.r_[z, controller_output(time, memory, z, parameters), inertia]
