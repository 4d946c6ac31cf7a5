"""CSV files in the forms that people have them, read through `identify`."""

import json
import re
from math import tau

import numpy as np
import pytest
from recordings import PENDULUM, ROD, as_text, swing

from pch_adaptive.logs.recording import MAX_ROWS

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
    ("factors", "header", "named", "fix"),
    [
        ([1e3, 1, 1, 1], "t,q,v,u", "milliseconds", ["--units", "ms"]),
        ([1, 180 / np.pi, 180 / np.pi, 1], "t,q,v,u", "degrees", ["--units", "deg"]),
        ([1, 1, 1, 1], "t,q,v,motor", "--column effort=NAME", ["--column", "effort=motor"]),
    ],
)
def test_asks_where_it_is_ambiguous(identify, refusal, log, factors, header, named, fix):
    path = log(as_text(swing() * factors, header))
    assert named in refusal("identify", path, *PENDULUM)
    assert identify(path, *PENDULUM, *fix)["estimate"] == pytest.approx(ROD, rel=0.01)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (lambda: "", "no header line"),
        (lambda: b"\x89PNG\r\n" + bytes(range(256)) * 9, "neither text nor a bag"),
        (lambda: "t,q,u\n", "no row of numbers"),
        (
            lambda: re.sub(r"(?m)[-.\de]+$(?<!torque)", "", as_text()),
            "'torque' has no effort in any row",
        ),
        (lambda: as_text(swing()[:20]), "under 50 usable rows"),
        (lambda: as_text().replace("\n1.0,", "\none,"), "line 202: 'one' under 'time'"),
        (lambda: as_text().replace("\n1.0,", "\n1,0,"), "line 202 has 5 fields"),
        (lambda: as_text(np.r_[swing(), swing()]), "time jumps back from 7.995 to 0"),
        (lambda: as_text(swing() * [1, 180 / np.pi, 1, 1]), "positions look like degrees"),
        (lambda: as_text(swing() * [1, 1, -1, 1]), "check the units, signs and columns"),
        (lambda: as_text(header="t,q,torque,effort"), "'torque' and 'effort' could each be"),
        (lambda: "t,q,u\n" + "\n" * (MAX_ROWS + 2000), "more than 10,000,000 rows"),
    ],
)
def test_refuses(refusal, log, content, named):
    assert named in refusal("identify", log(content()), *PENDULUM)


def reported():
    """Return the swing with the torque that acted up to each stamp, as a driver reports it."""
    return np.c_[swing()[:, :3], np.r_[0.0, swing()[:-1, 3]]].tolist()


def rostopic(stamped=True):
    fields = [
        f"field.{kind}{n}" for kind in ("name", "position", "velocity", "effort") for n in (0, 1)
    ]
    lines = [",".join(["%time,field.header.seq,field.header.stamp,field.header.frame_id", *fields])]
    for row, (time, q, v, u) in enumerate(reported()):
        stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
        arrival = stamp + stamped * 10**6 * (row % 3)
        lines.append(f"{arrival},{row},{stamp * stamped},,other,pendulum_joint,9,{q},9,{v},9,{u}")
        lines += [f"{arrival},{row},{stamp},,gripper,0.1,0,0"] * (row % 50 == 7)
    return "\n".join(lines) + "\n"


def plotjuggler(factor):
    names = [f"/joint_states/pendulum_joint/{kind}" for kind in ("effort", "position", "velocity")]
    lines = [",".join(["__time", "/effort_controller/commands/data[0]", *names, "/imu/x", ""])]
    for (time, q, v, u), command in zip(reported(), swing()[:, 3].tolist(), strict=True):
        lines += [
            f"{1.7e9 + time - 1e-5},{command},,,,,",
            f"{1.7e9 + time},,{factor * u},{q},{v},,",
        ]
    return "\n".join(lines) + "\n"


def odrive(effort="motor.torque_estimate", factor=1.0):
    header = f"timestamps,odrv0.axis0.pos_estimate,odrv0.axis0.vel_estimate,odrv0.axis0.{effort}"
    return as_text(np.array(reported()) * [1, 1 / tau, 1 / tau, factor], header)


