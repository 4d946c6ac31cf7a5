"""`identify`: on simulated logs in the forms that people have them, and on real ones."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from shipped import TRUTH, controller, model, plant

from pch_adaptive import Controller
from pch_adaptive.logs.recording import MOST_ROWS
from pch_adaptive.simulation.closed_loop import simulate

ROD = {"mass": 0.73, "length": 0.5, "coulomb_friction": 0.16}
PENDULUM = ("--system", "pendulum", "--unknown", ",".join(ROD))
G = 9.81


@cache
def swing(seed=0):
    """Return rows of time, position, velocity and torque, for a rod that two sines drive."""
    quiet = {"command_delay": 0, "velocity_noise": 0.02, "seed": seed}
    rod, rows = plant("small_pendulum", quiet), []
    for _ in range(1600):
        time, position, velocity = rod.read()
        rod.command([torque := 1.2 * np.sin(2.1 * time) + 0.8 * np.sin(6.3 * time)])
        rod.advance()
        rows.append([time, *position, *velocity, torque])
    return np.array(rows)


def as_text(rows=None, header="time,position,velocity,torque"):
    rows = swing() if rows is None else rows
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]) + "\n"


@pytest.fixture
def log(tmp_path):
    def write(content=None):
        content = as_text() if content is None else content
        (path := tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return write


@pytest.fixture
def identify(cli):
    def run(path, *options):
        status, out, err = cli("identify", path, *(options or PENDULUM), "--json")
        assert status == 0, err
        return json.loads(out)

    return run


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


SAME = {
    "names and order": lambda: as_text(swing()[:, ::-1], "TAU, Omega, Theta, T"),
    "index column": lambda: as_text(np.c_[np.arange(1600), swing()], ",time,pos,vel,effort"),
    "title": lambda: "Rig 2, time of day 10:15\n# swing\n\n" + as_text(),
    "header as a comment": lambda: "# " + as_text(),
    "decimal commas": lambda: as_text().replace(",", ";").replace(".", ","),
    "tabs and CRLF": lambda: as_text().replace(",", "\t").replace("\n", "\r\n"),
    "UTF-8 mark": lambda: as_text().encode("utf-8-sig"),
    "UTF-16": lambda: as_text().encode("utf-16"),
    "blank rows": lambda: as_text().replace("\n", "\n\n,,,\n"),
    "repeated rows": lambda: as_text(np.repeat(swing(), 2, axis=0)),
    "newest first": lambda: as_text(swing()[::-1]),
    "cut off": lambda: as_text() + "8.0,0.1",
    "stated units": lambda: as_text(
        swing() * [1e3, 180 / np.pi, 30 / np.pi, 1], "t [ms],angle (deg),speed_rpm,torque [N·m]"
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_gives_the_clean_files_answer(identify, log, form):
    clean = identify(log())["estimate"]
    assert identify(log(SAME[form]()))["estimate"] == pytest.approx(clean, rel=1e-5)


def test_uneven_stamps_and_no_velocity(identify, log):
    kept = np.random.default_rng(0).random(1600) > 0.1
    for text in (as_text(swing()[kept]), as_text(swing()[:, [0, 1, 3]], "time,q,u")):
        assert identify(log(text))["estimate"] == pytest.approx(ROD, rel=0.03)


@pytest.mark.parametrize(
    ("factors", "header", "named", "mend"),
    [
        ([1e3, 1, 1, 1], "t,q,v,u", "milliseconds", ["--units", "ms"]),
        ([1, 180 / np.pi, 180 / np.pi, 1], "t,q,v,u", "degrees", ["--units", "deg"]),
        ([1, 1, 1, 1], "t,q,v,motor", "--column effort=NAME", ["--column", "effort=motor"]),
    ],
)
def test_asks_where_it_is_ambiguous(identify, refusal, log, factors, header, named, mend):
    path = log(as_text(swing() * factors, header))
    assert named in refusal("identify", path, *PENDULUM)
    assert identify(path, *PENDULUM, *mend)["estimate"] == pytest.approx(ROD, rel=0.01)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (lambda: "", "no header line"),
        (lambda: as_text(swing()[:20]), "under 50 usable rows"),
        (lambda: as_text().replace("\n1.0,", "\none,"), "line 202: 'one' under 'time'"),
        (lambda: as_text().replace("\n1.0,", "\n1,0,"), "line 202 has 5 fields"),
        (lambda: as_text(np.r_[swing(), swing()]), "time jumps back from 7.995 to 0"),
        (lambda: as_text(swing() * [1, 180 / np.pi, 1, 1]), "positions look like degrees"),
        (lambda: as_text(swing() * [1, 1, -1, 1]), "check the units, signs and columns"),
        (lambda: as_text(header="t,q,torque,effort"), "'torque' and 'effort' could each be"),
        (lambda: "t,q,u\n" + "\n" * (MOST_ROWS + 999), "more than 10,000,000 rows"),
    ],
)
def test_refuses(refusal, log, content, named):
    assert named in refusal("identify", log(content()), *PENDULUM)


def test_warns_of_what_the_log_cannot_determine(cli, identify, log):
    together = ("--system", "pendulum", "--unknown", "mass,length,gravity")
    assert identify(log(), *together)["undetermined"] == ["mass", "length", "gravity"]
    status, out, err = cli("identify", log(as_text(swing() * [1, 0, 0, 0])), *PENDULUM)
    assert (status, out.count("undetermined")) == (0, 3)
    assert "this log cannot determine mass, length, coulomb_friction" in err


@pytest.mark.parametrize("name", list(TRUTH))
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


def write_bag(path, storage, command_topic):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="needs the bags extra")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    topics = {"/lab/joint_states": "sensor_msgs/msg/JointState"}
    topics |= {command_topic: "std_msgs/msg/Float64MultiArray"} if command_topic else {}
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        connections = [bag.add_connection(*topic, typestore=store) for topic in topics.items()]
        for time, *numbers in swing():
            stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
            header = kinds["Header"](kinds["Time"](*divmod(stamp, 10**9)), "")
            q, v, u = (np.array([9.0, number]) for number in numbers)
            messages = [
                kinds["JointState"](
                    header, ["other", "pendulum_joint"], q, v, u[:0] if command_topic else u
                ),
                kinds["Float64MultiArray"](kinds["MultiArrayLayout"]([], 0), u[1:]),
            ]
            for late, (connection, message) in enumerate(zip(connections, messages, strict=False)):
                data = store.serialize_cdr(message, connection.msgtype)
                bag.write(connection, stamp + 300_000 * late, data)
    return path


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("command_topic", [None, "/motor/commands"])
def test_bags(identify, refusal, log, tmp_path, storage, command_topic):
    bag, clean = write_bag(tmp_path / "bag", storage, command_topic), identify(log())["estimate"]
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    for path in (bag, file):
        assert identify(path)["estimate"] == pytest.approx(clean, rel=1e-5)
    assert "one of: /lab/joint_states" in refusal("identify", bag, *PENDULUM, "--topic", "/js")
    assert "not ['elbow']" in refusal("identify", bag, *PENDULUM, "-pjoints:=[elbow]")
    file.write_bytes(file.read_bytes()[:3000])
    assert "not a readable bag" in refusal("identify", bag, *PENDULUM)


@pytest.fixture
def real():
    if not (folder := os.environ.get("PCH_ADAPTIVE_LOGS")):
        pytest.skip("set PCH_ADAPTIVE_LOGS to the folder of real logs; see docs/logs.md")
    return Path(folder)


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
