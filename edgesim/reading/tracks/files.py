"""From files to tracks, in whichever format their content shows."""

import re
import warnings
from contextlib import closing
from pathlib import Path

from edgesim.basics.errors import EdgesimWarning, InputError, warn
from edgesim.reading.files import is_text
from edgesim.reading.text import byte_chunks
from edgesim.reading.tracks.bonnmotion import read_bonnmotion
from edgesim.reading.tracks.gps_logs import CAB_LINE, GEOLIFE_TITLE, read_cabspotting, read_geolife
from edgesim.reading.tracks.joining import joined
from edgesim.reading.tracks.ns2 import NS2_NODE, read_ns2
from edgesim.reading.tracks.samples import Tracks
from edgesim.reading.tracks.settings import TrackSettings
from edgesim.reading.tracks.tables import read_table
from edgesim.reading.tracks.xml_formats import read_gpx, read_sumo
from edgesim.reading.xml_stream import root_name

TRACK_READERS = {
    "sumo": read_sumo,
    "gpx": read_gpx,
    "ns2": read_ns2,
    "bonnmotion": read_bonnmotion,
    "geolife": read_geolife,
    "cabspotting": read_cabspotting,
}
_ROOTS = {"fcd-export": "sumo", "gpx": "gpx"}
_COMMENT = re.compile(r"^[ \t]*[;%].*|#.*", re.M)


def read_tracks(settings: TrackSettings) -> Tracks:
    """The tracks of `mobility.file`, with `mobility.start` as their time 0."""
    if isinstance(settings.file, list):
        files = _read_files([Path(name) for name in settings.file], settings)
        tracks = joined(files, settings.date_order)
    else:
        tracks = _read_file(Path(str(settings.file)), settings)
    if not settings.start:
        return tracks
    tracks = tracks.starting_at(settings.start)
    if tracks.have_ends and settings.at_end == "leave":
        tracks = tracks.without_past_users()
    if not tracks.names:
        raise InputError(f"mobility.start is {settings.start:.10g} s, when all users have left")
    return tracks


def _read_file(path: Path, settings: TrackSettings) -> Tracks:
    reader = TRACK_READERS.get(settings.format or _format(path, settings), read_table)
    return reader(path, settings)


def _read_files(paths: list[Path], settings: TrackSettings) -> dict[Path, Tracks]:
    """Each file's tracks. A warning that many files earn is given once."""
    files = {}
    alike: dict[str, list[str]] = {}
    for path in paths:
        if path in files:
            raise InputError(f"mobility.file names {path} twice. Each user needs its own file.")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EdgesimWarning)
            files[path] = _read_file(path, settings)
        for warning in caught:
            message = str(warning.message)
            wording = re.sub(r"\d[\d.e+]*|, and so in .*", "", message.replace(str(path), ""))
            alike.setdefault(wording.rstrip("."), []).append(message)
    for first, *others in alike.values():
        if others:
            first += f" There are {len(others)} more warnings like this in mobility.file."
        warn(first)
    return files


def _format(path: Path, settings: TrackSettings) -> str:
    with closing(byte_chunks(path)) as chunks:
        data = next(chunks, b"")
    if not is_text(data):
        return "table"
    head = data[:200_000].translate(None, b"\0\xef\xbb\xbf\xfe\xff\x1a").decode("ascii", "replace")
    head = head.replace("\r", "\n")
    if root := root_name(head):
        if root not in _ROOTS:
            raise InputError(
                f"{path}: is XML of the kind <{root}>, not SUMO's <fcd-export> or <gpx>"
            )
        return _ROOTS[root]
    if NS2_NODE.search(head):
        return "ns2"
    if GEOLIFE_TITLE.search(head):
        return "geolife"
    if settings.columns or not settings.header:
        return "table"
    content = _COMMENT.sub("", head).strip()
    if not re.fullmatch(r"[\d\s.eE+-]+", content):
        return "table"
    if CAB_LINE.fullmatch(content.partition("\n")[0].strip()):
        return "cabspotting"
    return "bonnmotion"
