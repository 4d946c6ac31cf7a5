"""`reproduce`, against a separate NumPy transcription of the paper."""

import numpy as np
import pytest

from pch_adaptive.cli import main
from pch_adaptive.simulation.closed_loop import settling_time

# u(0), then the columns at 1 s and at 5 s, then the settling time
REFERENCE = {
    "pendulum_known": (69.215416, {"q1": 2.770048, "p1": 1.662271}, 1.967594, 6.89),
    "pendulum_nominal": (87.524581, {"q1": 4.458889, "p1": 7.683759}, 1.737533, np.inf),
    "pendulum_adaptive": (-24947.910798, {"q1": 3.519907, "p1": 47.709442}, 1.676571, 9.55),
    "inertia_wheel_known": (46.823123, {"q1": -0.105924, "q2": -0.766618}, None, 2.76),
    "inertia_wheel_nominal": (35.320623, {"q1": 2.464091, "q2": -9.108599}, None, 5.97),
    "inertia_wheel_adaptive": (112.360623, {"q1": -0.154291, "q2": -0.387519}, None, 2.64),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new"
    assert main(["reproduce", "--out", str(folder)]) == 0
    return folder


def read(folder, name):
    return np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)


@pytest.mark.parametrize("name", list(REFERENCE))
def test_reference_values(folder, name):
    table, (first, at_one, at_five, settles) = read(folder, name), REFERENCE[name]
    assert table["u"][0] == pytest.approx(first, abs=1e-6)
    assert {column: table[column][100] for column in at_one} == pytest.approx(at_one, abs=1e-6)
    assert at_five is None or table["q1"][500] == pytest.approx(at_five, abs=1e-6)
    error = np.c_[table["q1"], table["q2"]] if "q2" in at_one else table["q1"] - 2
    assert settling_time(table["time"], error, 0.02) == pytest.approx(settles)


@pytest.mark.parametrize(
    ("name", "truth", "time"),
    [
        ("pendulum", {"length": 2}, 0.31),
        ("inertia_wheel", {"pendulum_inertia": 0.15, "wheel_inertia": 0.08}, 0.09),
    ],
)
def test_estimates_columns_and_desired_run(folder, name, truth, time):
    adaptive, known, desired = (
        read(folder, f"{name}_{c}") for c in ("adaptive", "known", "desired")
    )
    error = np.transpose([adaptive[key] / truth[key] - 1 for key in truth])
    assert settling_time(adaptive["time"], error, 0.01) == pytest.approx(time)
    states = ("q1", "p1") if name == "pendulum" else ("q1", "q2", "p1", "p2")
    assert desired.dtype.names == adaptive.dtype.names == ("time", *states, "u", *truth)
    assert np.allclose(desired.tolist(), known.tolist(), atol=1e-9)


def test_figures(folder):
    assert sorted(path.stem[-1] for path in folder.glob("figure_*.png")) == list("345789")
