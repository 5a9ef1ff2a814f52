"""Lines, which say who is served next."""

from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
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

    def __init__(self, queueing: Queueing, on_ready: Callable[[], None]) -> None:
        self.waiting: list[tuple[Any, ...]] = []
        """A heap. A trip that has left stays in it until it would be next."""
        self._clock = queueing.clock
        self._discipline = queueing.discipline
        self._on_ready = on_ready
        self._timer = Timer(queueing.clock, SETTLE + queueing.turn, self._settle)
        self._is_settled = False

    def add(self, trip: Trip) -> None:
        """Let a trip join."""
        heappush(self.waiting, (self._clock.now, trip.rank, trip))

    def take(self) -> Trip | None:
        """The next trip; or none yet, if one that goes before it may still come at this instant."""
        waiting = self.waiting
        while waiting:
            first = waiting[0]
            trip: Trip = first[-1]
            if trip.has_left:
                heappop(waiting)
            elif self._is_settled or self._is_sure_of(first):
                heappop(waiting)
                return trip
            else:
                self._timer.set(self._clock.now)  # its rivals have all come when this rings
                break
        return None

    def _is_sure_of(self, first: tuple[Any, ...]) -> bool:
        return bool(first[0] < self._clock.now or self._clock.is_quiet())

    def _settle(self) -> None:
        self._is_settled = True
        self._on_ready()
        self._is_settled = False


class SortedLine(Line):
    """Serves by a discipline's key, among all that have come. Equal keys go as in a `Line`."""

    def add(self, trip: Trip) -> None:
        assert self._discipline is not None
        key = self._discipline.key(trip)
        heappush(self.waiting, (key, self._clock.now, trip.rank, trip))

    def _is_sure_of(self, first: tuple[Any, ...]) -> bool:
        return False  # the present event itself may bring a trip with a smaller key
