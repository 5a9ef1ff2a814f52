"""SUMO's floating car data, and GPX."""

import re
from dataclasses import replace
from pathlib import Path

from edgesim.basics.errors import InputError, warn
from edgesim.reading.projection import look_like_degrees
from edgesim.reading.timestamps import clock_duration, iso_instant
from edgesim.reading.tracks.samples import Samples, Tracks, distinct_names
from edgesim.reading.tracks.settings import TrackSettings
from edgesim.reading.xml_stream import stream_xml

_GEO_OPTION = re.compile(r"""fcd-output\.geo\s+value\s*=\s*["'](true|1|on|yes)["']""", re.I)
_MOVERS = ("vehicle", "person", "container")


def read_sumo(path: Path, settings: TrackSettings) -> Tracks:
    """The tracks of SUMO's movers, in degrees if the file says so or they cannot be metres."""
    samples = Samples(str(path), settings.skip_invalid)
    now: str | float | None = None
    comments: list[str] = []
    ids: dict[str, str] = {}
    attribute_names: set[str] = set()
    strangers: dict[str, int] = {}

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        nonlocal now
        get = attributes.get
        if tag == "timestep":
            now = _sumo_time(get("time", ""))
        elif tag in _MOVERS and not get("id"):
            samples.reject(line, f"a <{tag}> has no id")
        elif tag in _MOVERS:
            # A person may have the id of a vehicle.
            name = f"{tag} {attributes['id']}"
            ids[name] = attributes["id"]
            attribute_names.update(attributes)
            samples.add_text(line, name, now, get("x", get("lon")), get("y", get("lat")))
        elif "x" in attributes or "lon" in attributes:
            strangers.setdefault(tag, line)

    stream_xml(path, settings.encoding, start, comment=comments.append)
    for tag, line in strangers.items():
        warn(f"{path}: each <{tag}> is left out, from line {line}. To use it, call it <vehicle>.")
    is_stated = any(map(_GEO_OPTION.search, comments)) or "x" not in attribute_names
    tracks = samples.tracks(is_stated or look_like_degrees(samples.table[:, 2:]))
    names = distinct_names([ids[name] for name in tracks.names], tracks.names)
    return replace(tracks, names=names, has_ids=True, unused=frozenset(attribute_names))


def _sumo_time(text: str) -> str | float:
    """The seconds of a time like 08:00:00 or, with days, 1:08:00:00. Other text stays."""
    clock = text.strip()
    if clock.count(":") == 3:
        clock = clock.replace(":", " days ", 1)
    if clock.count(":") == 2 and (seconds := clock_duration(clock, None)) is not None:
        return seconds
    return text


def read_gpx(path: Path, settings: TrackSettings) -> Tracks:
    """A user for each track, with its segments joined. Time counts from the earliest point."""
    samples = Samples(str(path), settings.skip_invalid, has_clock=True)
    titles: dict[str, str] = {}  # by a name that is made up from the track's number
    untimed: list[int] = []
    timed_routes: list[int] = []
    inside: list[str] = []
    tags: set[str] = set()
    point: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        inside.append(tag)
        tags.add(tag)
        if tag == "trk":
            titles[f"track{len(titles) + 1}"] = ""
        elif tag == "trkpt":
            point.clear()
            point.update(attributes, line=str(line))
        elif inside[-2:] == ["rtept", "time"]:
            timed_routes.append(line)

    def end(tag: str, text: str) -> None:
        inside.pop()
        track = f"track{len(titles)}"
        if tag == "name" and inside[-1:] == ["trk"]:
            titles[track] = text
        elif tag == "time" and inside[-1:] == ["trkpt"]:
            point["time"] = text
        elif tag == "trkpt" and not (point.get("time") and titles):
            untimed.append(int(point["line"]))
        elif tag == "trkpt":
            place = point.get("lon"), point.get("lat")
            samples.add_text(int(point["line"]), track, iso_instant(point["time"]), *place)

    stream_xml(path, settings.encoding, start, end)
    if not len(samples.table):
        raise InputError(
            f"{path}: has no track points with a time. A route or waypoints will not do."
        )
    if untimed:
        warn(f"{path}: {len(untimed)} points have no time and are left out, from line {untimed[0]}")
    if timed_routes:
        warn(
            f"{path}: the route at line {timed_routes[0]} has times, but only tracks are read. "
            "To use it, save it as a track."
        )
    samples.names = distinct_names([titles[name] for name in samples.names], samples.names)
    return replace(samples.tracks(True, is_measured=True), unused=frozenset(tags))
