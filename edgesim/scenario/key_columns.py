"""Every key that takes a value per user or per CAP, as a column of users.file or cap.file."""

import math
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, get_args

from edgesim.basics.errors import warn
from edgesim.reading import units
from edgesim.reading.headers import Role, folded
from edgesim.reading.place_columns import INSTRUCTION_RATES, KeyColumn
from edgesim.reading.places import Places
from edgesim.scenario.fields import MaybeDrawn, Pluggable, Quantity, one_of
from edgesim.scenario.paths import with_absolute_files
from edgesim.scenario.schema import LOG_LISTS, Settings, column_keys, field_of

_CPU_RATE = ("cpu", "cpufrequency", "cpufreq", "cpuspeed", *INSTRUCTION_RATES)
_OTHER_HEADERS = {
    "users.cpu_rate": _CPU_RATE,
    "cap.cpu_rate": _CPU_RATE,
    "cap.cores": ("cpucores", "numcores", "ncores", "corecount", "numberofcores"),
    "arrivals.rate": ("arrivalrate",),
}
_OFTEN_SOMETHING_ELSE = (
    *("cap.memory", "cap.buffer", "cap.tx_power", "cap.charge_power", "channel.gain_db"),
    *("users.capacitance", "users.weight", "users.power_budget", "users.idle_power"),
)
"""Lists of places have such columns for their own ends, so these need the section or a mapping."""
_VAGUE_HEADERS = {
    "radio.total_bandwidth": ("bandwidth", "band"),
    "cap.range": ("radius", "coverage"),
    "channel.uplink_snr_db": ("snr", "snrdb"),
    "users.uplink_efficiency": ("efficiency", "spectralefficiency"),
    "tasks.per_user": ("tasks",),
    "channel.gain_db": ("gain", "channelgain"),
    "battery.capacity": ("battery",),
}


@cache
def key_columns(section: str) -> dict[str, KeyColumn]:
    """By role, the keys that the file of a section, "users" or "cap", may give."""
    return {role: _column(section, role, key) for role, key in column_keys(section).items()}


def _column(section: str, role: str, key: str) -> KeyColumn:
    info = field_of(key)
    parse = info.metadata[0].parse
    if isinstance(parse, MaybeDrawn):
        parse = parse.number
    if isinstance(parse, Pluggable):
        parse = one_of(*parse.words)  # a table holds data, and never names code to run
    headers = _headers(section, role, key)
    most = math.inf
    if isinstance(parse, Quantity):
        least, most = parse.usual
        meaning = Role(headers, parse.dimension, usual_least=least)
        parse = replace(parse, usual=(0, math.inf))  # the table warns once, not for each row
    elif str in get_args(info.annotation):
        meaning = Role(headers)
    else:
        meaning = Role(headers, units.NUMBER, may_be_negative=True)
    vague = (folded(role), *_VAGUE_HEADERS.get(key, ()))
    return KeyColumn(key, meaning, partial(parse, key=key), vague, most)


def _headers(section: str, role: str, key: str) -> tuple[str, ...]:
    """A single word of another section, such as "model", says too little without that section."""
    if key.startswith("battery."):  # lists of phones have a "battery_capacity", in mAh
        return (folded(key),)
    names = [key, key.replace(".", "_"), *_OTHER_HEADERS.get(key, ())]
    is_clear = key.startswith(section) or "_" in role
    if is_clear and key not in _OFTEN_SOMETHING_ELSE:
        names.append(role)
    if key == "channel.gain_db":  # a "channel_gain" is as often a plain ratio
        return tuple(map(folded, names))
    if key.endswith("_db"):
        names += [name.removesuffix("_db") for name in names]
    else:
        names += [f"{name}_{level}" for name in names for level in ("db", "dbm")]
    return tuple(map(folded, names))


def with_columns(settings: Settings, section: str, places: Places | None, rows: int) -> Settings:
    """The settings, in which the first rows of each column take the place of its key."""
    if places is None:
        return settings
    for key, column in places.values.items():
        values = column[:rows]
        if key in LOG_LISTS:
            folder = Path(places.points.source).parent
            values = tuple(with_absolute_files({key: values}, folder)[key])
        if key == "cap.cores" and settings.cap.sharing in ("reserved", "pooled"):
            if set(values) != {1}:
                warn(
                    f"the cores in cap.file have no effect: cap.sharing is {settings.cap.sharing!r}"
                )
            continue
        if settings.is_given(key) and not _agree(settings.value(key), values):
            warn(f"{key} has no effect: {section}.file has a column for it")
        settings = _with_value(settings, key, values)
    return settings


def _agree(given: Any, values: tuple[Any, ...]) -> bool:
    if isinstance(given, tuple):
        return given == values
    return all(value == given for value in values)


def _with_value(settings: Settings, key: str, value: Any) -> Settings:
    section, name = key.split(".")
    changed = getattr(settings, section).model_copy(update={name: value})
    return settings.model_copy(update={section: changed})
