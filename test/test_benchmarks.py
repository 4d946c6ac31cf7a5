"""The baselines reach into the controller, so a change there can break them unseen."""

import pytest

from benchmarks import quality


def test_the_kalman_filter_learns_in_the_place_of_our_estimator():
    task = quality.TASKS[0]._replace(duration=3)
    tuning = {"shake": 1, "doubt": 0.7, "drift": 0.01}
    outcome = quality.trial(task, "EKF", tuning, quality.random_plant(task, 0))
    assert (outcome.estimate_error, outcome.stopped) == (pytest.approx(0, abs=0.02), False)
