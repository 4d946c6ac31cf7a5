"""Each detector alone, on frames that are made by hand. It finds its fault, and not the twin."""

from math import pi, sin
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
from frames import frame, frames, residual
from shipped import controller_config

from pch_adaptive.core.findings import Code, Finding
from pch_adaptive.loop.reactions import REACTIONS, Warnings, reaction_to
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.following_error import FollowingErrorDetector
from pch_adaptive.monitor.frame import RingingBounds
from pch_adaptive.monitor.frozen import FrozenDetector
from pch_adaptive.monitor.model_mismatch import ModelMismatchDetector
from pch_adaptive.monitor.reported_effort import ReportedEffortDetector
from pch_adaptive.monitor.ringing import RingingDetector
from pch_adaptive.monitor.stale_torque import StaleTorqueDetector
from pch_adaptive.monitor.trips import StateLimits
from pch_adaptive.monitor.velocity import VelocityDetector
from pch_adaptive.monitor.wiring import Trace, is_dead, is_reversed, is_swapped

TIME = np.arange(500) / 100


def rig(**settings):
    given = {key.replace("__", "."): value for key, value in settings.items()}
    return controller_config("small_pendulum", given)


def first(detector, all_frames):
    """Return the code and the time of the first finding, or None."""
    for each in all_frames:
        if found := detector.update(each):
            return found.code, pytest.approx(each.sample.time, abs=0.021)
    return None


def observed(position, external, command=lambda t: 0.0, seconds=5.0, **fields):
    """Yield a frame for each step of the observer, from functions of time."""
    values = rig().values()
    for t in np.arange(0, seconds, 0.02):
        step = residual(t, [position(t)], external(t), command(t))
        yield frame(t, [position(t)], dt=0.02, residual=step, values=values, **fields)


def contact_detector(config, history):
    values = config.values()
    observer = SimpleNamespace(
        history=history, values=values, model_and_covariance=lambda: (values, 0.0)
    )
    return ContactDetector(config, observer)


@pytest.mark.parametrize(
    ("position", "velocity", "resumed_at", "words"),
    [
        (3.4, 19.0, (), ""),
        (3.6, 0.0, (), "position 3.6"),
        (0.0, -21.0, (), "velocity -21"),
        (3.6, 0.0, [3.6], ""),
        (3.7, 0.0, [3.6], "position 3.7"),
    ],
)
def test_limits(position, velocity, resumed_at, words):
    limits = StateLimits(rig(position_limit__high=[3.5]), resumed_at)
    found = limits.update(frame(0.0, [position], [velocity]))
    assert f"trip: pendulum_joint {words}" in str(found) if words else not found


@pytest.mark.parametrize(
    ("speed_at_rest", "expected"), [(1.0, ("frozen_reading", 1.1)), (0.0, None)]
)
def test_a_position_that_stands_is_frozen_only_under_a_velocity(speed_at_rest, expected):
    def reading(t):
        if speed_at_rest:
            return [min(t, 1.0)], [1.0 + 0.01 * sin(50 * t) * (t < 0.995)], [0.0], []
        return [sin(pi / 2 * min(t, 1.0))], [pi / 2 * sin(pi / 2 * max(1 - t, 0.0))], [0.0], []

    assert first(FrozenDetector(rig()), frames(map(reading, TIME))) == expected


@pytest.mark.parametrize(
    ("scale", "is_wrong"), [(1.0, False), (1.1, False), (2.0, True), (-1, True)]
)
def test_a_velocity_has_to_be_the_rate_of_its_position(scale, is_wrong):
    noise = np.random.default_rng(0).normal(0, 0.02, len(TIME))
    speeds = 3 * scale * np.cos(3 * TIME) + noise
    readings = (([sin(3 * t)], [v], [0.0], []) for t, v in zip(TIME, speeds, strict=True))
    found = first(VelocityDetector(rig()), frames(readings))
    assert found[0] == "wrong_velocity" if is_wrong else not found


@pytest.mark.parametrize(("scale", "words"), [(1.0, ""), (0.0, "always zero"), (3.0, "3 times")])
def test_a_reported_effort_has_to_be_ours(scale, words):
    detector = ReportedEffortDetector(rig(estimator__measured_effort=True))
    readings = (([0.0], [0.0], [1 + sin(t)], [scale * (1 + sin(t))]) for t in TIME)
    found = list(filter(None, map(detector.update, frames(readings))))
    assert words in found[0].text if words else not found
    assert detector.is_trusted == (not words)


@pytest.mark.parametrize(
    ("size", "omega", "decay", "rings"),
    [
        (2, 90, 0, True),
        (2, 90, 8, False),
        (0.9, 90, 0, False),
        (2, 12, 0, False),
        (40, 12, 0, True),
    ],
    ids=["fast", "dying", "small", "forced", "slow and large"],
)
def test_ringing(size, omega, decay, rings):
    detector, bounds = RingingDetector(rig()), RingingBounds([1.0], 0.01, 10.0, 0)
    errors = ((t, size * np.exp(-decay * t) * sin(omega * t)) for t in np.arange(0, 3, 0.002))
    swing = (
        frame(t, [0.0], dt=0.002, velocity_error=[e], ringing_bounds=bounds) for t, e in errors
    )
    found = next(filter(None, map(detector.update, swing)), None)
    assert found.amounts == pytest.approx([omega], rel=0.05) if rings else not found


