"""The logs of `battery.file`: which user follows which, and from where."""

from collections.abc import Mapping
from dataclasses import dataclass

from edgesim.basics.errors import InputError
from edgesim.reading.harvest_log import read_harvest_log
from edgesim.reading.rate_log import RateLog
from edgesim.scenario.schema import Settings, for_user


@dataclass(frozen=True)
class LoggedHarvest:
    """One user's harvest log. Its rates are watts."""

    log: RateLog
    offset: float
    """The time of the log at which the run begins."""
    at_end: str


def read_harvest_logs(settings: Settings, users: int) -> dict[str, RateLog]:
    """The logs that some user follows, by file."""
    battery = settings.battery
    if not battery.file or battery.capacity is None:
        return {}
    if battery.has_wireless:
        raise InputError('battery.file and battery.harvest = "wireless" are both set. Keep one.')
    seen_headers: set[tuple[str, ...]] = set()
    files = dict.fromkeys(_files(settings)[:users])
    return {file: read_harvest_log(file, battery, seen_headers) for file in files}


def deal_harvest_logs(
    settings: Settings, users: int, logs: Mapping[str, RateLog]
) -> tuple[LoggedHarvest, ...]:
    """Each user's log, dealt in turn. There are none without `battery.file`."""
    if not logs:
        return ()
    files = _files(settings)
    harvests = []
    for user in range(users):
        log = logs[files[user % len(files)]]
        offset = for_user(settings.battery.offset, user) - log.delay
        harvests.append(LoggedHarvest(log, offset, settings.battery.at_end))
    return tuple(harvests)


def _files(settings: Settings) -> tuple[str, ...]:
    files = settings.battery.file
    if isinstance(files, str):
        return (files,)
    return files or ()
