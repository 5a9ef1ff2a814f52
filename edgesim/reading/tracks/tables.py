"""Tracks in a table, with a row for each sample."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.reading.coordinates import COORDINATE_ROLES, table_points
from edgesim.reading.files import open_table
from edgesim.reading.headers import Role, folded
from edgesim.reading.projection import Points, impossible_coordinates
from edgesim.reading.table import Table
from edgesim.reading.timestamps import stamp_instant
from edgesim.reading.tracks.samples import ONLY_USER, Samples, Tracks
from edgesim.reading.tracks.settings import PAIR_ROLES, TRACK_ROLES, TrackSettings

_ROLES = TRACK_ROLES | {"id": Role(("id",))}
"""An id may name the user, or only the row."""

# Terminal colours, HTML, Markdown's bold, and a period or the ".0" of a spreadsheet at the end.
_DEBRIS = re.compile(r"\x1b\[[\d;]*m|</?\w+>|&nbsp;|\*\*|\.0?$")
_NUMBER = r"([+-]?\d{1,20}(?:\.\d+)?(?:e[+-]?\d\d?)?)"
_PAIR = re.compile(
    rf"(?:POINT\s*Z?\s*)?[(\[]?\s*{_NUMBER}(?:\s*,\s*|\s+){_NUMBER}(?:\s+{_NUMBER})?\s*[)\]]?", re.I
)


def read_table(path: Path, settings: TrackSettings) -> Tracks:
    """The tracks of a table's users. Without a user column, it is one user's log."""
    table = open_table(path, _ROLES, settings.columns, settings, "mobility")
    if "time" not in table and settings.interval is None:
        raise table.missing(
            "time",
            "Map one with mobility.columns.time, or give the time between a user's rows as "
            "mobility.interval.",
        )
    rows = len(table.grid) + len(table.grid.broken)
    tracks = table.read(partial(_tracks, table, settings))
    if tracks.uses_interval and len(table.grid) < rows:
        table.warn("a skipped row takes no time, so its user's later rows come an interval early")
    return tracks


def _tracks(table: Table, settings: TrackSettings) -> Tracks:
    points = _points(table)
    user_role = _user_role(table)
    names = [ONLY_USER] * len(table.grid)
    if user_role:
        names = table.names(user_role)
    if "time" in table:
        times = table.times("time")
    else:
        times = _evenly_spaced(names, settings.interval or 0.0)
    table.report_like_names("user", names)
    _report_split_tracks(table, names)
    if not user_role or "time" not in table:
        table.report_unused()
    samples = Samples(table.grid.source)
    for name, time, (x, y) in zip(names, times, points.xy.tolist()):
        samples.add(name, time, x, y)
    used = table.columns.values()
    tracks = replace(
        samples.tracks(points.is_geographic, is_measured=True),
        has_ids=user_role is not None,
        unused=frozenset(name for at, name in enumerate(table.grid.header) if at not in used),
        is_table=True,
        uses_interval="time" not in table,
    )
    if "time" in table:
        return _with_clock(tracks, table, times, settings.date_order)
    return tracks


def _evenly_spaced(names: list[str], interval: float) -> list[float]:
    """Times for rows that have none. Each user's first row is at 0."""
    rows: Counter[str] = Counter()
    times = []
    for name in names:
        times.append(rows[name] * interval)
        rows[name] += 1
    return times


def _with_clock(tracks: Tracks, table: Table, times: list[float], order: str | None) -> Tracks:
    """The tracks with the instant from which `times` count, unless those are the file's own."""
    earliest = times.index(min(times))
    if stamps := table.stamps("time"):
        return replace(
            tracks,
            clock_start=stamp_instant(stamps[earliest], stamps, order),
            end_stamps=(stamps[earliest], stamps[times.index(max(times))]),
        )
    written = table.instants("time")[earliest]
    if written == times[earliest]:
        return tracks
    return replace(tracks, clock_start=written)


