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
        self._takes_first_comer = queueing.discipline is None
        self._line: Line | None = None  # most stations never need one

    def accept(self, trip: Trip) -> None:
        line = self._line
        if self.trip is None and self._takes_first_comer and not (line and line.waiting):
            clock = self._clock
            if not clock.agenda or clock.agenda[0][0] > clock.now:  # `is_quiet`, without the call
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
        line = self._line
        if line is not None and line.waiting and (following := line.take()):
            self.serve(following)

    def _serve_next(self) -> None:
        assert self._line is not None
        if self.trip is None and (trip := self._line.take()):
            self.serve(trip)
