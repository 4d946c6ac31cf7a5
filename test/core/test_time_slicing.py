"""A sliced computation takes one slice for each millisecond of the samples."""

import pytest

from pch_adaptive.core.time_slicing import Task, at_once


def in_slices(count):
    for _ in range(count - 1):
        yield
    return "result"


@pytest.mark.parametrize(
    ("period", "samples"), [(0.0, 10), (0.00025, 10), (0.00102, 10), (0.002, 5), (0.01, 1)]
)
def test_the_period_decides_how_many_samples_it_takes(period, samples):
    task = Task(in_slices(10))
    assert [task.advance(period) for _ in range(samples)] == [False] * (samples - 1) + [True]
    assert task.result == "result"


def test_at_once_runs_to_the_end():
    assert at_once(in_slices(5000)) == "result"