def _user_role(table: Table) -> str | None:
    """The role of the column that tells the users apart, if one does."""
    if table.is_mapped("user"):
        return "user"
    if "user" in table:
        if "id" in table:
            _refuse_rival_id(table)
        if folded(_header(table, "user")) == "name":
            _report_row_labels(table, "user")
        return "user"
    if "id" not in table:
        return None
    if not _numbers_the_rows(table):
        _report_row_labels(table, "id")
        return "id"
    header = _header(table, "id")
    table.warn(
        f"{header!r} numbers the rows, so all of them are read as one user's track. If each row "
        f'is a user, set mobility.columns.user = "{header}".'
    )
    return None


def _header(table: Table, role: str) -> str:
    return table.grid.header[table.columns[role]]


def _labels_the_rows(table: Table, role: str) -> bool:
    """Whether no value of a column comes twice, while time goes on from row to row."""
    rows = len(table.grid)
    if rows < 2 or len(set(table.cells(role))) < rows:
        return False
    return "time" not in table or len(set(table.cells("time"))) > rows / 2


def _numbers_the_rows(table: Table) -> bool:
    cells = table.cells("id")
    if not _labels_the_rows(table, "id") or not all(map(str.isdecimal, cells)):
        return False
    numbers = sorted(map(float, cells))
    steps = [after - before for before, after in pairwise(numbers)]
    return steps.count(1) > len(steps) / 2


def _report_row_labels(table: Table, role: str) -> None:
    if _labels_the_rows(table, role):
        header = _header(table, role)
        table.warn(
            f"no value of {header!r} comes twice, so each row is a user who stands. If the rows "
            f'are one track, remove that column. If not, set mobility.columns.user = "{header}".'
        )


def _report_split_tracks(table: Table, names: list[str]) -> None:
    """Warn of a name that is another one with a slip of typing or pasting."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        bare = _DEBRIS.sub("", unicodedata.normalize("NFKC", name))
        other = seen.setdefault(bare, name)
        if other != name:
            table.warn(f"{other!r} and {name!r} are two users. If they are one, spell them alike.")
            return


def _refuse_rival_id(table: Table) -> None:
    """An id beside a user column must label the rows, or tell the same users apart."""
    ids = set(table.cells("id"))
    users = set(table.cells("user"))
    pairs = set(zip(table.cells("id"), table.cells("user")))
    if len(ids) < len(table.grid) and not len(ids) == len(users) == len(pairs):
        raise InputError(
            f"{table.grid.source}: the columns {_header(table, 'id')!r} and "
            f"{_header(table, 'user')!r} both give the user. Remove one, or pick one with "
            "mobility.columns.user."
        )


def _points(table: Table) -> Points:
    """The places of the rows, from two columns or from one that holds both coordinates."""
    for role in PAIR_ROLES:
        if role in table and not any(map(table.is_mapped, COORDINATE_ROLES)):
            return _paired_points(table, role)
    columns = [table.columns[role] for role in COORDINATE_ROLES if role in table]
    if len(set(columns)) < 2 and len(table.grid):
        for header, cells in zip(table.grid.header, table.grid.columns):
            if cells[0].upper().startswith("POINT"):
                raise InputError(
                    f"{table.grid.source}: the column {header!r} holds both coordinates, as in "
                    f"{cells[0]!r}. Give their order by mapping it as mobility.columns.lat_lon, "
                    "lon_lat or x_y."
                )
    return table_points(table)


def _paired_points(table: Table, role: str) -> Points:
    pairs = []
    problems = {}
    for row, cell in enumerate(table.cells(role)):
        if match := _PAIR.fullmatch(cell):
            pairs.append((float(match[1]), float(match[2])))
        else:
            problems[row] = f"{cell!r} is not two numbers, as in 'POINT(41.9 12.5)'"
    table.reject(role, problems)
    xy = np.array(pairs).reshape(-1, 2)
    if role == "lat_lon":
        xy = xy[:, ::-1]
    is_geographic = role != "x_y"
    if is_geographic:
        table.reject(role, impossible_coordinates(xy))
    return Points(table.grid.source, xy, is_geographic)
