"""`identify`: on simulated logs, and on real ones."""

import numpy as np
import pytest
from recordings import PENDULUM, ROD, as_text, swing
from shipped import TRUTH, controller, model, plant

from pch_adaptive import Controller
from pch_adaptive.simulation.closed_loop import simulate

G = 9.81


@pytest.mark.parametrize("guess", [0.004, 4.0, 400.0])
def test_needs_no_good_first_guess(identify, log, guess):
    found = identify(log(), *PENDULUM, f"-pmodel.length:={guess}", f"-pmodel.mass:={1 / guess}")
    assert found["estimate"] == pytest.approx(ROD, rel=0.01)
    assert not found["undetermined"]


def test_standard_errors_match_the_scatter_between_logs(identify, log):
    fits = [identify(log(as_text(swing(seed)))) for seed in range(8)]
    for name in ROD:
        scatter = np.std([fit["estimate"][name] for fit in fits], ddof=1)
        assert 0.4 < np.mean([fit["std"][name] for fit in fits]) / scatter < 4


def test_unlogged_pushes_are_outliers(identify, log):
    rows = swing().copy()
    rows[300:340, 3] += 5
    rows[1000:1040, 3] -= 5
    found = identify(log(as_text(rows)))
    assert found["estimate"] == pytest.approx(ROD, rel=0.03)
    assert found["outlier_share"] > 0.05


def test_warns_of_what_the_log_cannot_determine(cli, identify, log):
    together = ("--system", "pendulum", "--unknown", "mass,length,gravity")
    assert identify(log(), *together)["undetermined"] == ["mass", "length", "gravity"]
    status, out, err = cli("identify", log(as_text(swing() * [1, 0, 0, 0])), *PENDULUM)
    assert (status, out.count("undetermined")) == (0, 3)
    assert "this log cannot determine mass, length, coulomb_friction" in err


@pytest.mark.parametrize("name", list(TRUTH))
@pytest.mark.one_in(3)
def test_reads_what_simulate_wrote_and_replays_what_it_learned(cli, identify, tmp_path, name):
    cli("simulate", name, "--out", tmp_path)
    found = identify(tmp_path / f"{name}.csv", "--config", name)
    learned = simulate(controller(name), plant(name), 10).estimate[-1]
    assert found["estimate"] == pytest.approx(TRUTH[name], rel=0.01)
    assert list(found["online"].values()) == pytest.approx(learned, rel=1e-6)


def test_output_loads_as_it_is_and_is_never_overwritten(cli, refusal, log, tmp_path):
    path, output, picture = log(), tmp_path / "rig.yaml", tmp_path / "fit.png"
    command = ("identify", path, *PENDULUM, "--output", output, "--plot", picture)
    assert cli(*command)[0] == 0
    assert Controller.from_yaml(output).estimate == pytest.approx(ROD, rel=0.01)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert cli("simulate", output, "--duration", 1, "--out", tmp_path)[0] == 0

    output.write_text("mine")
    assert "rig.yaml exists" in refusal(*command)
    assert "log.csv exists" in refusal("identify", path, *PENDULUM, "--output", path, "--force")
    assert (output.read_text(), path.read_text()) == ("mine", as_text())
    assert cli(*command, "--force")[0] == 0
    assert output.read_text() != "mine"


@pytest.mark.parametrize(
    ("name", "length", "mgl"),
    [("swingup", 0.51, 3.66), ("pushed", 0.505, 3.47), ("chatter", 0.505, 3.82)],
)
def test_real_pendulum(identify, real, name, length, mgl):
    found = identify(real / f"pendulum_{name}.csv")
    fit = found["estimate"]
    assert fit["length"] == pytest.approx(length, rel=0.03)
    assert fit["mass"] * G * fit["length"] == pytest.approx(mgl, rel=0.1)
    assert name == "chatter" or found["online"]["length"] == pytest.approx(length, rel=0.1)


def test_real_double_pendulum(identify, real):
    known = {"payload_mass": 0, "upper_length": 0.3, "upper_mass": 0.6, "forearm_mass": 0.6}
    unknown = [f"{link}_{part}" for link in ("upper", "forearm") for part in ("center", "inertia")]
    unknown += ["shoulder_coulomb_friction", "elbow_coulomb_friction"]
    options = ["--system", "two_link_arm", "--unknown", ",".join(unknown)]
    options += [f"-p{key}:={value}" for key, value in model(known).items()]
    fit = identify(real / "double_pendulum.csv", *options)["estimate"]
    gravity_terms = G * 0.6 * (fit["upper_center"] + 0.3), G * 0.6 * fit["forearm_center"]
    assert gravity_terms == pytest.approx((3.40, 1.22), rel=0.1)


def test_a_log_of_commands_to_a_driver_that_adds_gravity(cli, identify, tmp_path):
    adds = "-pdriver.adds_gravity:=true"
    cli("simulate", "two_link_arm", adds, "--out", tmp_path)
    found = identify(tmp_path / "two_link_arm.csv", "--config", "two_link_arm", adds)
    assert found["estimate"] == pytest.approx(TRUTH["two_link_arm"], rel=0.02)


def test_readings_that_a_driver_has_repeated_are_used_once(identify, log):
    rows = swing().copy()
    rows[:, 1:3] = rows[np.arange(len(rows)) // 5 * 5, 1:3]
    found = identify(log(as_text(rows)))
    assert found["estimate"] == pytest.approx(ROD, rel=0.01)
    assert "only one row in 5 is a fresh reading" in found["warnings"][0]
