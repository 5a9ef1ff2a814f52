"""A cluster: several servers behind one line, which many users may share."""

from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.meter import Meter
from edgesim.engine.kernel.server import Rule, Server
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.model.signal import Signal


class Cluster:
    """Its servers are alike. They are made as they are needed, so there may be any number."""

    def __init__(
        self,
        queueing: Queueing,
        rule: Rule,
        rate: float,
        meter: Meter | None,
        signal: Signal | None,
        size: float,
    ) -> None:
        self._clock = queueing.clock
        self._rule = rule
        self._rate = rate
        self._meter = meter
        self._signal = signal
        self._line = queueing.new_line(self._fill)
        self._free_servers = size
        self._spare: list[_Member] = []

    def add(self, trip: Trip) -> None:
        """Let a trip join the line."""
        self._line.add(trip)
        self._fill()

    def release(self, server: "_Member") -> None:
        """Take back a server that has fallen free."""
        self._free_servers += 1
        self._spare.append(server)
        self._fill()

    def keep_mean_rate(self) -> None:
        """Let the servers that are yet to be made follow no signal."""
        self._signal = None

    def _fill(self) -> None:
        while self._free_servers and (trip := self._line.take()):
            self._free_servers -= 1
            stop = trip.stops[trip.step]
            assert isinstance(stop, ClusterStop)
            server = stop.serving[trip] = self._spare_server()
            server.serve(trip)

    def _spare_server(self) -> "_Member":
        if self._spare:
            return self._spare.pop()
        server = _Member(self._clock, self._rule, self._rate, self._meter, self._signal)
        server.line = self._line
        return server


class _Member(Server):
    """One of a cluster's servers."""

    def _fall_free(self, trip: Trip) -> None:
        stop = trip.stops[trip.step]
        assert isinstance(stop, ClusterStop)
        del stop.serving[trip]
        stop.cluster.release(self)


class ClusterStop(Stop):
    """One user's way into a cluster."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self.cluster = cluster
        self.serving: dict[Trip, _Member] = {}
        """The user's trips that are in service, each with its server."""

    def accept(self, trip: Trip) -> None:
        self.cluster.add(trip)

    def remove(self, trip: Trip, end: float) -> None:
        if trip in self.serving:
            self.serving[trip].abort(end)
        else:
            super().remove(trip, end)

    def work_left(self, trip: Trip) -> float | None:
        if trip in self.serving:
            return self.serving[trip].work_to_its_end()
        return None

    def backlog(self) -> float:
        in_service = sum(server.remaining_work() for server in self.serving.values())
        return self.expected_work + in_service

    def unfinished_trips(self) -> int:
        return self.expected_trips + len(self.serving)

    def read_meter(self, trip: Trip) -> None:
        if trip in self.serving:
            self.serving[trip].charge_so_far()
