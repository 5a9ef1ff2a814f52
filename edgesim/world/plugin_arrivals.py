"""The arrival instants that a plug-in gives, checked."""

import reprlib
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from edgesim.basics.limits import limit
from edgesim.basics.randomness import stream
from edgesim.model.instants import earliest
from edgesim.model.plugin import Plugin
from edgesim.model.system import User
from edgesim.plugins.answers import number_problem

_MOST_AT_ONE_INSTANT = 1_000_000


def plugin_instants(
    plugin: Plugin, users: Sequence[User], seed: int, until: float
) -> list[Sequence[float]]:
    """Each user's instants before `until`.

    They are all read before the run. Nothing else can tell how many there are, and a plug-in that
    never reaches `until` is then refused in seconds.
    """
    plugin = plugin.fresh()
    room = limit("tasks")
    instants = []
    for index, user in enumerate(users):
        times = _times(plugin, index, user.name, stream(seed, "arrivals", index))
        own = _before(until, times, room, plugin, user.name)
        room -= len(own)
        instants.append(own)
    return instants


def _before(
    until: float, times: Iterator[float], room: float, plugin: Plugin, name: str
) -> Sequence[float]:
    """The times before `until`, if there are at most `room`."""
    end = earliest(until)
    kept = array("d")
    for time in times:
        if time >= end:
            break
        kept.append(time)
        if len(kept) > room:
            problem = f"gave more than the limit of {limit('tasks'):,.0f} arrivals in a run"
            advice = " If that is intended, raise it with the environment variable "
            raise plugin.fault(problem, name, time, advice + "EDGESIM_MAX_TASKS.")
        if len(kept) > _MOST_AT_ONE_INSTANT and kept[-_MOST_AT_ONE_INSTANT] == time:
            problem = f"gave the same time {_MOST_AT_ONE_INSTANT:,} times"
            raise plugin.fault(problem, name, time, " Its times must rise.")
    return kept


def _times(plugin: Plugin, user: int, name: str, rng: np.random.Generator) -> Iterator[float]:
    """One user's times. A fault is reported at the last time that was in order."""
    last = 0.0
    answer = plugin.call(user, rng, user=name, time=last)
    try:
        values: Iterator[Any] = iter(answer)
    except TypeError:
        problem = f"gave {reprlib.repr(answer)} instead of a list or generator of times"
        raise plugin.fault(problem, name, last) from None
    while True:
        try:
            value = next(values)
        except StopIteration:
            return
        except (Exception, SystemExit) as error:
            raise plugin.failure(error, name, last) from error
        if fault := number_problem(value):
            raise plugin.fault(fault, name, last)
        time = float(value)
        if time < last:
            raise plugin.fault(f"ran backwards, from {last!r} to {time!r} s", name, last)
        last = time
        yield time
