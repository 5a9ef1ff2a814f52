"""An experiment's folder: what it was made with, and a journal of the finished runs."""

import copy
import dataclasses
import json
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.basics.version import VERSION
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record
from edgesim.plugins.naming import file_reference
from edgesim.reading.text import read_document
from edgesim.run.writing import staged, write_errors
from edgesim.scenario.scenario import plain
from edgesim.scenario.schema import DEFAULTS

FOLDER_FORMAT = 1
RENUMBERED_FORMAT = 2
"""Of a folder whose journal numbers the points otherwise than its settings. See growth.py."""
MANIFEST, JOURNAL = "experiment.json", "journal.jsonl"
_FOREIGN_FILES = (JOURNAL, "runs.csv", "summary.csv", "result.json")
_PACKAGES = ("numpy", "scipy", "simpy", "pandas", "cvxpy", "ecos", "clarabel")
# Only these can change a run's numbers by themselves: our code and the random streams.
_DECISIVE_PACKAGES = ("edgesim", "numpy")


def describe(study: Study) -> dict[str, Any]:
    """The study as the `settings` of a manifest."""
    return {
        "name": study.points[0].scenario.name,
        "measure": study.measure,
        "scenario": [point.scenario.to_dict() for point in study.points],
        "data_sha256": [point.scenario.data_digests for point in study.points],
        "varied": [plain(point.values) for point in study.points],
        "policies": list(study.policies),
        "first_seed": study.seeds.start,
        "runs": len(study.seeds),
        "extras": dataclasses.asdict(study.extras),
    }


def versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # ecos has no wheels for some machines
            found[name] = metadata.version(name)
    return {"edgesim": VERSION, "python": platform.python_version(), **found}


def open_folder(folder: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The folder's manifest. A new folder is started with these settings."""
    with write_errors(folder):
        is_new = not (folder / MANIFEST).exists()
        foreign = [name for name in _FOREIGN_FILES if (folder / name).exists()]
    if is_new:
        if foreign:
            raise InputError(f"{folder} has {foreign[0]} of some other work. Pick another folder.")
        new = {"format": FOLDER_FORMAT, "versions": versions(), "settings": settings}
        write_manifest(folder, new)
    return read_manifest(folder)


def claim(folder: Path, settings: Mapping[str, Any]) -> None:
    """Start a folder for these settings, or check that it was made with exactly them."""
    then = dict(open_folder(folder, settings)["settings"])
    if "scenario" in then:
        then["scenario"] = [with_later_keys(scenario) for scenario in then["scenario"]]
    refuse_change(folder, then, json.loads(json.dumps(settings)))


def refuse_change(folder: Path, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse the folder if an entry of `then` has another value in `now`."""
    if change := _difference(then, now, ""):
        raise other_settings(folder, change)


def other_settings(folder: Path, change: str) -> InputError:
    """The error for a folder whose runs answer another question."""
    return InputError(
        f"{folder} was made with other settings: {change}. Pick another folder, or delete it."
    )


def note_files(folder: Path, names: list[str]) -> None:
    """Note which tables and pictures were written, and remove those left from the time before."""
    manifest = read_manifest(folder)
    before = manifest.get("files", [])
    if before == names:
        return
    with write_errors(folder):
        for file in folder.iterdir():
            if file.name in before and file.name not in names:
                file.unlink()
    write_manifest(folder, manifest | {"files": names})


def first_release_digests(manifest: Mapping[str, Any]) -> dict[str, str]:
    """By label, the digests of the policies that the first release saved in its settings."""
    settings = manifest["settings"]
    digests = dict(zip(settings["policies"], settings.get("policy_source_sha256", ())))
    return digests or manifest.get("policy_source_sha256", {})


def version_change(manifest: Mapping[str, Any]) -> str | None:
    """In words, a package that can change the numbers and has another version than it had."""
    now = versions()
    for name in _DECISIVE_PACKAGES:
        then = manifest["versions"].get(name)
        if then != now[name]:
            return f"was begun with {name} {then}, and this is {now[name]}"
    return None


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    with staged(folder) as scratch:
        (scratch / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = read_document(folder / MANIFEST, "JSON")
    if not isinstance(manifest, dict) or not {"format", "versions", "settings"} <= manifest.keys():
        raise InputError(f"{folder / MANIFEST}: was not written by edgesim")
    if manifest["format"] not in (FOLDER_FORMAT, RENUMBERED_FORMAT):
        raise InputError(
            f"{folder}: has format {manifest['format']!r}. Upgrade edgesim to read it."
        )
    return manifest


def with_later_keys(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a saved scenario, in which each key that a later release added has its default."""
    completed = copy.deepcopy(dict(scenario))
    completed.setdefault("measures", None)
    for key, default in DEFAULTS.items():
        section, name = key.split(".")
        if completed.setdefault(section, {}) is not None:
            completed[section].setdefault(name, plain(default))
    return completed


def _difference(then: Any, now: Any, where: str) -> str | None:
    """The first difference. A moved file is not one."""
    if isinstance(then, dict) and isinstance(now, dict):
        is_open = where.endswith(("columns", "kinds", "varied", "measures"))
        is_open |= where.endswith(".graph")
        keys = (
            [*then, *now]
            if is_open
            else [key for key in then if not _is_file(key, then[key], now.get(key))]
        )
        pairs = [(then.get(key), now.get(key), f"{where}.{key}".lstrip(".")) for key in keys]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = [(old, new, where) for old, new in zip(then, now)]
    elif then == now or (where.startswith("scenario.") and _is_same_plugin(then, now)):
        return None
    elif "sha256" in where:
        return "the data of a table differs"
    else:
        return f"{where} was {then!r:.80}, and is now {now!r:.80}"
    return next(filter(None, (_difference(*pair) for pair in pairs)), None)


def _is_same_plugin(then: Any, now: Any) -> bool:
    """Whether two values name one function with the same options, in files that may have moved.

    The text of the files is checked by `reuse.py`.
    """
    old = file_reference(then)
    new = file_reference(now)
    if old is None or new is None:
        return False
    return old.name == new.name and old.options == new.options


def _is_file(key: str, *values: Any) -> bool:
    return key.endswith("file") or (
        key == "graph" and all(isinstance(v, str | list) for v in values)
    )


def read_journal(folder: Path) -> dict[RunKey, Record]:
    """The latest record of each run. A line that was cut off counts as a run not done."""
    records = {}
    if (folder / JOURNAL).exists():
        with write_errors(folder), (folder / JOURNAL).open("rb") as lines:
            for line in lines:
                try:
                    record = json.loads(line)
                    if "values" in record or "error" in record:
                        records[key_of(record)] = record
                except (ValueError, TypeError, KeyError, RecursionError):
                    continue
    return records


def key_of(record: Record) -> RunKey:
    return RunKey(*(record[name] for name in RunKey._fields))


@contextmanager
def journal(folder: Path | None) -> Iterator[Callable[[Record], None]]:
    """Yields a function that saves a record at once."""
    if folder is None:
        yield lambda record: None
        return

    def append(line: str) -> None:
        with write_errors(folder):
            file.write(line.encode())
            file.flush()

    with write_errors(folder), (folder / JOURNAL).open("ab+") as file:
        if file.tell():
            file.seek(-1, 2)
            append("" if file.read(1) == b"\n" else "\n")
        yield lambda record: append(json.dumps(record) + "\n")
