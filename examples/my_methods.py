"""A control law and an estimator of your own, for the pendulum. docs/plugins.md runs them."""

import numpy as np


def computed_torque(model):
    def law(time, position, velocity, reference):
        target, target_velocity, target_acceleration = reference
        feedback = 16.0 * (target - position) + 8.0 * (target_velocity - velocity)
        return model.torque(position, velocity, target_acceleration + feedback)[model.driven]

    return law


def gradient(model):
    def update(dt, position, velocity, acceleration, torque):
        length, motion = model.estimate["length"], (position, velocity, acceleration)
        slope = (model.torque(*motion, length=length + 1e-6) - model.torque(*motion)) / 1e-6
        error = torque - model.torque(*motion)
        return {"length": length + 5.0 * dt * slope @ error / (1.0 + np.sum(slope**2))}

    return update
