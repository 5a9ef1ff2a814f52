"""From a file to tracks, in whichever format its content shows."""

import re
from contextlib import closing
from pathlib import Path

from edgesim.errors import InputError
from edgesim.reading import units
from edgesim.reading.coordinates import COORDINATE_ROLES, table_points
from edgesim.reading.files import is_text, open_table
from edgesim.reading.headers import Role
from edgesim.reading.places import FileSettings
from edgesim.reading.table import Table
from edgesim.reading.text import byte_chunks
from edgesim.reading.timestamps import stamp_instant
from edgesim.reading.tracks.samples import Samples, Tracks
from edgesim.reading.tracks.scripts import NS2_NODE, read_bonnmotion, read_ns2
from edgesim.reading.tracks.xml_formats import read_gpx, read_sumo
from edgesim.reading.xml_stream import root_name

_USER_HEADERS = ("user", "userid", "id", "name", "node", "nodeid", "vehicle", "vehicleid", "taxiid")
TRACK_ROLES = COORDINATE_ROLES | {
    "user": Role(_USER_HEADERS),
    "time": Role(("time", "t", "timestamp", "datetime"), units.TIME),
}
TRACK_READERS = {"sumo": read_sumo, "gpx": read_gpx, "ns2": read_ns2, "bonnmotion": read_bonnmotion}
_ROOTS = {"fcd-export": "sumo", "gpx": "gpx"}


def read_tracks(settings: FileSettings) -> Tracks:
    path = Path(str(settings.file))
    reader = TRACK_READERS.get(settings.format or _format(path, settings), _read_table)
    return reader(path, settings)


def _format(path: Path, settings: FileSettings) -> str:
    with closing(byte_chunks(path)) as chunks:
        data = next(chunks, b"")
    head = data[:200_000].translate(None, b"\0\xef\xbb\xbf\xfe\xff\x1a").decode("ascii", "replace")
    if not is_text(data):
        return "table"
    if root := root_name(head):
        if root not in _ROOTS:
            raise InputError(
                f"{path}: is XML of the kind <{root}>, not SUMO's <fcd-export> or <gpx>"
            )
        return _ROOTS[root]
    if NS2_NODE.search(head):
        return "ns2"
    is_numbers = re.fullmatch(r"[\d\s.eE+-]+", re.sub(r"^[#;%].*", "", head, flags=re.M))
    return "bonnmotion" if is_numbers and settings.header and not settings.columns else "table"


def _read_table(path: Path, settings: FileSettings) -> Tracks:
    """Without a user column, it is one user's log."""
    table = open_table(path, TRACK_ROLES, settings.columns, settings, "mobility")
    if "time" not in table:
        raise table.missing("time", "Map one with mobility.columns.time.")

    def read() -> tuple[Samples, bool]:
        samples, points, times = Samples(str(path)), table_points(table), table.times("time")
        samples.clock_start = _clock_start(table, times, settings.date_order)
        names = table.names("user") if "user" in table else ["u0"] * len(times)
        table.report_like_names("user", names)
        for name, time, (x, y) in zip(names, times, points.xy.tolist()):
            samples.add(name, time, x, y)
        return samples, points.is_geographic

    samples, is_geographic = table.read(read)
    if "user" not in table:
        table.report_unused()
    return samples.tracks(is_geographic, is_measured=True)


def _clock_start(table: Table, times: list[float], date_order: str | None) -> float | None:
    """The instant from which `times` count, unless they are the file's own numbers."""
    if not times:
        return None
    earliest = times.index(min(times))
    if stamps := table.stamps("time"):
        return stamp_instant(stamps[earliest], stamps, date_order)
    written = table.instants("time")[earliest]
    if written == times[earliest]:
        return None
    return written
