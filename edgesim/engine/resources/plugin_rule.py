"""Sharing by a user's own function, which may give every busy user a different part."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from edgesim.engine.kernel.direct import DirectRule
from edgesim.engine.kernel.server import Server
from edgesim.engine.resources.provider import Surroundings
from edgesim.model.plugin import Plugin
from edgesim.model.share_check import CAPACITY_TOLERANCE
from edgesim.model.task import Task


class Busy(NamedTuple):
    """What a sharing plug-in is told of one user in service."""

    user: int
    task: Task
    stage: str
    work_left: float
    """In bits or cycles."""
    share: float
    """What a plan gave the user of this capacity, in Hz or cycles/s, and else 0."""


class PluginRule(DirectRule):
    """Asks the plug-in whenever the busy servers change."""

    def __init__(
        self,
        surroundings: Surroundings,
        plugin: Plugin,
        capacity: float,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        """`limits` has, by resource, the most that it may get of the capacity."""
        super().__init__(surroundings.clock)
        self._system = surroundings.system
        self._plugin = plugin
        self._capacity = capacity
        self._limits = dict(limits or {})

    def parts(self) -> dict[Server, float]:
        return self._within_limits(self._ask())

    def _ask(self) -> dict[Server, float]:
        """What the plug-in gives each busy server, in Hz or cycles/s."""
        now = self._clock.now
        servers = sorted(self.busy, key=_start_and_rank)
        records = [self._record(server) for server in servers]
        shown = records.copy()
        parts = self._plugin.call(shown, user=self._name(records[-1]), time=now)
        places = {id(record): place for place, record in enumerate(records)}
        if sorted(map(id, shown)) == sorted(places):  # it may have sorted the list itself
            servers = [servers[places[id(record)]] for record in shown]
            records = shown
        parts = self._checked(parts, list(map(self._name, records)))
        return {server: part * self._capacity for server, part in zip(servers, parts)}

    def _name(self, record: Busy) -> str:
        return self._system.users[record.user].name

    def _checked(self, parts: Any, names: list[str]) -> list[float]:
        """The plug-in's answer for some users, as numbers."""
        now = self._clock.now
        if isinstance(parts, str | Mapping) or not isinstance(parts, Iterable):
            problem = f"returned {parts!r:.60}, not a list with a part for each busy user"
            raise self._plugin.fault(problem, names[-1], now)
        try:
            parts = list(islice(parts, len(names) + 1))
        except Exception as error:  # it may be a generator, whose code runs only now
            raise self._plugin.failure(error, names[-1], now) from error
        if len(parts) != len(names):
            problem = f"returned {len(parts)} parts for {len(names)} busy users"
            raise self._plugin.fault(problem, names[-1], now)
        for name, part in zip(names, parts):
            if not _is_part(part):
                raise self._plugin.fault(f"returned {part!r}, not a part of 0 or more", name, now)
        if sum(parts) > 1 + CAPACITY_TOLERANCE:
            problem = f"gave out {sum(parts):.10g} times the capacity, and the most is 1"
            raise self._plugin.fault(problem, names[parts.index(max(parts))], now)
        return list(map(float, parts))

    def _record(self, server: Server) -> Busy:
        trip = server.trip
        assert trip is not None
        work_left = 0.0 if server.is_holding else self.busy[server] * server.rate
        return Busy(trip.task.user, trip.task, trip.steps[trip.step].stage, work_left, server.share)

    def _within_limits(self, speeds: dict[Server, float]) -> dict[Server, float]:
        """Hold a resource to its limit. The other may take the rest, up to its own."""
        if not self._limits:
            return speeds
        given = dict.fromkeys(self._limits, 0.0)
        for server, speed in speeds.items():
            given[server.resource] += speed
        excess = sum(max(given[name] - limit, 0.0) for name, limit in self._limits.items())
        if not excess:
            return speeds
        factors = dict.fromkeys(given, 1.0)
        for name, asked in given.items():
            if asked:
                factors[name] = min(asked + excess, self._limits[name]) / asked
        return {server: speed * factors[server.resource] for server, speed in speeds.items()}


def _start_and_rank(server: Server) -> tuple[float, float]:
    assert server.trip is not None
    return server.started, server.trip.rank


def _is_part(part: Any) -> bool:
    return isinstance(part, Real | np.bool_) and 0 <= float(part) < math.inf
