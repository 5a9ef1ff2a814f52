"""The CAPs, and all places that the scenario gives, in the same metres."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce
from edgesim.reading.places import Places, read_places
from edgesim.reading.projection import Floats, Points, in_metres
from edgesim.reading.tracks.files import read_tracks
from edgesim.reading.tracks.samples import Tracks
from edgesim.scenario.key_columns import key_columns
from edgesim.scenario.schema import DEFAULTS, PER_CAP_SECTIONS, Settings

_USUAL_SIDE = 1000.0
_OFF_THE_MAP = 50e3


@dataclass(frozen=True, repr=False)
class Geography:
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
        return len(self.users.points.xy) if self.users else None

    @property
    def user_names(self) -> list[str] | None:
        return self.tracks.names if self.tracks else self.users.names if self.users else None


def places_users(settings: Settings) -> bool:
    return bool(settings.users.position or settings.users.file or settings.mobility.kind)


def read_geography(settings: Settings) -> Geography:
    for section in ("cap", "users"):
        if settings.value(f"{section}.file") and settings.value(f"{section}.position"):
            raise InputError(f"{section}.file and {section}.position both give places. Keep one.")
    if settings.mobility.kind == "trace" and not settings.mobility.file:
        raise InputError("mobility.model is 'trace', which needs tracks in mobility.file")
    tracks = read_tracks(settings.mobility) if settings.mobility.kind == "trace" else None
    caps = read_places(settings.cap, "cap", key_columns("cap")) if settings.cap.file else None
    users = None
    if settings.users.file and not tracks:
        users = read_places(settings.users, "users", key_columns("users"))
    names = _cap_names(settings, caps)
    given = {
        "cap": caps.points._replace(xy=caps.points.xy[: len(names)])
        if caps
        else _listed(settings, "cap"),
        "users": tracks.points if tracks else users.points if users else _listed(settings, "users"),
    }
    sets = {name: points for name, points in given.items() if points}
    xy = dict(zip(sets, in_metres(list(sets.values()))))
    if (
        len(xy) == 2
        and (apart := np.ptp([own.mean(0) for own in xy.values()], 0).max()) > _OFF_THE_MAP
    ):
        sources = " and ".join(points.source for points in sets.values())
        warn(f"{sources} lie {apart / 1000:,.0f} km apart. Do they count from the same origin?")
    read = {"cap": caps, "users": users or tracks}
    origin, size = _area(settings, [xy[name] for name in xy if read[name]])
    if tracks:
        tracks = replace(tracks, points=Points(tracks.points.source, xy.pop("users"), False))
    digests = {name: own.digest for name, own in read.items() if own}
    return Geography(
        names, xy.get("cap"), caps, users, xy.get("users"), tracks, origin, size, digests
    )


def _listed(settings: Settings, section: str) -> Points | None:
    given = settings.value(key := f"{section}.position")
    return Points(key, np.array(given), False) if given and isinstance(given, tuple) else None


def _area(settings: Settings, from_files: list[Floats]) -> tuple[Any, Any]:
    """Unless it is given, it is the box around the places of the files."""
    origin, size = np.zeros(2), np.full(2, _USUAL_SIDE)
    if from_files and settings.area.size is None:
        xy = np.concatenate(from_files)
        size = np.ptp(xy, axis=0) if np.ptp(xy, axis=0).any() else size
        origin = (xy.min(0) + xy.max(0) - size) / 2
    return settings.area.origin or tuple(origin.tolist()), settings.area.size or tuple(
        size.tolist()
    )


def _cap_names(settings: Settings, places: Places | None) -> list[str]:
    cap = settings.cap
    values = {key: settings.value(key) for key in DEFAULTS if key.startswith(PER_CAP_SECTIONS)}
    lists = {key: len(value) for key, value in values.items() if isinstance(value, tuple)}
    rows = len(places.points.xy) if places else None
    if cap.count:
        count, source = cap.count, "cap.count is"
    elif rows:
        count, source = rows, "the number of rows in cap.file is"
    else:
        first = next(iter(lists), "")
        count, source = lists.get(first, 1), f"{first} has"
    enforce("caps", count, "cap.count")
    if rows and count > rows:
        raise InputError(f"cap.count is {count}, but cap.file has {rows} CAPs")
    for key, length in lists.items():
        if length != count or length == 0:
            raise InputError(f"{key} has {length} values, but {source} {count}. Give one per CAP.")
    given = [cap.name] * count if isinstance(cap.name, str) else cap.name
    names = list(given or (places and places.names) or [f"c{index}" for index in range(count)])[
        :count
    ]
    if len(set(names)) < count or not all(name.strip() for name in names):
        raise InputError("cap.name needs a different name for each CAP")
    if given and places and places.names and names != places.names[:count]:
        warn("the names in cap.file are not used: cap.name takes their place")
    return names
