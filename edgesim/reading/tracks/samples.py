"""Tracks, and the rules by which a file's samples become them."""

import hashlib
import math
from array import array
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce
from edgesim.reading.projection import EARTH_RADIUS, Floats, Points, impossible_coordinates

ONLY_USER = "u0"
"""The name of the user in a file that is one user's log."""
_FASTEST = 340.0  # m/s
_MOST_STRAYS = 10  # samples in a row that may be a glitch; more are a real jump


@dataclass(frozen=True, repr=False)
class Tracks:
    """The samples of user i, in order of time, are the rows from `starts[i]` to `starts[i + 1]`."""

    names: list[str]
    starts: NDArray[np.intp]
    times: Floats
    points: Points
    have_ends: bool = True
    """False if the file does not say when a user comes and goes."""
    clock_start: float | None = None
    """The instant of time 0 in POSIX seconds, if the file has time stamps or Unix times."""
    chosen_start: float | None = None
    """The instant that `mobility.start` names, in POSIX seconds, if it is set and has one."""
    end_stamps: tuple[str, ...] = ()
    """A table's earliest and latest time stamp, as they were written."""
    has_ids: bool = False
    """Whether the names are ids from the file, and not titles or numbers that we count."""
    unused: frozenset[str] = frozenset()
    """The names of the file's other columns or attributes."""
    is_table: bool = False
    uses_interval: bool = False
    """Whether the times come from `mobility.interval`."""

    def starting_at(self, start: float) -> "Tracks":
        """The same tracks with `start` as their time 0. Earlier samples get negative times."""
        clock_start = self.clock_start
        if clock_start is not None:
            clock_start += start
        times = self.times - start
        return replace(self, times=times, clock_start=clock_start, chosen_start=clock_start)

    def without_past_users(self) -> "Tracks":
        """The tracks that have not ended by time 0. One of a single point never ends."""
        lengths = np.diff(self.starts)
        is_kept = (self.times[self.starts[1:] - 1] > 0) | (lengths == 1)
        rows = np.repeat(is_kept, lengths)
        return replace(
            self,
            names=[name for name, kept in zip(self.names, is_kept) if kept],
            starts=np.r_[0, np.cumsum(lengths[is_kept])],
            times=self.times[rows],
            points=self.points._replace(xy=self.points.xy[rows]),
        )

    @cached_property
    def digest(self) -> str:
        parts = repr(self.names).encode(), self.times.tobytes(), self.points.xy.tobytes()
        return hashlib.sha256(b"".join(parts)).hexdigest()


def distinct_names(wanted: list[str], spares: list[str]) -> list[str]:
    """A name for each user: the wanted one, or its spare if that is blank or an earlier user's.

    A spare that some user wants or has gets a number.
    """
    taken = set(wanted)
    names: dict[str, None] = {}
    for name, spare in zip(wanted, spares):
        if not name or name in names:
            name = spare
            number = 1
            while name in taken:
                number += 1
                name = f"{spare} ({number})"
            taken.add(name)
        names[name] = None
    return list(names)


