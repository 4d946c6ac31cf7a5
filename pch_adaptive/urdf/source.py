"""From `urdf.file` to the text of a URDF."""

import os
import sys
from contextlib import redirect_stderr
from functools import lru_cache
from io import StringIO
from pathlib import Path
from xml.parsers import expat

from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError

PACKAGE_SCHEME = "package://"
FILE_SCHEME = "file://"
MAX_URDF_BYTES = 20_000_000
INSTALL = "run pip install '.[urdf]' in the clone, or install ros-$ROS_DISTRO-{}"


def read_description(location: str) -> str:
    """Return the URDF at a path or a `package://` address. A xacro file is expanded."""
    path = locate(location)
    try:
        status = path.stat()
        if status.st_size > MAX_URDF_BYTES:
            raise InputError(f"urdf.file: {path} has over {MAX_URDF_BYTES} bytes; give a URDF")
        return _read(path, (status.st_mtime_ns, status.st_size))
    except OSError as error:
        raise InputError(f"urdf.file: {path}: {error.strerror}; give a URDF") from error


def locate(location: str) -> Path:
    """Return the path that `urdf.file` stands for."""
    if not location.startswith(PACKAGE_SCHEME):
        return Path(location.removeprefix(FILE_SCHEME)).expanduser().absolute()
    package, _, inside = location.removeprefix(PACKAGE_SCHEME).partition("/")
    prefixes = [*_search_path("AMENT_PREFIX_PATH"), Path(sys.prefix)]
    for folder in [*(prefix / "share" for prefix in prefixes), *_search_path("ROS_PACKAGE_PATH")]:
        if (folder / package).is_dir():
            return folder / package / inside
    raise InputError(
        f"urdf.file: there is no package '{package}'; source its workspace, or give a path"
    )


def _search_path(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


@lru_cache(maxsize=4)
def _read(path: Path, _version: tuple[int, int]) -> str:
    """A config is read several times at a start, and xacro is slow."""
    data = path.read_bytes()
    text = data.decode(encoding_of(data), "replace")
    return _expand(path) if path.suffix == ".xacro" or _has_macros(text) else text


def _has_macros(text: str) -> bool:
    """Many a plain URDF still declares the xacro namespace, or has a macro in a comment."""
    found = []

    def look(tag: str, attributes: dict[str, str]) -> None:
        found.append(tag.startswith("xacro:") or any("${" in each for each in attributes.values()))

    parser = expat.ParserCreate()
    parser.StartElementHandler = look
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError:  # the reader of the URDF will name the line
        return False
    return any(found)


def _expand(path: Path) -> str:
    try:
        import xacro
    except ImportError as error:
        raise InputError(f"urdf.file: {path} needs xacro; {INSTALL.format('xacro')}") from error
    try:
        with redirect_stderr(StringIO()):
            text: str = xacro.process_file(str(path)).toprettyxml(indent="  ")
    except Exception as error:  # a macro can raise anything
        reason = " ".join(str(error).split())
        raise InputError(
            f"urdf.file: xacro fails on {path}: {reason}; if it needs arguments, "
            "expand it with them, or leave urdf.file unset and publish robot_description"
        ) from error
    return text
