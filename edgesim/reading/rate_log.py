"""A measured log of a link's rate. Harvest logs share its handling of time."""

from __future__ import annotations

import hashlib
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from edgesim.basics.errors import InputError, warn
from edgesim.model.signal import Steps
from edgesim.reading import units
from edgesim.reading.grid import TableSettings
from edgesim.reading.headers import Column, Role
from edgesim.reading.text import decode, read_bytes

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

LOG_ROLES = {
    "time": Role(("time", "timestamp"), units.TIME),
    "duration": Role(("duration",), units.TIME),
    "rate": Role(("rate", "bandwidth", "throughput", "bitrate"), units.DATA_RATE, needs_unit=True),
    "size": Role(("size", "received"), units.SIZE, needs_unit=True),
}
_PACKET_BITS = 8 * 1500
_Sample = tuple[float, float, float]
"""A start, an end and a rate."""
_SUSPICIOUS_GAP = 10


class LogSettings(TableSettings, Protocol):
    @property
    def columns(self) -> dict[str, Column]: ...
    @property
    def max_hold(self) -> float: ...


@dataclass(frozen=True)
class _Headless:
    encoding: str | None
    skip_invalid: bool
    header: bool = False
    decimal: str | None = "."
    date_order: None = None
    sheet: None = None
    format: None = None
    model_fields_set: set[str] = field(default_factory=set)


@dataclass(frozen=True, repr=False)
class RateLog:
    """`rates[i]`, in bit/s or in watts, holds from `starts[i]`. The log begins at 0."""

    starts: list[float]
    rates: list[float]
    length: float
    digest: str
    clock_start: float | None = None
    """The POSIX time of its 0, if it has time stamps or Unix times."""
    delay: float = 0.0
    """The time of the run at which it begins."""

    @cached_property
    def factors(self) -> list[float]:
        """The rates over their mean. All users of the log share this list."""
        return [rate / self.mean for rate in self.rates]

    def steps(self, values: list[float], at_end: str, offset: float) -> Steps:
        """A signal with a value for each of the rates, which begins `offset` seconds in."""
        if at_end == "stop":
            return Steps([-math.inf, *self.starts, self.length], [0.0, *values, 0.0], offset=offset)
        if at_end == "repeat":
            return Steps(self.starts, values, self.length, offset)
        return Steps(self.starts, values, offset=offset)

    @cached_property
    def mean(self) -> float:
        if len(self.rates) == 1:
            return self.rates[0]
        steps = zip(pairwise([*self.starts, self.length]), self.rates)
        return math.fsum((end - start) * rate for (start, end), rate in steps) / self.length


def read_rate_log(path: str, settings: LogSettings, seen_headers: set[tuple[str, ...]]) -> RateLog:
    """A log in any form. Unused columns are reported unless `seen_headers` has the same header."""
    from edgesim.reading.files import open_table

    data = read_bytes(Path(path))
    if samples := _mahimahi_samples(data, Path(path), settings):
        return _log(samples, path, hashlib.sha256(repr(samples).encode()).hexdigest())
    table = open_table(Path(path), LOG_ROLES, settings.columns, settings, "channel", data)
    if "rate" in table:
        table.columns.pop("size", None)
    elif "size" not in table:
        raise table.missing("rate", "Map one with channel.columns.rate.")
    role = "rate" if "rate" in table else "size"
    return log_of_table(table, partial(table.quantities, role), settings.max_hold, seen_headers)


def log_of_table(
    table: Table,
    read_amounts: Callable[[], list[float]],
    max_hold: float,
    seen_headers: set[tuple[str, ...]],
) -> RateLog:
    """The log of a table with times or durations. `read_amounts` gives each row's rate or size."""
    if "time" not in table and "duration" not in table:
        raise table.missing("time or duration", f"Map one under [{table.section}.columns].")
    digest = table.grid.digest()
    samples = table.read(lambda: _samples(table, read_amounts(), max_hold))
    log = _log(samples, table.grid.source, digest)
    header = tuple(table.grid.header)
    if header not in seen_headers:
        seen_headers.add(header)
        table.report_unused()
    return replace(log, clock_start=_clock_start(table))


def _clock_start(table: Table) -> float | None:
    """When the log begins. A size came before the time of its row."""
    if "time" not in table:
        return None
    times, start = table.times_and_start("time")
    if start is None or "size" not in table:
        return start
    if "duration" in table:
        return start - table.quantities("duration")[times.index(min(times))]
    return start - _usual_spacing(sorted(set(times)))


def _usual_spacing(instants: list[float]) -> float:
    """The median time from one instant to the next, and 1 s if there is only one."""
    spacings = [later - earlier for earlier, later in pairwise(instants)]
    import statistics  # slow to load

    return statistics.median(spacings or [1.0])