class Samples:
    """A file's samples, gathered in any order and in little memory.

    With `has_clock`, their times are POSIX seconds, and the tracks count from the earliest.
    """

    def __init__(self, source: str, skip_invalid: bool = False, has_clock: bool = False) -> None:
        self.source = source
        self._skips = skip_invalid
        self._has_clock = has_clock
        self._codes: dict[str, int] = {}
        self._values = array("d")
        self._skipped: list[str] = []

    @property
    def names(self) -> list[str]:
        """The users, in the order of their first samples."""
        return list(self._codes)

    @names.setter
    def names(self, names: list[str]) -> None:
        self._codes = {name: code for code, name in enumerate(names)}

    def add(self, name: str, time: float, x: float, y: float) -> None:
        self._values.extend((self._codes.setdefault(name, len(self._codes)), time, x, y))

    def add_text(self, line: int, name: str, *texts: str | float | None) -> None:
        """Add a time, x and y that have yet to be checked."""
        try:
            time, x, y = map(float, texts)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            time = x = y = math.nan
        if math.isfinite(time + x + y) and (time >= 0 or self._has_clock):
            self.add(name, time, x, y)
        elif self._has_clock:
            self.reject(line, f"a point needs a valid time and two coordinates, not {texts}")
        else:
            self.reject(
                line, f"{name!r} needs a time of 0 or more and two coordinates, not {texts}"
            )

    def wait_until(self, end: float) -> None:
        """Keep each user at its last place until `end`. One with a single sample stays anyway."""
        table = self._in_order()
        starts = np.searchsorted(table[:, 0], np.arange(len(self._codes) + 1))
        for name, first, after in zip(self.names, starts, starts[1:]):
            _, time, x, y = table[after - 1]
            if table[first, 1] < time < end:
                self.add(name, end, x, y)

    def _in_order(self) -> Floats:
        """A copy of the table, by user and then by time."""
        table = self.table
        return table[np.lexsort((table[:, 1], table[:, 0]))]

    def reject(self, line: int, problem: str) -> None:
        if not self._skips:
            raise InputError(f"{self.source}, line {line}: {problem}")
        self._skipped.append(f"line {line}: {problem}")

    @property
    def table(self) -> Floats:
        """Rows of a user's number, the time, x and y."""
        return np.frombuffer(self._values).reshape(-1, 4)

    def tracks(
        self, is_geographic: bool, *, is_measured: bool = False, have_ends: bool = True
    ) -> Tracks:
        """A simulator's jumps are meant, so only a track that `is_measured` loses its glitches."""
        if self._skipped:
            warn(
                f"{self.source}: {len(self._skipped)} samples were skipped. One is in "
                f"{self._skipped[0]}"
            )
        table, names = self.table, list(self._codes)
        if not len(table):
            raise InputError(f"{self.source}: has no positions with a time")
        enforce("positions", len(table), f"{self.source}: its number of samples")
        table = self._in_order()
        clock_start = None
        if self._has_clock:
            clock_start = float(table[:, 1].min())
            table[:, 1] = np.round(table[:, 1] - clock_start, 6)
        for row, problem in impossible_coordinates(table[:, 2:]).items() if is_geographic else ():
            raise InputError(f"{self.source}, {_describe(table[row], names)}: {problem}")
        table = self._one_place_at_a_time(table, names)
        if is_measured:
            table = self._without_glitches(table, names, is_geographic)
        starts = np.searchsorted(table[:, 0], np.arange(len(names) + 1))
        points = Points(self.source, table[:, 2:].copy(), is_geographic)
        return Tracks(names, starts, table[:, 1].copy(), points, have_ends, clock_start)

    def _one_place_at_a_time(self, table: Floats, names: list[str]) -> Floats:
        is_same = table[1:] == table[:-1]
        repeats = is_same[:, :2].all(1)
        if len(rows := np.flatnonzero(repeats & ~is_same[:, 2:].all(1))):
            warn(
                f"{self.source}: {_describe(table[rows[0]], names)} is in two places. The first is "
                f"kept{_and_others(len(rows))}."
            )
        return np.asarray(table[np.r_[True, ~repeats]])

    def _without_glitches(self, table: Floats, names: list[str], is_geographic: bool) -> Floats:
        def is_too_fast(start: Floats, end: Floats) -> NDArray[np.bool_]:
            _, seconds, east, north = (end - start).T
            if is_geographic:
                east = ((east + 180) % 360 - 180) * np.cos(np.radians(start[..., 3]))
                east, north = EARTH_RADIUS * np.radians([east, north])
            return np.asarray(np.hypot(east, north) > _FASTEST * seconds)

        is_kept, jumps = np.ones(len(table), bool), []
        is_own = table[1:, 0] == table[:-1, 0]
        for row in np.flatnonzero(is_own & is_too_fast(table[:-1], table[1:])).tolist():
            if not is_kept[row]:
                continue
            near = table[max(row - _MOST_STRAYS, 0) : row + 2 + _MOST_STRAYS]
            near = near[near[:, 0] == table[row, 0]]
            earlier, later = (near[:, 1] <= table[row, 1]).sum(), near[near[:, 1] > table[row, 1]]
            reached = ~is_too_fast(table[row], later)
            # From a stray first sample, any place is reached in time; but the rest never jumps
            # back.
            is_back = reached.any() and is_too_fast(
                later[reached.argmax() - 1], later[reached.argmax()]
            )
            if is_back:
                is_kept[row + 1 : row + 1 + reached.argmax()] = False
            elif min(earlier, len(later)) == 1 < max(earlier, len(later)):  # at a track's end
                is_kept[row + (earlier > 1)] = False
            else:
                jumps.append(row + 1)
        cause = f"is where nothing slower than {_FASTEST:g} m/s could get"
        for rows, rule in (
            (np.flatnonzero(~is_kept), "left out"),
            (jumps, "kept, as the track stays there"),
        ):
            if len(rows):
                where = _describe(table[rows[0]], names)
                warn(
                    f"{self.source}: {where} {cause}. That sample is "
                    f"{rule}{_and_others(len(rows))}."
                )
        return np.asarray(table[is_kept])


def _describe(row: Floats, names: list[str]) -> str:
    return f"user {names[int(row[0])]!r} at {row[1]:g} s"


def _and_others(count: int) -> str:
    return f", and so in {count - 1} more cases" if count > 1 else ""
