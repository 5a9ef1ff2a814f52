"""The outages of one part of the system, as the user describes them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

from edgesim.basics.errors import InputError, choose
from edgesim.reading import units
from edgesim.scenario.fields import quantity, text

OUTAGE_STAGES = {
    "radio": ("uplink", "downlink"),
    "uplink": ("uplink",),
    "downlink": ("downlink",),
    "backhaul": ("backhaul_out", "backhaul_back"),
    "cap": ("cap_cpu",),
    "cloud": ("cloud_cpu",),
}
PER_USER_OUTAGES = ("radio", "uplink", "downlink")
"""These strike each user on its own. The others strike all users at once."""

_instant, _mean = quantity(units.TIME, inf=True), quantity(units.TIME, zero=False)


@dataclass(frozen=True)
class Outage:
    scheduled: tuple[tuple[float, float], ...] = ()
    mean_up: float | None = None
    mean_down: float | None = None
    users: tuple[str, ...] | None = None
    caps: tuple[str, ...] | None = None

    def up_and_down(self) -> tuple[list[float], list[float]]:
        """The schedule as the starts and factors of steps. Overlapping outages are joined."""
        starts, factors = [0.0], [1.0]
        for start, end in sorted(self.scheduled):
            if len(starts) > 1 and start <= starts[-1]:
                starts[-1] = max(starts[-1], end)
            else:
                starts += [start, end]
                factors += [0.0, 1.0]
        return starts, factors


def parse_outage(value: object, key: str) -> Outage:
    if not isinstance(value, Mapping):
        raise InputError('expected a table, such as { mean_up = "10 min", mean_down = "30 s" }')
    for name in value:
        choose("key", name, [field.name for field in fields(Outage)])
    up, down, users = (value.get(name) for name in ("mean_up", "mean_down", "users"))
    if (up is None) != (down is None):
        raise InputError("random outages need both mean_up and mean_down")
    if users is not None and key.split(".")[1] not in PER_USER_OUTAGES:
        raise InputError("this outage strikes all users, so it takes no list of them")
    scheduled = _intervals(value.get("scheduled", ()), key)
    if not scheduled and up is None:
        raise InputError("give scheduled, or mean_up and mean_down")
    if value.get("caps") is not None and key != "outage.cap":
        raise InputError("only outage.cap takes a list of CAPs")
    if up is not None:
        up, down = _mean(up, key), _mean(down, key)
    return Outage(scheduled, up, down, _names(users, key), _names(value.get("caps"), key))


def _names(given: object, key: str) -> tuple[str, ...] | None:
    listed = given if isinstance(given, list | tuple) else [given]
    return None if given is None else tuple(text(name, key) for name in listed)


def _intervals(value: object, key: str) -> tuple[tuple[float, float], ...]:
    if not isinstance(value, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in value
    ):
        raise InputError('scheduled takes [start, end] pairs, as in [["1 min", "90 s"]]')
    intervals = tuple((_instant(start, key), _instant(end, key)) for start, end in value)
    for start, end in intervals:
        if end <= start or math.isinf(start):
            raise InputError(f"the outage [{start:g}, {end:g}] must end after it starts")
    return intervals
