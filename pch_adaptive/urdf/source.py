"""From `urdf.file` to the text of a URDF."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import lru_cache
from io import StringIO
from pathlib import Path
from typing import Any

from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError
from pch_adaptive.urdf.parser import parse_description
from pch_adaptive.urdf.xml_tree import parse_xml

PACKAGE_SCHEME = "package://"
FILE_SCHEME = "file://"
MAX_URDF_BYTES = 20_000_000
INSTALL = "run pip install '.[urdf]' in the clone, or install ros-$ROS_DISTRO-{}"
_LOG = logging.getLogger(__name__)


def read_description(location: str, arguments: tuple[str, ...] = ()) -> str:
    """Return the URDF at a path or a `package://` address. xacro gets each `name:=value`."""
    path = locate(location)
    try:
        status = path.stat()
        if status.st_size > MAX_URDF_BYTES:
            raise InputError(f"urdf.file: {path} has over {MAX_URDF_BYTES} bytes; give a URDF")
        return _read(path, arguments, (status.st_mtime_ns, status.st_size))
    except OSError as error:
        raise InputError(f"urdf.file: {path}: {error.strerror}; give a URDF") from error


def locate(location: str) -> Path:
    """Return the path that `urdf.file` stands for."""
    if not location.startswith(PACKAGE_SCHEME):
        return Path(location.removeprefix(FILE_SCHEME)).expanduser().absolute()
    package, _, inside = location.removeprefix(PACKAGE_SCHEME).partition("/")
    if folder := next(_installed(package), None):
        return folder / inside
    raise InputError(
        f"urdf.file: there is no package '{package}'; source its workspace, or give a path"
    )


def _installed(package: str) -> Iterator[Path]:
    prefixes = [*_search_path("AMENT_PREFIX_PATH"), Path(sys.prefix)]
    folders = [*(prefix / "share" for prefix in prefixes), *_search_path("ROS_PACKAGE_PATH")]
    return (folder / package for folder in folders if (folder / package).is_dir())


def _search_path(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


@lru_cache(maxsize=4)
def _read(path: Path, arguments: tuple[str, ...], _version: tuple[int, int]) -> str:
    """A config is read several times at a start, and xacro is slow."""
    if arguments or path.suffix == ".xacro":
        return _expand(path, arguments)
    data = path.read_bytes()
    text = data.decode(encoding_of(data), "replace")
    try:
        return _expand(path, ()) if _has_macros(text) else text
    except InputError as failure:
        if not _is_urdf(text):
            raise
        _LOG.warning(f"warning: {path} is read as a plain URDF, since: {failure}")
        return text


def _has_macros(text: str) -> bool:
    """Many a plain URDF still declares the xacro namespace, or has a macro in a comment."""
    try:
        elements = parse_xml(text).subtree()
    except InputError:  # the parser will name the line
        return False
    values = (value for element in elements for value in element.attributes.values())
    return any(e.tag.startswith("xacro:") for e in elements) or any("${" in v for v in values)


def _is_urdf(text: str) -> bool:
    try:
        return not any(link.problem for link in parse_description(text).links.values())
    except InputError:
        return False


class _Arguments(dict[str, str]):
    """Notes the names that xacro looks up, since it would pass over a misspelt one."""

    def __init__(self, assignments: tuple[str, ...]) -> None:
        for assignment in assignments:
            name, separator, value = assignment.partition(":=")
            if not (name and separator):
                raise InputError(f"urdf.arguments: '{assignment}' sets nothing; write name:=value")
            self[name.strip()] = value.strip()
        self.unused = set(self)

    def __getitem__(self, name: str) -> str:
        self.unused.discard(name)
        return super().__getitem__(name)


def _expand(path: Path, assignments: tuple[str, ...]) -> str:
    arguments = _Arguments(assignments)
    try:
        import xacro
        from xacro import substitution_args
    except ImportError as error:
        raise InputError(f"urdf.file: {path} needs xacro; {INSTALL.format('xacro')}") from error
    try:
        with redirect_stderr(StringIO()), _packages_near(path, substitution_args):
            text: str = xacro.process_file(str(path), mappings=arguments).toprettyxml(indent="  ")
    except Exception as error:  # a macro can raise anything
        reason = " ".join(str(error).split())
        raise InputError(
            f"urdf.file: xacro fails on {path}: {reason}; if it needs arguments, "
            'give them as in urdf.arguments: ["name:=value"]'
        ) from error
    if arguments.unused:
        _LOG.warning(f"warning: urdf.arguments: {path} never uses {sorted(arguments.unused)}")
    return text


@contextmanager
def _packages_near(path: Path, substitutions: Any) -> Iterator[None]:
    """Let `$(find ...)` work in a maker's clone that nobody has built, and without ROS."""

    def find(package: str) -> str:
        own = (folder for folder in path.parents if _is_package(folder, package))
        beside = (up / package for up in path.parents if _is_package(up / package, package))
        if folder := next(own, None) or next(_installed(package), None) or next(beside, None):
            return str(folder)
        raise InputError(f"there is no package '{package}', installed or beside this one")

    names = vars(substitutions)  # xacro has no public hook for this
    original = names["_eval_find"]
    names["_eval_find"] = names["_eval_dict"]["find"] = find
    try:
        yield
    finally:
        names["_eval_find"] = names["_eval_dict"]["find"] = original


def _is_package(folder: Path, name: str) -> bool:
    manifest = folder / "package.xml"
    return manifest.is_file() and f"<name>{name}</name>".encode() in manifest.read_bytes()
