"""A log of the gains of one or more users' channels."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from edgesim.basics.errors import InputError
from edgesim.reading import units
from edgesim.reading.headers import Column, Role, folded, header_test
from edgesim.reading.place_columns import level_in_cell
from edgesim.reading.rate_log import LOG_ROLES, LogSettings

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

GAIN_ROLES = {
    "time": Role((*LOG_ROLES["time"].headers, "t", "datetime"), units.TIME),
    "slot": Role(("slot", "timeslot", "frame", "step", "row"), units.NUMBER),
    "user": Role(("user", "userid", "ue", "ueid", "device", "deviceid")),
    "gain": Role((), units.NUMBER),  # there may be many, so `_gain_columns` finds them
}
_GAIN_HEADER = re.compile(r"(h|g|gain|channelgain)[(\[]?(db)?[)\]]?\d*[(\[]?(db)?[)\]]?")
_USER_HEADER = re.compile(r"[a-z]+(\d+|\d*[(\[]?db[)\]]?)")
_NO_GAINS = ("", "index", "unnamed:0", "date")
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])|gaindb", re.I)
_POWER_LEVEL = re.compile(r"(?<![a-z])db[mw](?![a-z])", re.I)
_NUMBER = re.compile(r"\d{1,18}")
_MOST_DB = 400


@dataclass(frozen=True, repr=False)
class GainLog:
    """One user's gains, as ratios of powers. `gains[i]` holds from `starts[i]`."""

    name: str
    starts: list[float]
    gains: list[float]
    length: float
    is_timed: bool
    """Whether `starts` and `length` are seconds. If not, they count slots."""
    digest: str

    @property
    def mean(self) -> float:
        """The mean gain over time."""
        steps = zip(pairwise([*self.starts, self.length]), self.gains)
        return math.fsum((end - start) * gain for (start, end), gain in steps) / self.length


def read_gain_logs(path: str, settings: LogSettings) -> list[GainLog]:
    """The logs in a file that has a column for each user, or a row for each user and slot."""
    from edgesim.reading.files import open_table

    mapped = dict(settings.columns)
    chosen = mapped.pop("gain", None)
    has_role = header_test(GAIN_ROLES, settings.columns)

    def is_header(cell: str) -> bool:
        """An empty cell is the one that pandas writes above its index."""
        name = folded(cell)
        is_of_gains = _GAIN_HEADER.fullmatch(name) or _USER_HEADER.fullmatch(name)
        return not name or bool(is_of_gains) or has_role(cell)

    table = open_table(Path(path), GAIN_ROLES, mapped, settings, "channel", is_header=is_header)
    columns = _gain_columns(table, chosen)
    if "time" in table:
        table.columns.pop("slot", None)
    logs = table.read(lambda: _logs(table, columns, chosen, settings.decimal))
    used = {*columns, *table.columns.values()}
    unused = [
        header
        for column, header in enumerate(table.grid.header)
        if column not in used and folded(header) not in _NO_GAINS
    ]
    if unused and not chosen:
        table.warn(f"columns not used: {unused}. channel.columns.gain says which are gains.")
    return _in_order(logs)


def _in_order(logs: list[GainLog]) -> list[GainLog]:
    """By their numbers, if the names differ in nothing else, as h10 and h2 do."""
    if len({_NUMBER.sub("0", log.name) for log in logs}) > 1:
        return logs
    return sorted(logs, key=lambda log: [int(digits) for digits in _NUMBER.findall(log.name)])


def _gain_columns(table: Table, chosen: Column | None) -> list[int]:
    """Those that the scenario names, or else those called gains, or else all that are left."""
    taken = set(table.columns.values())
    free = {at: folded(header) for at, header in enumerate(table.grid.header) if at not in taken}
    if chosen:
        pattern = folded(chosen.column)
        found = [at for at, name in free.items() if name == pattern or fnmatchcase(name, pattern)]
    else:
        found = [at for at, name in free.items() if _GAIN_HEADER.fullmatch(name)]
        found = found or [at for at, name in free.items() if name not in _NO_GAINS]
    if not found:
        raise table.missing("gain", 'Name it, or a pattern such as "h*", in channel.columns.gain.')
    if "user" in table and len(found) > 1:
        headers = [table.grid.header[at] for at in found]
        raise InputError(
            f"{table.grid.source}: has a column of users, so only one of {headers} can be the "
            "gain. Pick it with channel.columns.gain."
        )
    return found


