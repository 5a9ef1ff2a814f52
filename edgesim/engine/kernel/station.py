"""A station: one server with a line of its own."""

from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.meter import Meter
from edgesim.engine.kernel.server import Rule, Server
from edgesim.engine.kernel.trip import Trip
from edgesim.model.signal import Signal


class Station(Server):
    """Serves one trip at a time, and never idles while another waits."""

    __slots__ = ("_queueing", "_takes_first_comer")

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
        self.latency = latency
        self._queueing = queueing
        self._takes_first_comer = queueing.discipline is None

    def accept(self, trip: Trip) -> None:
        line = self.line
        if self._takes_first_comer:  # the usual cases, which need no choice and no call
            clock = self._clock
            if line is not None and line.waiting:
                if self.trip is not None and line.waiting[-1].rank < trip.rank:
                    line.waiting.append(trip)
                    return
            elif self.trip is None and (not clock.agenda or clock.agenda[0][0] > clock.now):
                self.serve(trip)
                return
        if line is None:  # most stations never need one
            line = self.line = self._queueing.new_line(self._serve_next)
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
            return self.work_to_its_end()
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
        line = self.line
        if line is not None and line.waiting and (following := line.take()):
            self.serve(following)

    def _serve_next(self) -> None:
        assert self.line is not None
        if self.trip is None and (trip := self.line.take()):
            self.serve(trip)
