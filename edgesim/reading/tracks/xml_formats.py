"""SUMO's floating car data, and GPX."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from edgesim.errors import InputError, warn
from edgesim.reading.places import FileSettings
from edgesim.reading.projection import look_like_degrees
from edgesim.reading.timestamps import clock_duration
from edgesim.reading.tracks.samples import Samples, Tracks
from edgesim.reading.xml_stream import stream_xml

_GEO_OPTION = re.compile(r'fcd-output\.geo value="(true|1|on|yes)"', re.I)


def read_sumo(path: Path, settings: FileSettings) -> Tracks:
    """x and y are degrees if SUMO's header says so, or if they cannot be metres."""
    samples, now, comments = Samples(str(path), settings.skip_invalid), [""], list[str]()
    kinds: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        get = attributes.get
        if tag == "timestep":
            time = get("time", "")
            now[0] = str(clock_duration(time, None)) if time.count(":") == 2 else time
        elif tag in ("vehicle", "person", "container"):
            name = get("id", "")
            name = name if kinds.setdefault(name, tag) == tag else f"{tag} {name}"
            samples.add_text(line, name, now[0], get("x", get("lon")), get("y", get("lat")))

    stream_xml(path, settings.encoding, start, comment=comments.append)
    is_stated = any(map(_GEO_OPTION.search, comments))
    return samples.tracks(is_stated or look_like_degrees(samples.table[:, 2:]))


def read_gpx(path: Path, settings: FileSettings) -> Tracks:
    """Each track is a user, and its segments are joined. Time counts from the earliest point."""
    samples, names, untimed = Samples(str(path), settings.skip_invalid), list[str](), list[int]()
    inside: list[str] = []
    point: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        inside.append(tag)
        if tag == "trk":
            names.append(f"track{len(names) + 1}")
        elif tag == "trkpt":
            point.clear()
            point.update(attributes, line=str(line))

    def end(tag: str, text: str) -> None:
        inside.pop()
        if tag == "name" and inside[-1:] == ["trk"] and text and text not in names:
            names[-1] = text
        elif tag == "time" and inside[-1:] == ["trkpt"]:
            point["time"] = text
        elif tag == "trkpt" and not (point.get("time") and names):
            untimed.append(int(point["line"]))
        elif tag == "trkpt":
            place = point.get("lon"), point.get("lat")
            samples.add_text(int(point["line"]), names[-1], _unix_time(point["time"]), *place)

    stream_xml(path, settings.encoding, start, end)
    if not len(samples.table):
        raise InputError(
            f"{path}: has no track points with a time. A route or waypoints will not do."
        )
    if untimed:
        warn(f"{path}: {len(untimed)} points have no time and are left out, from line {untimed[0]}")
    times = samples.table[:, 1]
    samples.clock_start = float(times.min())
    times[:] = np.round(times - times.min(), 6)
    return samples.tracks(True, is_measured=True)


def _unix_time(text: str) -> float | str:
    try:
        stamp = datetime.fromisoformat(text)
    except ValueError:
        return f"'{text}'"
    return (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()
