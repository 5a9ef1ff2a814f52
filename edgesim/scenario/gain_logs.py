"""The logs of `channel.model = "gains"`: which user follows which."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from edgesim.basics.errors import InputError, warn
from edgesim.model.instants import ROUNDING
from edgesim.model.signal import Steps
from edgesim.reading.gain_log import GAIN_ROLES, GainLog, read_gain_logs
from edgesim.reading.rate_log import LOG_ROLES
from edgesim.scenario.geography import places_users
from edgesim.scenario.schema import Settings, for_user

_LEAST_USUAL_FADING = 1e-3
"""A log whose mean is below this probably includes the path loss."""


@dataclass(frozen=True)
class LoggedGains:
    """One user's log as a signal: the factor on its mean gain."""

    steps: Steps
    mean_gain: float | None
    """The log's mean, if the log holds the whole gain and not only the fading."""
    digest: str

    def at(self, time: float) -> tuple[float, float]:
        # A slot that begins at k × period gets its own gain, however the log's times were rounded.
        return self.steps.at(time + (time + self.steps.offset) * ROUNDING)


class GainFiles:
    """The files of gains of one scenario. Each is read once."""

    def __init__(self) -> None:
        self._read: dict[str, list[GainLog]] = {}

    def logs(self, settings: Settings) -> list[GainLog]:
        """The logs of all files in order, or none if no link follows one."""
        channel = settings.channel
        if "gains" not in _as_tuple(channel.model) or not channel.file:
            return []
        _check_keys(settings)
        logs = []
        for file in _as_tuple(channel.file):
            name = str(file)
            if name not in self._read:
                self._read[name] = read_gain_logs(name, channel)
            logs += self._read[name]
        return logs

    def dealt(self, settings: Settings, names: Sequence[str]) -> tuple[LoggedGains, ...]:
        """Each user's log: that of its name if all users have one, and else the next in turn."""
        _check_keys(settings)
        if "gains" not in _as_tuple(settings.channel.model):
            return ()
        logs = self.logs(settings)
        if not logs:
            raise InputError("channel.model is 'gains', which needs a log in channel.file")
        by_name = {log.name: log for log in logs}
        if len(by_name) == len(logs) and by_name.keys() >= set(names):
            own = [by_name[name] for name in names]
        else:
            own = [logs[user % len(logs)] for user in range(len(names))]
            _report_dealing(logs, names)
        return tuple(_signal(settings, user, log) for user, log in enumerate(own))


def _as_tuple(value: object) -> tuple[object, ...]:
    if isinstance(value, tuple):
        return value
    return (value,)


def _check_keys(settings: Settings) -> None:
    """Logs of rates and of gains share their keys, so a scenario has one of the two."""
    models = _as_tuple(settings.channel.model)
    if "gains" in models and "trace" in models:
        raise InputError("channel.model has both 'gains' and 'trace', but they share channel.file")
    for model, roles in (("gains", GAIN_ROLES), ("trace", LOG_ROLES)):
        foreign = [role for role in settings.channel.columns if role not in roles]
        if model in models and foreign:
            raise InputError(
                f"channel.columns.{foreign[0]} does not go with channel.model = {model!r}, "
                f"whose columns are {', '.join(roles)}"
            )


def _report_dealing(logs: list[GainLog], names: Sequence[str]) -> None:
    if len(logs) != len(names):
        warn(
            f"channel.file has the gains of {len(logs)} users, but there are {len(names)}. "
            "They are dealt to the users in turn."
        )
    elif any(log.name in names and log.name != name for log, name in zip(logs, names)):
        warn(
            "only some users' names are in channel.file, so its gains are dealt in their order: "
            f"{logs[0].name!r} goes to the user {names[0]!r}, and so on"
        )


def _signal(settings: Settings, user: int, log: GainLog) -> LoggedGains:
    channel = settings.channel
    seconds = _seconds_a_unit(settings, log)
    starts = [start * seconds for start in log.starts]
    length = log.length * seconds
    mean_gain = _mean_gain(settings, log)
    factors = [gain / (mean_gain or 1.0) for gain in log.gains]
    offset = for_user(channel.offset, user)
    if channel.at_end == "repeat":
        steps = Steps(starts, factors, length, offset)
    elif channel.at_end == "stop":
        steps = Steps([*starts, length], [*factors, 0.0], math.inf, offset)
    else:
        steps = Steps(starts, factors, math.inf, offset)
    return LoggedGains(steps, mean_gain, log.digest)


def _seconds_a_unit(settings: Settings, log: GainLog) -> float:
    """The seconds that 1 stands for in a log's starts."""
    if log.is_timed:
        if settings.channel.interval:
            warn("channel.interval has no effect: channel.file has its own times")
        return 1.0
    if settings.gain_interval is None:
        raise InputError(
            "the gains in channel.file have no times, so say how long a slot lasts: "
            'set channel.interval, or batching.trigger = "slot"'
        )
    return settings.gain_interval


def _mean_gain(settings: Settings, log: GainLog) -> float | None:
    """The log's mean, if it is all that gives a physical link its gain."""
    channel = settings.channel
    has_mean = channel.gain_db is not None or channel.distance is not None or places_users(settings)
    mean = log.mean
    if settings.radio.is_physical and not has_mean:
        if not mean:
            raise InputError(f"channel.file: all gains of {log.name!r} are 0")
        return mean
    if 0 < mean < _LEAST_USUAL_FADING:
        warn(
            "the gains in channel.file are far below 1, but they multiply each link's mean. If "
            "they include the path loss, set radio.noise or radio.noise_density, and give no "
            "channel.gain_db, distance or positions."
        )
    return None
