"""A CPU that many users share: that of a CAP, or the cloud's."""

import math
from collections.abc import Mapping

from edgesim.engine.kernel.cluster import Cluster, ClusterStop
from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.meter import CycleMeter
from edgesim.engine.kernel.server import Rule
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.plugin_rule import PluginRule
from edgesim.engine.resources.provider import Surroundings
from edgesim.engine.resources.sharing import EqualParts, Lending
from edgesim.model.plugin import Plugin
from edgesim.model.signal import Signal


class Roster(dict[Stop, int]):
    """The stops that have work for a processor, with their users; and some that no longer do."""

    def enrol(self, stop: Stop, trip: Trip) -> None:
        """Note that a trip has booked a stop."""
        self[stop] = trip.task.user

    def prune(self) -> None:
        """Strike out those without work."""
        for stop in [stop for stop in self if not stop.unfinished_trips()]:
            del self[stop]


class Processor:
    """Gives each user a stop, by the kind of sharing.

    Under "fifo" and "timeshared" the tasks of all users meet in one cluster. Under the other kinds
    each user has a station, which runs its tasks in turn.
    """

    def __init__(
        self,
        surroundings: Surroundings,
        queueing: Queueing,
        sharing: str | Plugin,
        rate: float,
        cores: int,
        signal: Signal | None,
    ) -> None:
        self.meter = CycleMeter()
        self.roster = Roster()
        self._enrol = self.roster.enrol
        self._queueing = queueing
        self._signal = signal
        self._stations: ByUser[Station] = ByUser()
        self._cluster: Cluster | None = None
        self._rule: Rule = surroundings.fixed_rate
        self._server_rate: float | None = 1.0
        """A pool's speed is then the rate itself. None if a server's rate is its user's share."""
        clock = surroundings.clock
        if rate == math.inf:
            self._server_rate = rate
        elif isinstance(sharing, Plugin):
            self._rule = PluginRule(surroundings, sharing, rate)
        elif sharing == "reserved":
            self._server_rate = None
        elif sharing == "pooled":
            self._rule = Lending(clock)
            self._server_rate = None
        elif sharing == "equal":
            self._rule = EqualParts(clock, rate, cores)
        elif sharing == "timeshared":
            rule = EqualParts(clock, rate, cores)
            self._cluster = Cluster(queueing, rule, 1.0, self.meter, signal, size=math.inf)
        else:
            self._cluster = Cluster(queueing, self._rule, rate / cores, self.meter, signal, cores)

    def new_stop(self, user: int, share: float = 0.0) -> Stop:
        """A user's stop. `share` is what it holds here."""
        stop: Stop
        if self._cluster is not None:
            stop = ClusterStop(self._cluster)
        else:
            rate = self._rate_for(share)
            stop = Station(self._queueing, self._rule, rate, self.meter, self._signal)
            stop.share = share
            self._stations[user] = stop
        stop.watch = self._enrol
        return stop

    def set_shares(self, total: float, shares: Mapping[int, float]) -> None:
        """Take up some users' new shares, and what all shares add up to."""
        if isinstance(self._rule, Lending):
            self._rule.set_given_out(total)
        for user, share in shares.items():
            if user in self._stations:
                self._stations[user].set_rate(self._rate_for(share), share)

    def load(self) -> tuple[float, int, int]:
        """The cycles that are planned and not done, with the number of their tasks and users."""
        cycles = 0.0
        tasks = 0
        for stop in list(self.roster):
            if trips := stop.unfinished_trips():
                cycles += stop.backlog()
                tasks += trips
            else:
                del self.roster[stop]
        return cycles, tasks, len(self.roster)

    def keep_mean_rate(self) -> None:
        """Let the stations that are yet to be made follow no signal."""
        self._signal = None

    def _rate_for(self, share: float) -> float:
        if self._server_rate is None:
            return share
        return self._server_rate