def rtde():
    time, q, v, u = np.transpose(reported())
    moment = 3 * np.sin(q)
    columns = np.c_[time, q + 1, q, v, u / 12, (moment + 0.3 * v) / 12, moment]
    header = "timestamp target_q_0 actual_q_0 actual_qd_0 actual_current_0 "
    header += "target_current_0 target_moment_0"
    return as_text(columns, header).replace(",", " ")


def with_units(row):
    return as_text(swing() * [1e3, 180 / np.pi, 1, 1], f"time,position,velocity,torque\n{row}")


TOOLS = {
    "rostopic": (rostopic, "position: field.position1"),
    "rostopic with no stamps": (lambda: rostopic(stamped=False), "time: time"),
    "PlotJuggler": (lambda: plotjuggler(1.0), "effort: /joint_states/pendulum_joint/effort"),
    "PlotJuggler, zero effort": (lambda: plotjuggler(0.0), "absent or zero"),
    "PlotJuggler, amperes": (lambda: plotjuggler(0.08), "0.08 times the commands"),
    "ODrive": (odrive, "position: odrv0.axis0.pos_estimate"),
    "RTDE": (rtde, "effort: actual_current_0"),
    "a row of units": (lambda: with_units("ms,deg,rad/s,N·m"), "time: time"),
    "units in brackets": (lambda: with_units("[ms],[°],[-],[Nm]"), "effort: torque"),
    "counted from zero": (lambda: as_text(header="t,pos_0,vel_0,tau_0"), "velocity: vel_0"),
    "pasted": (lambda: f"```csv\n{as_text()}```\n", "time: time"),
}


@pytest.mark.parametrize("form", TOOLS)
def test_other_tools_files_give_it_too_and_the_columns_are_named(identify, cli, log, form):
    clean, (text, words) = identify(log())["estimate"], TOOLS[form]
    status, out, err = cli("identify", log(text()), *PENDULUM, "--json")
    assert (status, words in err) == (0, True), err
    assert json.loads(out)["estimate"] == pytest.approx(clean, rel=2e-3)


def test_a_current_needs_its_torque_constant(identify, refusal, log):
    path = log(odrive("motor.foc.Iq_measured", factor=12.0))
    assert "is a current; give the amperes" in refusal("identify", path, *PENDULUM)
    fit = identify(path, *PENDULUM, "-pcalibration.effort_scale:=[12]")
    assert fit["estimate"] == pytest.approx(ROD, rel=0.01)


def test_an_empty_velocity_is_derived(identify, log):
    text = re.sub(r"(?m)^([-\d][^,]*,[^,]*),[^,]*", r"\1,", as_text())
    assert identify(log(text))["estimate"] == pytest.approx(ROD, rel=0.03)


def test_it_never_guesses_among_several_joints(identify, refusal, log):
    header = ",".join(["time", *(f"position_{n}" for n in range(9)), "velocity", "torque"])
    path = log(as_text(swing()[:, [0, *[1] * 9, 2, 3]], header))
    assert "'position_0' to 'position_8' are 9" in refusal("identify", path, *PENDULUM)
    fit = identify(path, *PENDULUM, "--column", "position=position_4")
    assert fit["sources"]["position"] == ["position_4"]
    said = refusal("identify", log(rostopic()), *PENDULUM, "-pjoints:=[elbow]")
    assert "the file has the joints" in said


def test_a_row_with_a_spreadsheets_error_is_counted_and_a_comment_is_not(identify, log):
    lines = as_text().splitlines()
    for row, cell in ((100, "#VALUE!"), (200, "#N/A"), (300, "#" + lines[300].split(",")[0])):
        lines[row] = ",".join([cell, *lines[row].split(",")[1:]])
    lines[400] = "#REF!"
    assert "left out 3 rows" in " ".join(identify(log("\n".join(lines)))["warnings"])
