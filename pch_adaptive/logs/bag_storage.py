"""Opening a bag in any of its forms, which are told by their content and not by their name.

Only the standard definitions of messages are used, so a broken one in the bag does no harm.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pch_adaptive.errors import InputError
from pch_adaptive.logs.recording import MAX_GIBIBYTES, MAX_ROWS

SUFFIX_BY_START = {
    b"#ROSBAG V2": ".bag",
    b"\x89MCAP": ".mcap",
    b"SQLite format 3": ".db3",
    b"\x28\xb5\x2f\xfd": ".zstd",
}
_ZSTD_MODULES = ("compression.zstd", "backports.zstd", "zstandard")  # rosbags brings one of them


def is_bag(path: Path) -> bool:
    """Return whether this is a bag, or is named as one."""
    return path.is_dir() or bool(_true_suffix(path)) or path.suffix in SUFFIX_BY_START.values()


class Bag:
    """The messages of one or more open readers, one after the other.

    Attributes:
        types: The type of each topic.
    """

    def __init__(self, readers: list[Any], decode: Callable[[bytes, str], Any]) -> None:
        self._readers = sorted(readers, key=lambda reader: reader.start_time)
        self._decode = decode
        self.types = {each.topic: each.msgtype for part in readers for each in part.connections}

    def count(self, topic: str) -> int:
        """Return the number of messages on a topic."""
        return sum(each.msgcount for part in self._readers for each in _of_topic(part, topic))

    def messages(
        self, topic: str, progress: Callable[[float], None]
    ) -> Iterator[tuple[float, Any]]:
        """Yield (seconds into the bag, message)."""
        total, done, start = self.count(topic), 0, self._readers[0].start_time
        if not 0 < total <= MAX_ROWS:
            raise InputError(f"{topic} has {total:,} messages; give 1 to {MAX_ROWS:,}")
        for reader in self._readers:
            if connections := _of_topic(reader, topic):
                for connection, nanoseconds, data in reader.messages(connections):
                    if done % 10_000 == 0:
                        progress(done / total)
                    done += 1
                    yield 1e-9 * (nanoseconds - start), self._decode(data, connection.msgtype)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a ROS 1 bag, a ROS 2 folder, or the files of one, which may be compressed."""
    try:
        from rosbags import rosbag1, rosbag2
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise InputError("reading a bag needs the rosbags library: pip install rosbags") from error
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        parts = [_under_true_name(part, scratch / str(n)) for n, part in enumerate(_parts(path))]
        if parts[0].is_file() and parts[0].suffix == ".bag":
            reader, decode = rosbag1.Reader, get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
        else:
            reader, decode = rosbag2.Reader, get_typestore(Stores.ROS2_JAZZY).deserialize_cdr
        yield Bag([stack.enter_context(reader(part)) for part in parts], decode)


def _parts(path: Path) -> list[Path]:
    """A folder that has lost its metadata is read file by file."""
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return [path]
    if files := sorted(file for file in path.iterdir() if file.is_file() and _true_suffix(file)):
        return files
    raise InputError("this folder holds no bag; give a bag's folder, or a file")


def _under_true_name(path: Path, scratch: Path) -> Path:
    """Return a path whose suffix tells the content, since rosbags goes by that."""
    if path.is_dir():
        return path
    suffix = _true_suffix(path)
    if suffix == ".zstd":
        path = _decompressed(path, scratch)
        suffix = _true_suffix(path)
    if suffix in ("", ".zstd"):
        raise InputError("not a readable bag: it does not begin as one")
    link = scratch.with_suffix(suffix)
    link.symlink_to(path.resolve())
    return link


def _decompressed(path: Path, target: Path) -> Path:
    module = next(name for name in _ZSTD_MODULES if _is_installed(name))
    with import_module(module).open(path, "rb") as source, target.open("wb") as copy:
        while block := source.read(2**22):
            copy.write(block)
            if copy.tell() > MAX_GIBIBYTES * 2**30:
                raise InputError(f"it unpacks to over {MAX_GIBIBYTES} GiB; cut out a part of it")
    return target


def _is_installed(module: str) -> bool:
    return bool(find_spec(module.partition(".")[0]) and find_spec(module))


def _true_suffix(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(16)
    return next((suffix for mark, suffix in SUFFIX_BY_START.items() if start.startswith(mark)), "")


def _of_topic(reader: Any, topic: str) -> list[Any]:
    return [connection for connection in reader.connections if connection.topic == topic]
