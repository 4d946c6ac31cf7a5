"""The force on an arm's tool over a log, as the running controller would have felt it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.findings import Finding
from pch_adaptive.identification.replay import thinned
from pch_adaptive.logs.log import Log
from pch_adaptive.loop.learning import Learner
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.velocity_filter import VelocityFilter
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.frame import Frame, Interval
from pch_adaptive.monitor.observer import RATED_FILTER, MomentumObserver


class ExternalForce(NamedTuple):
    """The observer's estimate at each of its steps.

    Attributes:
        time: Of each.
        force: Along the root's axes.
        largest_contact: The largest force that was neither a load nor an error of the model, so
            that any lower `contact.force_limit` would have stopped the arm. It may be zero.
        contact_time: When that was.
        findings: The numerical errors on the way.
    """

    time: Array
    force: Array
    largest_contact: float
    contact_time: float
    findings: list[Finding]


def external_force(
    config: ControllerConfig, log: Log, progress: Callable[[float], None]
) -> ExternalForce:
    """Run the estimator, the observer and the test for a contact on the torques that have acted."""
    findings: list[Finding] = []
    drive = Drive(
        config.dynamics, config.design.limits, config.driver_weight, config.driver.adds_gravity
    )
    learner, velocities = Learner(config, findings.append, drive), VelocityFilter(config)
    observer = MomentumObserver(config, findings.append, drive, learner.posterior)
    contact, n = ContactDetector(config, observer), len(config.joints)
    time, states, torques = thinned(log, max(1, round(RATED_FILTER[1] / log.period)))
    sample = Sample(-np.inf, 0.0, [], None, [], [], 0.0, 0.0, False, 0.0, [])
    rows, largest = [], (0.0, 0.0)
    for k, stamp in enumerate(time.tolist()):
        before, position, velocity = sample, states[k][:n], states[k][n:]
        if stamp - before.stamp > config.state_timeout:
            sample, interval = (
                velocities.first(before, stamp, position, velocity, velocity, 0.0),
                None,
            )
        else:
            sample = velocities.following(before, stamp, position, velocity, velocity)
            interval = Interval(before, sample, torques[k - 1], ())
        frame = Frame(sample, interval, None, learner.values, is_adaptive=learner.enabled)
        frame.resolution = [0.0] * n
        if step := observer.observe(frame):
            force = contact.wrench(position, step.external)[:3]
            rows.append([stamp, *force])
            if (size := float(np.linalg.norm(force))) > largest[0] and contact.is_force(step):
                largest = size, stamp
        learner.learn(sample, interval.torque if interval else None, "all")
        if k % 500 == 0:
            progress(k / len(time))
    table = np.reshape(rows, (-1, 4))
    return ExternalForce(table[:, 0], table[:, 1:], *largest, findings)
