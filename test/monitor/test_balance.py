"""The momentum balance is the same whether it is sliced or not, and whatever it has kept."""

import numpy as np
import pytest

from benchmarks.rig import noisy_controller
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.time_slicing import Task, at_once
from pch_adaptive.monitor.balance import LONGEST_WINDOW, Balance, DriveModel, Recording
from pch_adaptive.monitor.decimation import DecimatedSample


def add_block(recording, k):
    times = 0.02 * k, 0.02 * (k + 1)
    recording.record(times[0], [np.cos(k / 7)])
    recording.add(DecimatedSample(2, *times, *([np.sin(3 * t)] for t in times), None, [], None, []))


def test_blocks_may_come_and_go_between_its_slices():
    config = noisy_controller("pendulum")._config
    drive = Drive(config.dynamics, config.design.limits, config.values(), adds_gravity=False)
    recording = Recording(config)
    nominal = DriveModel(tuple(drive.motors), 0.01)

    def fitted(balance):
        torque = yield from balance.prepare(drive, nominal)
        return (yield from balance.fit(torque))

    for count in range(LONGEST_WINDOW):
        add_block(recording, count)
    for _ in range(3):
        kept, recording.steps = recording.steps, {}
        afresh = at_once(fitted(Balance(recording, LONGEST_WINDOW, config.values())))
        recording.steps = kept
        task = Task(fitted(Balance(recording, LONGEST_WINDOW, config.values())))
        while not task.advance(0.001):
            add_block(recording, count := count + 1)
        assert task.result.values == pytest.approx(afresh.values, rel=1e-12)
        assert task.result.error == pytest.approx(afresh.error, rel=1e-12)
        assert len(recording.steps) < LONGEST_WINDOW
