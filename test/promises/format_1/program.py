"""A user's program, written against every Python name of the first release. It prints JSON."""

import json
from dataclasses import replace
from pathlib import Path

import sympy as sp

from pch_adaptive import Controller, InputError, Quantity, System, mechanism, run_discrete
from pch_adaptive.systems.two_link_arm import two_link_arm

results = {}

controller = Controller.from_yaml(Path(__file__).with_name("pendulum.yaml"), {"model.length": 3})
controller.set_parameters({"gains.kp": 45, "setpoint": [1.0]})
results["efforts"] = [
    controller.step(time=0.01 * k, position=[0.7 + 1e-4 * k**2], velocity=[0.02 * k], effort=[])[0]
    for k in range(6)
]
results["estimate"] = controller.estimate["length"]
controller.step(0.06, [float("nan")], [0.0])
results["rejection"] = controller.rejection
controller.stop("by hand")
results["stopped"] = [controller.fault, *controller.step(0.07, [0.7], [0.0])]
controller.reset_estimate()
controller.start()
results["restarted"] = [controller.fault, *controller.step(0.08, [0.9], [0.0])]
try:
    controller.set_parameters({"gains.kp": -1})
except InputError:
    results["refused"] = True

x, m, k, b = sp.symbols("x m k b", positive=True)
model = {m: Quantity(2.0, "kg", "Mass"), k: Quantity(5.0, "N/m"), b: Quantity(value=0.1)}
cart = mechanism(
    joints={"slide": x},
    prismatic=["slide"],
    inertia=[[m]],
    potential=k * x**2 / 2,
    friction={"slide": (b, 0)},
    model=model,
)
for rule, system in (("least_squares", cart), ("normalized", replace(cart, conditions={}))):
    run = run_discrete(
        system,
        initial=[0.5, 0.0],
        setpoint=[1.0],
        period=0.01,
        duration=1.0,
        truth={"k": 7.0},
        guess={"kp": 20.0},
        bounds={"k": (1.0, 10.0)},
        rule=rule,
    )
    results[rule] = [run.time[-1], *run.state[-1], *run.effort[-1], run.estimate["k"][-1]]

arm = two_link_arm
energy = sp.lambdify([arm.state, arm.parameters], [arm.energy, arm.energy.diff(arm.state[1])])
results["arm"] = [isinstance(arm, System), *energy([0.3, 0.9, 1.0, -0.5], arm.values({}, [0, 0]))]

print(json.dumps(results, indent=2))
