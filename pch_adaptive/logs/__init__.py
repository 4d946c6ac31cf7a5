"""Recordings as people have them, read into one clean form."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pch_adaptive.config.node import Config
from pch_adaptive.errors import InputError
from pch_adaptive.logs.recording import Recording

LARGEST_FILE = 4 * 2**30  # bytes


def read_recording(
    path: Path,
    config: Config,
    columns: Mapping[str, Sequence[str]],
    topics: tuple[str | None, str | None],
    progress: Callable[[float], None],
) -> Recording:
    """Read a bag or a CSV file. `topics` are those of the states and of the commands."""
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    if sum(file.stat().st_size for file in files) > LARGEST_FILE:
        raise InputError(f"{path}: larger than {LARGEST_FILE / 2**30:g} GiB; cut out a part of it")
    if path.is_dir() or path.suffix.lower() in (".mcap", ".db3"):
        from pch_adaptive.logs.bag import read_bag

        return read_bag(path, config, *topics, progress)
    from pch_adaptive.logs.csv_file import read_csv

    return read_csv(path, config, columns, progress)
