"""Lines, which say who is served next."""

from bisect import insort
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any, Protocol

from edgesim.engine.kernel.clock import SETTLE, Clock, Timer
from edgesim.engine.kernel.trip import Trip


class Discipline(Protocol):
    """An order of service other than that of arrival."""

    def key(self, trip: Trip) -> Any:
        """What a trip that joins a line is sorted by. The least is served first."""


@dataclass(frozen=True)
class Queueing:
    """How the lines of one resource work."""

    clock: Clock
    turn: int
    """Of the lines that trips reach at one instant, those with a lower turn choose first."""
    discipline: Discipline | None = None

    def new_line(self, on_ready: Callable[[], None]) -> "Line":
        """An empty line. It calls `on_ready` when a choice that it put off can be made."""
        if self.discipline is None:
            return Line(self, on_ready)
        return SortedLine(self, on_ready)


class Line:
    """First come, first served. Trips that come at one instant go in plan order."""

    __slots__ = ("_clock", "_is_settled", "_on_ready", "_queueing", "_timer", "waiting")

    def __init__(self, queueing: Queueing, on_ready: Callable[[], None]) -> None:
        self.waiting: Any = deque()
        """A trip that has left stays in it until it would be next."""
        self._clock = queueing.clock
        self._queueing = queueing
        self._on_ready = on_ready
        self._timer: Timer | None = None
        self._is_settled = False

    def add(self, trip: Trip) -> None:
        """Let a trip join."""
        waiting = self.waiting
        if waiting and waiting[-1].queued == trip.queued and waiting[-1].rank > trip.rank:
            insort(waiting, trip, key=_time_and_rank)
        else:
            waiting.append(trip)

    def take(self) -> Trip | None:
        """The next trip; or none yet, if one that goes before it may still come at this instant."""
        waiting = self.waiting
        while waiting:
            trip: Trip = waiting[0]
            if trip.has_left:
                waiting.popleft()
            elif trip.queued < self._clock.now or self._is_settled or self._clock.is_quiet():
                waiting.popleft()
                return trip
            else:
                self._await_rivals()
                break
        return None

    def _await_rivals(self) -> None:
        """Put the choice off until all that comes at this instant is here."""
        if self._timer is None:
            self._timer = Timer(self._clock, SETTLE + self._queueing.turn, self._settle)
        self._timer.set(self._clock.now)

    def _settle(self) -> None:
        self._is_settled = True
        self._on_ready()
        self._is_settled = False


_time_and_rank = attrgetter("queued", "rank")


class SortedLine(Line):
    """Serves by a discipline's key, among all that have come. Equal keys go as in a `Line`."""

    def __init__(self, queueing: Queueing, on_ready: Callable[[], None]) -> None:
        super().__init__(queueing, on_ready)
        self.waiting = []  # a heap

    def add(self, trip: Trip) -> None:
        assert self._queueing.discipline is not None
        key = self._queueing.discipline.key(trip)
        heappush(self.waiting, (key, trip.queued, trip.rank, trip))

    def take(self) -> Trip | None:
        if self.waiting and not self._is_settled:
            self._await_rivals()  # even the present event may still bring a smaller key
            return None
        while self.waiting:
            trip: Trip = heappop(self.waiting)[-1]
            if not trip.has_left:
                return trip
        return None
