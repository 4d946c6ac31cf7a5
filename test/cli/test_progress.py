"""A bar is for a terminal alone."""

import os
import pty
import subprocess
import sys

from pch_adaptive.cli import progress

WORK = """
import time
from pch_adaptive.cli.progress import progress
with progress("working") as advance:
    time.sleep(1.2)
    advance(0.5)
"""


def test_a_pipe_gets_plain_lines(capsys, monkeypatch):
    with progress.progress("short") as advance:
        advance(0.5)
    monkeypatch.setattr(progress, "LINE_PERIOD", 0.0)
    with progress.progress("long") as advance:
        advance(0.25)
    assert capsys.readouterr().err == "long: 25% done\n"


def test_a_terminal_gets_a_bar():
    ours, theirs = pty.openpty()
    size = {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([sys.executable, "-c", WORK], stderr=theirs, check=True, env=os.environ | size)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"\rworking  50% |" in terminal.read(1000)
