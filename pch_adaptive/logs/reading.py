"""From a path to a `Recording`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError
from pch_adaptive.logs.bag import read_bag
from pch_adaptive.logs.bag_storage import is_bag
from pch_adaptive.logs.csv_signals import read_csv
from pch_adaptive.logs.recording import MAX_GIBIBYTES, Recording


def read_recording(
    path: Path,
    config: ControllerConfig,
    columns: Mapping[str, Sequence[str]],
    state_topic: str | None,
    command_topic: str | None,
    progress: Callable[[float], None],
) -> Recording:
    """Read a bag or a CSV file. The columns and the topics are those that the user named."""
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    if sum(file.stat().st_size for file in files) > MAX_GIBIBYTES * 2**30:
        raise InputError(f"{path}: larger than {MAX_GIBIBYTES} GiB; cut out a part of it")
    if is_bag(path):
        return read_bag(path, config, state_topic, command_topic, progress)
    return read_csv(path, config, columns, progress)
