import io
import re

import pytest
import yaml

from pch_adaptive import Controller

SIMULATE = ("commission", "pendulum", "--simulate", "--plant", "command_delay:=0.02")


def test_it_writes_a_config_a_report_and_a_plot_which_check_then_goes_by(cli, refusal, tmp_path):
    status, out, _ = cli(*SIMULATE, "--yes", "--out", tmp_path)
    file, report, plot = (tmp_path / f"pendulum_commissioned.{x}" for x in ("yaml", "txt", "png"))
    assert (status, report.read_text() in out, plot.stat().st_size > 10**4) == (0, True, True)
    assert "pendulum_joint will twitch, hum and move by up to 0.5 rad" in out
    text = file.read_text()
    assert 0.019 <= float(re.search(r"command_delay: (\S+)  # s\n", text)[1]) < 0.021
    ours, theirs = (section["ros__parameters"] for section in yaml.safe_load(text).values())
    assert (ours["gains"], theirs["model"]["length"]) == ({"kp": 40.0, "kv": 5.0}, 2.0)
    assert Controller.from_yaml(file).step(0.0, [0.7], [0.0])

    assert "(rests on a guess of the rate and the delay)" in cli("check", "pendulum")[1]
    verdicts = cli("check", file)[1]
    assert re.search(r"stable at 100 Hz with (19|20|21)", verdicts)
    assert "rests on a guess" not in verdicts

    assert "--force" in refusal(*SIMULATE, "--yes", "--out", tmp_path)
    assert file.read_text() == text


@pytest.mark.parametrize(("typed", "status"), [("n\n", 1), ("\n", 1), ("", 2), ("y\n", 0)])
def test_it_asks_first(cli, tmp_path, monkeypatch, typed, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    assert cli(*SIMULATE, "--out", tmp_path)[0] == status
    assert len(list(tmp_path.iterdir())) == (3 if status == 0 else 0)


def test_a_fault_writes_nothing(cli, tmp_path):
    fault = ("--plant", "fault.effort_scale:=-1")
    status, _, err = cli(*SIMULATE, *fault, "--yes", "--out", tmp_path)
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert "nothing was written: reversed_motor: pendulum_joint" in err


def test_check_recommends_it_once_for_an_arm(cli):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    assert cli("check", "mit_arm")[1].count("pch-adaptive commission") == 1
