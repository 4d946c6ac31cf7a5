"""Reading the log that a command was given."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pch_adaptive.cli.progress import progress
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.logs.csv_columns import ROLES
from pch_adaptive.logs.reading import read_recording
from pch_adaptive.logs.recording import Recording


def read_log(options: Namespace, config: ControllerConfig) -> Recording:
    """Return what is in it, by the columns, topics and units that the user has named."""
    columns = _named_columns(options.column)
    with progress("reading") as advance:
        recording = read_recording(
            options.log, config, columns, options.topic, options.command_topic, advance
        )
    recording.assume([unit.strip() for unit in options.units.split(",") if unit])
    return recording


def _named_columns(flags: Sequence[str]) -> dict[str, list[str]]:
    columns = {}
    for flag in flags:
        role, _, names = flag.partition("=")
        if role not in ROLES:
            raise InputError(f"--column: '{role}' is not a role; {suggest(role, ROLES)}")
        columns[role] = names.split(",")
    return columns


@contextmanager
def about_log(path: Path) -> Iterator[None]:
    """Name the log in any refusal."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path}: its numbers are out of range ({error})") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
