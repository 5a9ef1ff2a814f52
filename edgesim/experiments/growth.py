"""How a folder takes more values than it began with.

The journal knows a point by a number, which it keeps whatever is asked later. The manifest's
`settings` describe what was last asked. If that is not all points in the order of their numbers,
`points` lists them all, and `point_numbers` says which were asked.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.experiments import folder as store
from edgesim.experiments.study import Study

SavedPoint = dict[str, Any]
_POINT_FIELDS = ("scenario", "data_sha256", "varied")
_TABLES = {
    "tasks": ("tasks", "graph", "channel", "battery"),
    "users": ("users", "channel", "battery"),
    "cap": ("cap",),
    "channel": ("channel",),
    "mobility": ("mobility", "channel", "battery"),
    "battery": ("battery",),
}
"""By section, the digests of data that its keys can change."""


def numbered(folder: Path, study: Study) -> Study:
    """The study with the folder's numbers for its points. Another scenario is refused."""
    settings = _settings(study)
    manifest = store.open_folder(folder, settings)
    try:
        known = _all_points(manifest)
        extras = manifest["settings"]["extras"]
        known_keys = list(known[0]["varied"])
    except (KeyError, TypeError, IndexError):
        raise InputError(f"{folder} is not the folder of one experiment. Pick another.") from None
    asked = _asked_points(settings)
    store.refuse_change(folder, {"extras": extras}, settings)
    if set(known_keys) != set(study.varied_keys):
        then = ", ".join(known_keys) or "no key"
        now = ", ".join(study.varied_keys) or "no key"
        raise store.other_settings(folder, f"it varied {then}, and this varies {now}")

    values = [point["varied"] for point in known]
    if not any(point["varied"] in values for point in asked):
        _compare(folder, _fixed_part(known[0], known_keys), asked[0])
    points = []
    for point, described in zip(study.points, asked):
        if described["varied"] not in values:
            values.append(described["varied"])
        number = values.index(described["varied"])
        if number < len(known):
            _compare(folder, _completed(known[number]), described)
        points.append(point._replace(number=number))
    return replace(study, points=points)


def note_study(folder: Path, study: Study) -> bool:
    """Make a numbered study the one that the folder shows. Returns whether that is a change."""
    before = store.read_manifest(folder)
    settings = _settings(study)
    numbers = [point.number for point in study.points]
    points = dict(enumerate(_all_points(before)))
    points.update(zip(numbers, _asked_points(settings)))

    manifest = before | {"format": store.FOLDER_FORMAT, "settings": settings}
    manifest.pop("points", None)
    if numbers != list(range(len(points))):  # an earlier release would mislabel the runs
        manifest["format"] = store.RENUMBERED_FORMAT
        manifest["points"] = [points[number] for number in sorted(points)]
        settings["point_numbers"] = numbers
    if digests := store.first_release_digests(before):
        manifest["policy_source_sha256"] = digests
    if manifest == before:
        return False
    store.write_manifest(folder, manifest)
    return True


def _settings(study: Study) -> dict[str, Any]:
    """The study as it would be read back from a manifest."""
    return dict(json.loads(json.dumps(store.describe(study))))


def _asked_points(settings: Mapping[str, Any]) -> list[SavedPoint]:
    columns = [settings[name] for name in _POINT_FIELDS]
    return [dict(zip(_POINT_FIELDS, row)) for row in zip(*columns)]


def _all_points(manifest: Mapping[str, Any]) -> list[SavedPoint]:
    return manifest.get("points") or _asked_points(manifest["settings"])


def _completed(point: SavedPoint) -> SavedPoint:
    return point | {"scenario": store.with_later_keys(point["scenario"])}


def _fixed_part(point: SavedPoint, varied_keys: Collection[str]) -> SavedPoint:
    """A point without the varied keys and what follows from them, to hold a new point against."""
    fixed = _completed(point)
    scenario = fixed["scenario"]
    digests = dict(point["data_sha256"])
    for key in varied_keys:
        section, _, name = key.partition(".")
        if section == "measures":
            scenario.pop(section, None)
        elif scenario.get(section):
            scenario[section].pop(name.partition(".")[0], None)
        for table in _TABLES.get(section, ()):
            if digests.pop(table, None):  # a table also says how many users there are
                scenario["users"].pop("count", None)
    return fixed | {"data_sha256": digests}


def _compare(folder: Path, then: SavedPoint, now: SavedPoint) -> None:
    kept = {"scenario": then["scenario"], "data_sha256": then["data_sha256"]}
    store.refuse_change(folder, kept, now)
