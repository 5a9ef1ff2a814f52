"""One clock for the files of a scenario that have time stamps. docs/network.md has the rule."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from edgesim.basics.errors import warn
from edgesim.reading.rate_log import RateLog
from edgesim.reading.task_table import TaskTable
from edgesim.reading.timestamps import is_timestamp
from edgesim.reading.tracks.samples import Tracks
from edgesim.scenario.schema import PerUser, Settings

_LONGEST_GAP = 3600.0
"""Files with more seconds than this between them are separate recordings."""
_DAY = 86_400.0
_TABLE = "the task table"
_TRACKS = "mobility.file"
_UNDATED = (
    "the task table's time stamps have no date, so its first task arrives at 0 s whatever "
    "the other files' stamps say. Give all files dates, or all seconds from one start."
)


@dataclass(frozen=True)
class Period:
    """The time that one or more files cover, in POSIX seconds."""

    name: str
    start: float
    end: float

    def gap(self, other: "Period") -> float:
        """The seconds between two periods. It is negative if they overlap."""
        return max(self.start, other.start) - min(self.end, other.end)

    def joined(self, other: "Period") -> "Period":
        """The period from the earlier start to the later end."""
        name = f"{self.name} and {other.name}"
        return Period(name, min(self.start, other.start), max(self.end, other.end))


def on_one_clock(
    settings: Settings, table: TaskTable | None, tracks: Tracks | None, logs: Mapping[str, RateLog]
) -> tuple[TaskTable | None, Tracks | None, dict[str, RateLog]]:
    """The files, with times that count from the earliest stamp of those that belong together."""
    main = _main_periods(table, tracks)
    of_logs = _log_periods(logs)
    if table and _has_undated_stamps(table) and (main or of_logs):
        warn(_UNDATED)
    shared = _sharing(main, of_logs, _has_offsets(settings.channel.offset))
    starts = [period.start for period in shared]
    if tracks and tracks.chosen_start is not None:  # a log can be entered midway
        starts = [period.start for period in shared if period in main]
    origin = min(starts, default=0.0)
    delays = {period.name: round(period.start - origin, 6) for period in shared}
    _report_late_starts(delays)
    if table and delays.get(_TABLE):
        arrivals = [arrival + delays[_TABLE] for arrival in table.values["arrival"]]
        table = replace(table, values={**table.values, "arrival": arrivals}, clock_start=origin)
    if tracks and delays.get(_TRACKS):
        tracks = replace(tracks, times=tracks.times + delays[_TRACKS], clock_start=origin)
    placed = {file: replace(log, delay=delays.get(file, 0.0)) for file, log in logs.items()}
    return table, tracks, placed


def placed_harvests(
    settings: Settings,
    table: TaskTable | None,
    tracks: Tracks | None,
    logs: Mapping[str, RateLog],
    harvests: Mapping[str, RateLog],
) -> dict[str, RateLog]:
    """The harvest logs, on the clock that `on_one_clock` gave the other files.

    They never move that clock: the run enters a year of sunshine on the day of its first task.
    """
    periods = _log_periods(harvests)
    if not periods:
        return dict(harvests)
    if table and _has_undated_stamps(table):
        warn(_UNDATED)
    run = _run_period(table, tracks, logs)
    has_offsets = _has_offsets(settings.battery.offset)
    if run:
        related = _logs_beside(run, periods, has_offsets)
        origin = run.start
    else:
        related = _simultaneous_logs(periods, "harvest", "battery")
        origin = min((period.start for period in related), default=0.0)
    delays = {period.name: round(period.start - origin, 6) for period in related}
    if has_offsets and any(delays.values()):
        warn(
            "battery.offset places the harvest logs, so their time stamps do not. "
            "Remove the key to put them on the clock of the other files."
        )
        return dict(harvests)
    late = [name for name in delays if delays[name] > 0]
    if late:
        warn(
            f"by the time stamps, {late[0]} begins {_length(delays[late[0]])} into the run. "
            "Until then, battery.at_end decides its power."
        )
    return {file: replace(log, delay=delays.get(file, 0.0)) for file, log in harvests.items()}


def _run_period(
    table: TaskTable | None, tracks: Tracks | None, logs: Mapping[str, RateLog]
) -> Period | None:
    """The time that the placed files cover, from the run's 0, if they agree on when that is."""
    main = _main_periods(table, tracks)
    if len(main) == 2 and main[0].gap(main[1]) <= _LONGEST_GAP:
        return main[0].joined(main[1])
    if main:
        return main[0]
    periods = _log_periods(logs)
    origins = [period.start - logs[period.name].delay for period in periods]
    if not origins or max(origins) - min(origins) > 1e-3:
        return None
    return Period("the rate logs", min(origins), max(period.end for period in periods))