def _mahimahi_samples(data: bytes, path: Path, settings: LogSettings) -> list[_Sample]:
    """Each line is a millisecond by whose end one packet may leave. The last is the period."""
    from edgesim.reading.files import is_text, open_table

    if settings.format != "mahimahi" and (settings.columns or not is_text(data)):
        return []
    if settings.format != "mahimahi" and not re.fullmatch(rb"[\d\s]*", _lines_of_data(data[:2000])):
        return []
    text = decode(data, path, settings.encoding, "channel.encoding")
    if settings.format != "mahimahi" and re.search(r"^\s*\d+[ \t]+\d", text, re.M):
        return []
    plain = _Headless(**{name: getattr(settings, name) for name in ("encoding", "skip_invalid")})
    table = open_table(path, LOG_ROLES, {"time": Column("1", "s")}, plain, "channel", data)
    if len(table.grid.header) > 1:
        raise InputError(f"{path}: a Mahimahi trace has one number on each line")

    def milliseconds() -> list[float]:
        values = table.quantities("time")
        odd = {row: "it is no whole millisecond" for row, value in enumerate(values) if value % 1}
        table.reject("time", odd)
        return values

    ends = table.read(milliseconds)
    if settings.format != "mahimahi" and ends != sorted(ends):
        raise InputError(
            f"{path}: has one column, and its numbers do not rise as a Mahimahi trace's do. "
            "A log needs a time or a duration beside each rate."
        )
    packets = sorted(Counter(max(end, 1) for end in ends).items())
    return [((end - 1) / 1000, end / 1000, count * _PACKET_BITS * 1000.0) for end, count in packets]


def _lines_of_data(head: bytes) -> bytes:
    return re.sub(rb"[#;%].*|[\0\x1a\xef\xbb\xbf\xfe\xff]", b"", head)


def _log(samples: list[_Sample], path: str, digest: str) -> RateLog:
    starts, rates, length = list[float](), list[float](), 0.0
    for start, end, rate in samples:
        gap = [(length, 0.0)] if start > length * (1 + 1e-12) else []
        for begin, value in [*gap, (start, rate)] if end > start else ():
            if rates[-1:] != [value]:
                starts.append(begin)
                rates.append(value)
            length = end
    if not length:
        raise InputError(f"{path}: the log covers no time")
    return RateLog(starts, rates, length, digest)


def _samples(table: Table, amounts: list[float], max_hold: float) -> list[_Sample]:
    """In order of time."""
    lengths = table.quantities("duration") if "duration" in table else None
    if lengths is not None and math.isfinite(max_hold):
        warn(f"{table.section}.max_hold has no effect: {table.grid.source} has durations")
    if "size" in table:
        return _from_sizes(table, amounts, lengths)
    if "time" not in table or not amounts:
        edges = accumulate(lengths or (), initial=0.0)
        return [(start, end, rate) for (start, end), rate in zip(pairwise(edges), amounts)]
    instants = _by_instant(table, "their rates are averaged")
    starts = list(instants)
    rates = [math.fsum(amounts[row] for row in rows) / len(rows) for rows in instants.values()]
    if lengths is not None:
        lengths = [max(lengths[row] for row in rows) for rows in instants.values()]
    else:
        spacings = [later - earlier for earlier, later in pairwise(starts)]
        usual = _usual_spacing(starts)
        lengths = [min(max_hold, spacing) for spacing in (*spacings, usual)]
        if math.isinf(max_hold) and max(lengths) > _SUSPICIOUS_GAP * usual:
            table.warn(
                f"has a gap of {max(lengths):g} s, over which the last rate is held. "
                f"To take gaps as rate 0, set {table.section}.max_hold."
            )
    ends = [
        min(s + length, nxt) for s, length, nxt in zip(starts, lengths, [*starts[1:], math.inf])
    ]
    return list(zip(starts, ends, rates))


def _by_instant(table: Table, merging: str) -> dict[float, list[int]]:
    """The rows of each instant, from the first."""
    times, instants = table.times("time"), dict[float, list[int]]()
    first = min(times, default=0.0)
    for row in sorted(range(len(times)), key=times.__getitem__):
        instants.setdefault(times[row] - first, []).append(row)
    if repeats := len(times) - len(instants):
        rows = "1 row repeats" if repeats == 1 else f"{repeats} rows repeat"
        table.warn(f"{rows} an earlier time, so {merging}")
    return instants


def _from_sizes(table: Table, sizes: list[float], lengths: list[float] | None) -> list[_Sample]:
    """A row's data came in its duration, or else since the row before it."""
    if lengths is None:
        instants = _by_instant(table, "their sizes are added")
        lengths = [later - earlier for earlier, later in pairwise(instants)]
        lengths.insert(0, _usual_spacing(list(instants)))
        sizes = [math.fsum(sizes[row] for row in rows) for rows in instants.values()]
    else:
        sudden = [row for row, size in enumerate(sizes) if size and not lengths[row]]
        table.reject("duration", dict.fromkeys(sudden, "data cannot come in no time"))
        if "time" in table:
            _report_unused_times(table, lengths)
    edges = pairwise(accumulate(lengths, initial=0.0))
    return [(*edge, size and size / length) for edge, size, length in zip(edges, sizes, lengths)]


def _report_unused_times(table: Table, lengths: list[float]) -> None:
    """Sizes with durations follow each other without a gap. Warn if the times say otherwise."""
    spacings = [later - earlier for earlier, later in pairwise(table.times("time"))]
    for durations in (lengths[:-1], lengths[1:]):
        if all(math.isclose(*pair, rel_tol=0.05) for pair in zip(spacings, durations)):
            return
    table.warn(
        "its times do not fit its durations, and the rows are played one after the other. "
        "To keep the gaps, give rates instead of sizes."
    )
