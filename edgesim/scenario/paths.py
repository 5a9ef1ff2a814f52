"""The files that a scenario names, as absolute paths."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.plugins.naming import Located, as_written, file_reference
from edgesim.scenario.schema import DEFAULTS, LOG_LISTS, takes_plugin
from edgesim.scenario.study import dotted_items

_FILE_KEYS = [key for key in DEFAULTS if key.endswith(("file", ".graph"))]
_MANY_FILES = (*LOG_LISTS, "tasks.graph", "mobility.file")
_WILDCARD = re.compile(r"[*?\[]")
# The index of the San Francisco cabs, GeoLife's modes of transport, and BonnMotion's settings.
_NO_TRACKS = re.compile(r"_cabs\.txt|labels\.txt|.*\.(ns_)?params")
_NO_DATA = re.compile(
    r"(readme|licen[cs]e|copying|thumbs\.db|desktop\.ini).*|.*\.(md|py|toml)", re.I
)


def with_absolute_files(written: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The written keys, with each path taken from `folder`."""
    resolved = dict(written)
    for key in _FILE_KEYS:
        if key in written:
            resolved[key] = _files(key, written[key], folder)
    for key in filter(takes_plugin, written):
        resolved[key] = _with_absolute_plugins(written[key], folder)
    kinds = written.get("tasks.kinds")
    if isinstance(kinds, Mapping):
        resolved["tasks.kinds"] = {name: _kind(kind, folder) for name, kind in kinds.items()}
    for key in ("study.policy", "study.policies"):
        if key in written:
            resolved[key] = _with_absolute_policies(written[key], folder)
    if isinstance(written.get("study.vary"), Mapping):
        resolved["study.vary"] = _varied(written["study.vary"], folder)
    return resolved


def _with_absolute_policies(value: Any, folder: Path) -> Any:
    """One policy or a list of them, in which each file has an absolute path."""
    if isinstance(value, list | tuple):
        return [_with_absolute_policies(item, folder) for item in value]
    if file_reference(value) is None:
        return value
    located = Located(_with_absolute_plugins(value, folder))
    located.written = as_written(value)
    return located


def _varied(grid: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The table `study.vary`, in which the values of keys that name files have absolute paths."""
    resolved = {}
    for key, values in dotted_items(grid):
        if key in resolved or not isinstance(values, list | tuple):
            return grid  # the schema says what is wrong with it
        resolved[key] = [_varied_value(key, value, folder) for value in values]
    return resolved


def _varied_value(key: str, value: Any, folder: Path) -> Any:
    if key in _FILE_KEYS:
        return _files(key, value, folder)
    if key.startswith("policy."):
        return value
    return _with_absolute_plugins(value, folder)


def _files(key: str, given: Any, folder: Path) -> Any:
    """The file or files of a key. Where it takes many, a folder or a pattern becomes a list."""
    if isinstance(given, list | tuple):
        files = []
        for item in given:
            files += _matches(key, item, folder) or [_absolute(item, folder)]
        return files
    return _matches(key, given, folder) or _absolute(given, folder)


def _kind(kind: Any, folder: Path) -> Any:
    """A kind of task, in which the plug-ins of sizes have absolute paths."""
    if not isinstance(kind, Mapping):
        return kind
    resolved = dict(kind)
    for name in kind:
        if takes_plugin(f"tasks.{name}"):
            resolved[name] = _with_absolute_plugins(kind[name], folder)
    return resolved


def _with_absolute_plugins(value: Any, folder: Path) -> Any:
    """A value in which each "file.py:name" has an absolute path."""
    if isinstance(value, list | tuple):
        return [_with_absolute_plugins(item, folder) for item in value]
    reference = file_reference(value)
    if reference is None:
        return value
    return str(reference._replace(path=_absolute(reference.path, folder)))


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in str(value)


def _absolute(value: Any, folder: Path) -> Any:
    """A path as absolute text. Any other value is left for the schema to judge."""
    if not _is_path(value):
        return value
    path = folder / Path(value).expanduser()
    from_windows = folder / str(value).replace("\\", "/")
    if from_windows.exists() and not path.exists():
        path = from_windows
    return str(path.resolve())


def _matches(key: str, value: Any, folder: Path) -> list[str] | None:
    """The files in and below a folder, or those that match a pattern. None for one file."""
    if key not in _MANY_FILES or not _is_path(value):
        return None
    path = Path(_absolute(value, folder))
    if path.is_dir():
        matches = _glob(path, "**")
    elif _WILDCARD.search(str(value)) and not path.is_file():
        pattern = Path(str(value).replace("\\", "/")).expanduser()
        matches = _glob(folder, str(pattern))
    else:
        return None
    if key == "mobility.file":
        matches = [match for match in matches if not _NO_TRACKS.fullmatch(match.name)]
    files = [
        str(match.resolve())
        for match in matches
        if match.is_file() and not _NO_DATA.fullmatch(match.name)
    ]
    if not files:
        raise InputError(f"{key}: there are no files in {path}")
    return sorted(files, key=_natural_order)


def _glob(root: Path, pattern: str) -> list[Path]:
    """The matches. Unlike `Path.glob`, it takes an absolute pattern and skips hidden files."""
    return [root / name for name in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207


def _natural_order(name: str) -> list[tuple[str, int]]:
    """A key that sorts log2 before log10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name)]