def _log_periods(logs: Mapping[str, RateLog]) -> list[Period]:
    """Those of the logs that have time stamps."""
    return [
        Period(file, log.clock_start, log.clock_start + log.length)
        for file, log in logs.items()
        if log.clock_start is not None
    ]


def _main_periods(table: TaskTable | None, tracks: Tracks | None) -> list[Period]:
    """Those of the task table and the tracks, if they have time stamps."""
    periods = []
    if table and table.clock_start is not None:
        end = table.clock_start + max(table.values["arrival"])
        periods.append(Period(_TABLE, table.clock_start, end))
    if tracks and tracks.clock_start is not None:
        end = tracks.clock_start + float(tracks.times.max())
        periods.append(Period(_TRACKS, tracks.clock_start, end))
    return periods


def _has_undated_stamps(table: TaskTable) -> bool:
    if table.clock_start is not None or "arrival" not in table:
        return False
    if min(table.values["arrival"], default=1.0) > 0:
        return False
    return any(is_timestamp(cells[0]) for cells in table.content.columns)


def _has_offsets(offset: PerUser) -> bool:
    return any(offset) if isinstance(offset, tuple) else bool(offset)


def _sharing(main: list[Period], logs: list[Period], has_offsets: bool) -> list[Period]:
    """The files that share the clock. Each of the others begins at 0."""
    if len(main) == 2:
        table, tracks = main
        gap = table.gap(tracks)
        if gap > _LONGEST_GAP:
            _report_apart(table, tracks)
            main = [table]
        elif gap > 0:
            warn(
                f"by their time stamps, no task arrives during the tracks: {_length(gap)} lie "
                "between the task table and mobility.file. Are they in the same time zone?"
            )
    if main:
        related = _logs_beside(main[0].joined(main[1]) if main[1:] else main[0], logs, has_offsets)
    else:
        related = _simultaneous_logs(logs, "rate", "channel")
    if has_offsets and len({period.start for period in main + related}) > 1 and related:
        warn(
            "channel.offset places the rate logs, so their time stamps do not. "
            "Remove the key to put them on the clock of the other files."
        )
        return main
    return main + related


def _logs_beside(run: Period, logs: list[Period], has_offsets: bool) -> list[Period]:
    """The logs that were recorded during the tasks or the tracks, or close to them."""
    apart = [log for log in logs if log.gap(run) > _LONGEST_GAP]
    if apart and not has_offsets:
        others = f" The same goes for {len(apart) - 1} more logs." if apart[1:] else ""
        _report_apart(apart[0], run, others)
    return [log for log in logs if log.gap(run) <= _LONGEST_GAP]


def _simultaneous_logs(logs: list[Period], kind: str, section: str) -> list[Period]:
    """All logs if they ran at the same time, and none if they are a collection of recordings."""
    if not logs:
        return []
    if max(log.start for log in logs) < min(log.end for log in logs):
        return logs
    ordered = sorted(logs, key=lambda log: log.start)
    for earlier, later in pairwise(ordered):
        if earlier.gap(later) < 0:
            warn(
                f"{earlier.name} and {later.name} were recorded at the same time, but not all "
                f"{kind} logs were, so each begins at 0 s. {section}.offset can place them."
            )
            break
    return []


def _report_apart(one: Period, other: Period, more: str = "") -> None:
    warn(
        f"by the time stamps, {_length(one.gap(other))} lie between {one.name} and {other.name}, "
        f"so they do not share a clock, and each begins at 0 s.{more} If they were recorded "
        "together, check their dates and time zones. A stamp without a zone is taken as UTC."
    )


def _report_late_starts(delays: Mapping[str, float]) -> None:
    """Warn of tasks that come before the tracks, and of a run that begins before a log."""
    if _TABLE in delays and delays.get(_TRACKS, 0.0) > delays[_TABLE]:
        lead = delays[_TRACKS] - delays[_TABLE]
        warn(f"by the time stamps, the first task arrives {_length(lead)} before any track begins")
    first_use = delays.get(_TABLE, 0.0)
    late = [name for name in delays if name not in (_TABLE, _TRACKS) and delays[name] > first_use]
    if late:
        warn(
            f"by the time stamps, {late[0]} begins {_length(delays[late[0]])} into the run. "
            "Until then, channel.at_end decides its rate."
        )


def _length(seconds: float) -> str:
    if seconds >= 2 * _DAY:
        return f"{seconds / _DAY:,.0f} days"
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds:g} s"
