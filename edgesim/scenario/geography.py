"""The CAPs, and all places that the scenario gives, in the same metres."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce
from edgesim.reading.places import Places, read_places
from edgesim.reading.projection import Floats, Points, in_metres
from edgesim.reading.tracks.samples import Tracks
from edgesim.scenario.key_columns import key_columns
from edgesim.scenario.schema import DEFAULTS, PER_CAP_SECTIONS, Settings

_USUAL_SIDE = 1000.0  # metres
_OFF_THE_MAP = 50e3  # metres between the CAPs and the users


@dataclass(frozen=True, repr=False)
class Geography:
    """The names of the CAPs, the places that keys and files give, and the area."""

    cap_names: list[str]
    cap_xy: Floats | None = None
    """None if there are no positions, or if a layout makes them."""
    caps: Places | None = None
    users: Places | None = None
    user_xy: Floats | None = None
    tracks: Tracks | None = None
    origin: tuple[float, float] = (0.0, 0.0)
    size: tuple[float, float] = (_USUAL_SIDE, _USUAL_SIDE)
    digests: dict[str, str] = field(default_factory=dict)

    @property
    def user_count(self) -> int | None:
        """How many users the files have."""
        if self.tracks:
            return len(self.tracks.names)
        if self.users:
            return len(self.users.points.xy)
        return None

    @property
    def user_names(self) -> list[str] | None:
        """The users' names in the files."""
        if self.tracks:
            return self.tracks.names
        if self.users:
            return self.users.names
        return None


def places_users(settings: Settings) -> bool:
    """Whether the users have positions."""
    return bool(settings.users.position or settings.users.file or settings.mobility.kind)


def read_geography(settings: Settings) -> Geography:
    """Read the files of places and tracks, and bring all places into the same metres."""
    for section in ("cap", "users"):
        if settings.value(f"{section}.file") and settings.value(f"{section}.position"):
            raise InputError(f"{section}.file and {section}.position both give places. Keep one.")
    tracks = _read_tracks(settings)
    caps = None
    if settings.cap.file:
        caps = read_places(settings.cap, "cap", key_columns("cap"))
    users = None
    if settings.users.file and not tracks:
        users = read_places(settings.users, "users", key_columns("users"))
    cap_names = _cap_names(settings, caps)

    # These three dictionaries go by section: "cap" and "users".
    files = {name: file for name, file in [("cap", caps), ("users", users or tracks)] if file}
    points = _given_points(settings, files, len(cap_names))
    xy = dict(zip(points, in_metres(list(points.values()))))
    _warn_if_far_apart(points, xy)
    origin, size = _area(settings, [xy[section] for section in files])
    if tracks:
        tracks = replace(tracks, points=Points(tracks.points.source, xy.pop("users"), False))
    return Geography(
        cap_names=cap_names,
        cap_xy=xy.get("cap"),
        caps=caps,
        users=users,
        user_xy=xy.get("users"),
        tracks=tracks,
        origin=origin,
        size=size,
        digests={section: file.digest for section, file in files.items()},
    )


def _read_tracks(settings: Settings) -> Tracks | None:
    if settings.mobility.kind != "trace":
        return None
    if not settings.mobility.file:
        raise InputError("mobility.model is 'trace', which needs tracks in mobility.file")
    from edgesim.reading.tracks.files import read_tracks  # slow to load

    return read_tracks(settings.mobility)


def _given_points(
    settings: Settings, files: Mapping[str, Places | Tracks], cap_count: int
) -> dict[str, Points]:
    """By section, the points of its file or of its list of positions."""
    points = {}
    for section in ("cap", "users"):
        key = f"{section}.position"
        listed = settings.value(key)
        if section in files:
            points[section] = files[section].points
        elif listed and isinstance(listed, tuple):
            points[section] = Points(key, np.array(listed), False)
    if "cap" in files:
        points["cap"] = points["cap"]._replace(xy=points["cap"].xy[:cap_count])
    return points


def _warn_if_far_apart(points: Mapping[str, Points], xy: Mapping[str, Floats]) -> None:
    if len(xy) < 2:
        return
    apart = np.abs(xy["cap"].mean(axis=0) - xy["users"].mean(axis=0)).max()
    if apart > _OFF_THE_MAP:
        sources = f"{points['cap'].source} and {points['users'].source}"
        warn(f"{sources} lie {apart / 1000:,.0f} km apart. Do they count from the same origin?")


def _area(settings: Settings, from_files: list[Floats]) -> tuple[Any, Any]:
    """The area's origin and size. Unless it is given, it is the box around the files' places."""
    origin = np.zeros(2)
    size = np.full(2, _USUAL_SIDE)
    if from_files and settings.area.size is None:
        xy = np.concatenate(from_files)
        extent = np.ptp(xy, axis=0)
        if extent.any():
            size = extent
        origin = (xy.min(axis=0) + xy.max(axis=0) - size) / 2
    area = settings.area
    return area.origin or tuple(origin.tolist()), area.size or tuple(size.tolist())


def _cap_count(settings: Settings, places: Places | None) -> int:
    """The number of CAPs, on which `cap.count`, `cap.file` and all lists must agree."""
    values = {key: settings.value(key) for key in DEFAULTS if key.startswith(PER_CAP_SECTIONS)}
    lengths = {key: len(value) for key, value in values.items() if isinstance(value, tuple)}
    rows = len(places.points.xy) if places else None
    if settings.cap.count:
        count = settings.cap.count
        source = "cap.count is"
    elif rows:
        count = rows
        source = "the number of rows in cap.file is"
    elif lengths:
        key, count = next(iter(lengths.items()))
        source = f"{key} has"
    else:
        return 1
    enforce("caps", count, "cap.count")
    if rows and count > rows:
        raise InputError(f"cap.count is {count}, but cap.file has {rows} CAPs")
    for key, length in lengths.items():
        if length != count or length == 0:
            raise InputError(f"{key} has {length} values, but {source} {count}. Give one per CAP.")
    return count


def _cap_names(settings: Settings, places: Places | None) -> list[str]:
    """The names under `cap.name`, or else those of the file, or else c0, c1 and so on."""
    count = _cap_count(settings, places)
    given = settings.cap.name
    in_file = places.names[:count] if places and places.names else None
    if isinstance(given, str):
        names = [given] * count
    elif given:
        names = list(given)
    elif in_file:
        names = list(in_file)
    else:
        names = [f"c{index}" for index in range(count)]
    if len(set(names)) < count or not all(name.strip() for name in names):
        raise InputError("cap.name needs a different name for each CAP")
    if in_file and names != in_file:
        warn("the names in cap.file are not used: cap.name takes their place")
    return names
