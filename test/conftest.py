import os

import pytest

from pch_adaptive.cli import main

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["QT_QPA_PLATFORM"] = "offscreen"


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
def rig():
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from rig import Rig

    with Rig() as rig:
        yield rig
