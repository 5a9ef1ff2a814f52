"""A station: one server with a line of its own."""

from edgesim.engine.kernel.line import Line, Queueing
from edgesim.engine.kernel.meter import Meter
from edgesim.engine.kernel.server import Rule, Server
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.model.signal import Signal


class Station(Server, Stop):
    """Serves one trip at a time, and never idles while another waits."""

    def __init__(
        self,
        queueing: Queueing,
        rule: Rule,
        rate: float,
        meter: Meter | None = None,
        signal: Signal | None = None,
        latency: float = 0.0,
    ) -> None:
        Server.__init__(self, queueing.clock, rule, rate, meter, signal)
        Stop.__init__(self, latency)
        self._queueing = queueing
        self._line: Line | None = None  # most stations never need one

    def accept(self, trip: Trip) -> None:
        line = self._line
        is_empty = self.trip is None and (line is None or not line.waiting)
        if is_empty and self._queueing.discipline is None and self._clock.is_quiet():
            self.serve(trip)
            return
        if line is None:
            line = self._line = self._queueing.new_line(self._serve_next)
        line.add(trip)
        if self.trip is None:
            self._serve_next()

    def remove(self, trip: Trip, end: float) -> None:
        if trip is self.trip:
            self.abort(end)
        else:
            super().remove(trip, end)

    def work_left(self, trip: Trip) -> float | None:
        if trip is self.trip:
            return self.remaining_work()
        return None

    def backlog(self) -> float:
        if self.trip is None:
            return self.expected_work
        return self.expected_work + self.remaining_work()

    def unfinished_trips(self) -> int:
        return self.expected_trips + (self.trip is not None)

    def read_meter(self, trip: Trip) -> None:
        self.charge_so_far()

    def _fall_free(self, trip: Trip) -> None:
        if self._line is not None and self._line.waiting:
            self._serve_next()

    def _serve_next(self) -> None:
        assert self._line is not None
        if self.trip is None and (trip := self._line.take()):
            self.serve(trip)
