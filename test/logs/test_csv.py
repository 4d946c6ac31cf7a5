"""CSV files in the forms that people have them, read through `identify`."""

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
        (lambda: "t,q,u\n" + "\n" * (MAX_ROWS + 999), "more than 10,000,000 rows"),
    ],
)
def test_refuses(refusal, log, content, named):
    assert named in refusal("identify", log(content()), *PENDULUM)