def test_fixed_gains_ring_if_the_command_goes_from_limit_to_limit():
    chatter = (frame(t, [0.0], command=[6.0 * (-1) ** k]) for k, t in enumerate(TIME))
    assert first(RingingDetector(rig()), chatter) == ("ringing", 0.04)


@pytest.mark.parametrize(
    ("error", "external", "expected"),
    [
        (-0.3, -3.0, ("following_error", 0.08)),
        (-0.3, 0.0, ("following_error", 1.0)),
        (-0.15, -3.0, None),
    ],
    ids=["held back", "only behind", "near enough"],
)
def test_following_error(error, external, expected):
    history = []
    detector = FollowingErrorDetector(rig(), contact_detector(rig(), history))
    steps = observed(lambda t: error, lambda t: external, reference=[0.0], resolution=[1e-4])
    assert first(detector, (history.append(each.residual) or each for each in steps)) == expected


@pytest.mark.parametrize(
    ("position", "expected"), [(0.0, ("stall", 0.25)), (pi / 2, None)], ids=["hanging", "level"]
)
def test_a_torque_at_rest_is_a_stall_unless_it_holds_a_weight(position, expected):
    detector = FollowingErrorDetector(rig(), contact_detector(rig(), []))
    steps = observed(lambda t: position, lambda t: 0.0, lambda t: 5.0, resolution=[1e-4])
    assert first(detector, steps) == expected


@pytest.mark.parametrize(
    ("external", "expected"),
    [
        (lambda t: t, ("contact", 2.02)),
        (lambda t: 1.9, None),
        (lambda t: 3 * sin(50 * pi * t + 1), None),
    ],
    ids=["above", "below", "a gear that rings"],
)
def test_contact(external, expected):
    history = [residual(-0.02, [0.0], external(-0.02))]
    detector = contact_detector(rig(contact__effort_limit=[2.0]), history)
    steps = (history.append(each.residual) or each for each in observed(lambda t: 0.0, external))
    assert first(detector, steps) == expected


@pytest.mark.parametrize(
    ("position", "external", "is_found"),
    [
        (lambda t: t, lambda t: 1.0, True),
        (lambda t: 0.0, lambda t: 1.0, False),
        (lambda t: t, lambda t: t < 2, False),
    ],
    ids=["lasting", "at rest", "a push"],
)
def test_a_model_has_to_misfit_for_a_while_in_motion(position, external, is_found):
    found = first(ModelMismatchDetector(rig()), observed(position, external, lambda t: 2.0))
    assert found[0] == "model_mismatch" if is_found else not found


@pytest.mark.parametrize(
    ("speed", "felt", "expected"),
    [(1.0, 2.0, ("stale_torque", 0.7)), (0.0, 2.0, None), (1.0, 0.0, None)],
    ids=["driven on", "braked", "coasting"],
)
def test_a_torque_that_goes_on_after_the_zero(speed, felt, expected):
    interval = SimpleNamespace(torque=[0.0], reported_torque=[])
    steps = observed(lambda t: speed * t, lambda t: felt, seconds=0.75, interval=interval)
    assert first(StaleTorqueDetector(rig(), [2.0]), steps) == expected


def trace(command, given):
    """A joint with no weight, whose motor has made `given` of the command."""
    rules = {"from_rest": False, "is_long": True, "may_tie": False, "gains": (0.4, 1.5)}
    ones = np.ones_like(command)
    return Trace(given - command, command, 0 * ones, given + 1, command[None], ones, **rules)


ONE, OTHER = 1 + 8 * TIME[:20], 3 - 20 * TIME[:20]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (0 * ONE, (True, False)),
        (-ONE, (False, True)),
        (ONE, (False, False)),
        (ONE - 4, (False, False)),
    ],
    ids=["dead", "reversed", "sound", "pushed"],
)
def test_the_trace_of_a_motor(given, expected):
    assert (is_dead(trace(ONE, given)), is_reversed(trace(ONE, given))) == expected


def test_the_traces_of_two_motors():
    assert is_swapped(trace(ONE, OTHER), trace(OTHER, ONE))
    assert not is_swapped(trace(ONE, OTHER), trace(OTHER, OTHER))


def test_every_code_has_a_reaction_and_a_doubt_makes_it_a_warning():
    assert set(REACTIONS) == set(get_args(Code))
    assert reaction_to(Finding("dead_motor", ""), may_stop=True) == "cut"
    assert reaction_to(Finding("dead_motor", "", is_certain=False), may_stop=True) == "warn"
    assert reaction_to(Finding("dead_motor", ""), may_stop=False) == "warn"
    assert reaction_to(Finding("contact", ""), may_stop=False) == "yield"


def test_a_warning_keeps_its_first_words_and_ends_once_it_is_no_longer_found():
    board = Warnings()
    for words in ("first", "second", "third"):
        board.post(Finding("bad_states", words, lasts=1.0))
        board.pass_time(0.9)
    assert [each.text for each in board.findings] == ["first"]
    board.pass_time(0.2)
    assert board.findings == []