def _logs(
    table: Table, columns: list[int], chosen: Column | None, decimal: str | None
) -> list[GainLog]:
    if not len(table.grid):
        raise InputError(f"{table.grid.source}: the log has no rows")
    instants = _instants(table)
    samples: list[tuple[str, list[int], list[float]]] = []
    if "user" in table:
        gains = _gains(table, columns[0], chosen, decimal)
        rows_of: dict[str, list[int]] = {}
        for row, name in enumerate(table.names("user")):
            rows_of.setdefault(name, []).append(row)
        samples = [(name, rows, gains) for name, rows in rows_of.items()]
    else:
        rows = list(range(len(table.grid)))
        for column in columns:
            gains = _gains(table, column, chosen, decimal)
            samples.append((table.grid.header[column], rows, gains))
    digest = table.grid.digest()
    length = _length(instants, "time" in table)
    logs = []
    for name, rows, gains in samples:
        starts = [float(slot) for slot in range(len(rows))]
        if instants:
            rows = sorted(rows, key=instants.__getitem__)
            starts = [instants[row] for row in rows]
            _check_starts(table, name, starts)
        own = [gains[row] for row in rows]
        logs.append(GainLog(name, starts, own, length or len(rows), "time" in table, digest))
    return logs


def _instants(table: Table) -> list[float]:
    """Each row's time or slot, counted from the earliest. A table with neither gives none."""
    if "time" in table:
        values = table.times("time")
    elif "slot" in table:
        values = table.quantities("slot")
        broken = [row for row, slot in enumerate(values) if slot % 1]
        table.reject("slot", dict.fromkeys(broken, "a slot's number must be whole"))
    else:
        return []
    first = min(values)
    return [value - first for value in values]


def _length(instants: list[float], is_timed: bool) -> float | None:
    """When a file ends. Its last time lasts for the median spacing, and its last slot for one."""
    import statistics  # slow to load

    if not instants:
        return None
    if not is_timed:
        return max(instants) + 1
    spacings = [later - earlier for earlier, later in pairwise(sorted(set(instants)))]
    return max(instants) + statistics.median(spacings or [1.0])


def _check_starts(table: Table, name: str, starts: list[float]) -> None:
    role = "time" if "time" in table else "slot"
    if starts[0] > 0:
        raise InputError(f"{table.grid.source}: {name!r} has no gain at the log's first {role}")
    for earlier, later in pairwise(starts):
        if earlier == later:
            raise InputError(
                f"{table.grid.source}: {name!r} has two gains at the {role} {later:g} after the "
                "first. If the rows are of several users, map channel.columns.user."
            )


def _gains(table: Table, column: int, chosen: Column | None, decimal: str | None) -> list[float]:
    """One column as ratios."""
    from edgesim.reading.numerals import evident_marks

    table.columns["gain"] = column
    unit = _unit(table, chosen)
    decimal = decimal or min(evident_marks(table.cells("gain")), default=None)
    gains = []
    problems = {}
    for row in range(len(table.grid)):
        try:
            gains.append(_ratio(level_in_cell(table, "gain", row, unit, decimal)))
        except InputError as error:
            problems[row] = error
    table.reject("gain", problems)
    return gains


def _unit(table: Table, chosen: Column | None) -> str:
    """The unit of bare numbers: "dB", or no text for plain ratios."""
    header = table.grid.header[table.columns["gain"]]
    if chosen and chosen.unit:
        if chosen.unit.lower() not in ("db", "linear"):
            raise InputError(f"channel.columns.gain.unit is 'dB' or 'linear', not {chosen.unit!r}")
        return "dB" if chosen.unit.lower() == "db" else ""
    if _POWER_LEVEL.search(header):
        raise InputError(
            f"{table.grid.source}: {header!r} is a power, not a gain. "
            "Subtract the sender's power, which gives the gain in dB."
        )
    return "dB" if _DECIBELS.search(header) else ""


def _ratio(text: str) -> float:
    written, unit = units.split_quantity(text)
    number = float(written)
    if unit.lower() == "db":
        if number > _MOST_DB:
            raise InputError(f"{text!r} is too large for a gain")
        return math.pow(10, number / 10)
    if unit or math.isinf(number):
        raise InputError(f"a gain is a finite ratio or is in dB, not {text.strip()!r}")
    if number < 0:
        raise InputError(
            f"{text.strip()!r} is negative. If the gains are in dB, say so: "
            'channel.columns.gain = { column = "*", unit = "dB" }'
        )
    return number
