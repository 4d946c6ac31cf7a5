import atexit
import fcntl
import json
import logging
import math
import os
import random
from collections import defaultdict
from pathlib import Path
from shutil import rmtree
from tempfile import gettempdir, mkdtemp

import pytest
from recordings import PENDULUM, as_text
from sampling import fair_sample

from pch_adaptive.cli import main

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_LOG_DIR"] = mkdtemp(prefix="pch_adaptive_logs_")  # each stop leaves a recording
atexit.register(rmtree, os.environ["ROS_LOG_DIR"], ignore_errors=True)
os.environ["QT_QPA_PLATFORM"] = "offscreen"

DOMAINS = range(1, 101)  # their ports lie below those that Linux hands out


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `one_in(n)`, `make test` runs a sample, and CI the rest too."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("one_in") and not item.get_closest_marker("slow"):
            cases[item.function].append(item)
    for function, every in cases.items():
        count = math.ceil(len(every) / every[0].get_closest_marker("one_in").args[0])
        sample = fair_sample([item.callspec.params for item in every], count, function.__name__)
        for place, item in enumerate(every):
            if place not in sample:
                item.add_marker(pytest.mark.integration)


@pytest.fixture
def caplog(caplog, monkeypatch):
    """Once `launch` is imported, each new logger keeps its records from pytest."""
    monkeypatch.setattr(logging.root.manager, "loggerClass", logging.Logger)
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("pch_adaptive"):
            monkeypatch.setattr(logging.getLogger(name), "propagate", True)
    return caplog


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return (status, standard output, standard error)."""
    return lambda *arguments: (main([str(a) for a in arguments]), *capsys.readouterr())


@pytest.fixture
def refusal(cli):
    """Run a command that must be refused in one line, and return that line."""

    def run(*arguments):
        status, out, err = cli(*arguments)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        return err

    return run


@pytest.fixture
def domain(monkeypatch):
    """Give the test a ROS domain that no other test on this machine has, in any suite."""
    pytest.importorskip("rclpy", reason="needs ROS 2")
    locks = Path(gettempdir(), f"pch_adaptive_domains_{os.getuid()}")
    locks.mkdir(exist_ok=True)
    for number in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with (locks / str(number)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
            yield number
            return
    pytest.fail("every ROS domain is taken")


@pytest.fixture
def rig(domain):
    from rig import Rig

    with Rig() as rig:
        yield rig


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


@pytest.fixture
def real():
    if not (folder := os.environ.get("PCH_ADAPTIVE_LOGS")):
        pytest.skip("set PCH_ADAPTIVE_LOGS to the folder of real logs; see docs/logs.md")
    return Path(folder)
