from math import isnan
from types import SimpleNamespace as Fields

from pch_adaptive.measurement.joint_collector import JointCollector


def message(names, position, velocity=(), sec=7):
    header = Fields(stamp=Fields(sec=sec, nanosec=sec and 500_000_000))
    return Fields(header=header, name=list(names), position=position, velocity=velocity, effort=[])


def test_order_and_strangers_do_not_matter():
    sample = JointCollector("ab").add(message("xba", [9, 2, 1], [9, 4, 3]), 0.0)
    assert sample[:3] == (0.5, [1, 2], [3, 4])


def test_split_joints_are_merged_once_all_have_come():
    collector = JointCollector("ab")
    for turn in range(2):
        assert collector.add(message("a", [turn], [3]), 0.0) is None
        assert collector.add(message("x", [9]), 0.0) is None
        assert collector.add(message("ab", []), 0.0) is None
        _, position, velocity, _ = collector.add(message("b", [2]), 0.0)
        assert (position, velocity[0], isnan(velocity[1])) == ([turn, 2], 3, True)


def test_no_stamp_means_the_time_of_arrival():
    assert JointCollector("a").add(message("a", [1], sec=0), 42.0)[0] == 42.0
