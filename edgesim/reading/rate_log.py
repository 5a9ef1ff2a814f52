"""A measured log of a link's rate."""

import math
import statistics
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Protocol

from edgesim.errors import InputError, warn
from edgesim.reading import units
from edgesim.reading.grid import TableSettings, digest, read_grid
from edgesim.reading.headers import Column, Role, header_test
from edgesim.reading.table import Table

LOG_ROLES = {
    "time": Role(("time", "timestamp"), units.TIME),
    "duration": Role(("duration",), units.TIME),
    "rate": Role(("rate", "bandwidth", "throughput", "bitrate"), units.DATA_RATE, needs_unit=True),
}
_SUSPICIOUS_GAP = 10


class LogSettings(TableSettings, Protocol):
    @property
    def columns(self) -> dict[str, Column]: ...
    @property
    def max_hold(self) -> float: ...


@dataclass(frozen=True, repr=False)
class RateLog:
    """`rates[i]`, in bit/s, holds from `starts[i]`. The log begins at 0."""

    starts: list[float]
    rates: list[float]
    length: float
    digest: str

    @property
    def mean(self) -> float:
        if len(self.rates) == 1:
            return self.rates[0]
        steps = zip(pairwise([*self.starts, self.length]), self.rates)
        return math.fsum((end - start) * rate for (start, end), rate in steps) / self.length


def read_rate_log(path: str, settings: LogSettings) -> RateLog:
    grid = read_grid(Path(path), settings, "channel", header_test(LOG_ROLES, settings.columns))
    table = Table(grid, LOG_ROLES, settings.columns, settings, "channel")
    if "rate" not in table:
        raise table.missing("rate", "Map one with channel.columns.rate.")
    if "time" not in table and "duration" not in table:
        raise table.missing("time or duration", "Map one under [channel.columns].")
    starts, rates, length = list[float](), list[float](), 0.0
    for start, end, rate in _samples(table, settings.max_hold):
        gap = [(length, 0.0)] if start > length * (1 + 1e-12) else []
        for begin, value in [*gap, (start, rate)] if end > start else ():
            if rates[-1:] != [value]:
                starts.append(begin)
                rates.append(value)
            length = end
    if not length:
        raise InputError(f"{path}: the log covers no time")
    table.report_unused()
    return RateLog(starts, rates, length, digest(grid))


def _samples(table: Table, max_hold: float) -> list[tuple[float, float, float]]:
    """The start, end and rate of each row, in order of time."""
    rates = table.quantities("rate")
    if "duration" in table and math.isfinite(max_hold):
        warn(f"channel.max_hold has no effect: {table.grid.source} has durations")
    if "time" not in table or not rates:
        edges = accumulate(table.quantities("duration") if rates else (), initial=0.0)
        return [(start, end, rate) for (start, end), rate in zip(pairwise(edges), rates)]
    times = table.times("time")
    rows = sorted(range(len(times)), key=times.__getitem__)
    starts = [times[row] - times[rows[0]] for row in rows]
    spacings = [later - earlier for earlier, later in pairwise(starts)]
    if 0 in spacings:
        problem = "duplicate time: an earlier row has it too"
        raise table.grid.error(rows[spacings.index(0) + 1], table.columns["time"], problem)
    if "duration" in table:
        given = table.quantities("duration")
        lengths = [given[row] for row in rows]
    else:
        usual = statistics.median(spacings or [1.0])
        lengths = [min(max_hold, spacing) for spacing in (*spacings, usual)]
        if math.isinf(max_hold) and max(lengths) > _SUSPICIOUS_GAP * usual:
            warn(
                f"{table.grid.source}: has a gap of {max(lengths):g} s, over which the last rate "
                "is held. To take gaps as rate 0, set channel.max_hold."
            )
    ends = [
        min(s + length, nxt) for s, length, nxt in zip(starts, lengths, [*starts[1:], math.inf])
    ]
    return list(zip(starts, ends, [rates[row] for row in rows]))
