"""A CAP's limits on the tasks that it holds: its buffer and its memory."""

import math

from edgesim.engine.job import REFUSED
from edgesim.engine.kernel.clock import FINISH
from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.engine.resources.provider import Surroundings
from edgesim.model.instants import ROUNDING
from edgesim.model.share_check import CAPACITY_TOLERANCE
from edgesim.model.system import Cap


class _Tasks:
    """A set of trips, with the sum of their memory."""

    def __init__(self) -> None:
        self.trips: dict[Trip, None] = {}
        self.memory = 0.0

    def add(self, trip: Trip) -> None:
        self.trips[trip] = None
        self.memory += trip.task.memory

    def discard(self, trip: Trip) -> None:
        if trip not in self.trips:
            return
        del self.trips[trip]
        self.memory -= trip.task.memory
        if not self.trips:
            self.memory = 0.0  # sheds the rounding


class Room:
    """Holds a task from when its input is at the CAP until its CPU is done."""

    def __init__(self, surroundings: Surroundings, cap: Cap) -> None:
        self.held = _Tasks()
        self.planned = _Tasks()
        """Those held, and those on their way."""
        self._surroundings = surroundings
        self._clock = surroundings.clock
        self._cap = cap
        self._asks_again: Trip | None = None
        # Tasks that come at one instant ask in plan order, after those that end have made room.
        turn = surroundings.queueing["cap_entrance"].turn
        self._at_the_door = Queueing(surroundings.clock, turn).new_line(self._let_in)

    def expect(self, stop: Stop, trip: Trip) -> None:
        """Note that a trip is on its way."""
        self.planned.add(trip)

    def ask(self, trip: Trip) -> None:
        """Let a trip in, or refuse its task."""
        self._at_the_door.add(trip)
        self._let_in()

    def _let_in(self) -> None:
        while not self._asks_again and (trip := self._at_the_door.take()):
            if not self._fits(trip) and self._is_about_to_have_room():
                self._asks_again = trip
                soon = math.nextafter(self._clock.now * (1 + ROUNDING), math.inf)
                self._clock.call_at(soon, FINISH, self._ask_again)
            else:
                self._decide(trip)

    def _ask_again(self) -> None:
        trip = self._asks_again
        assert trip is not None
        self._asks_again = None
        if not trip.has_left:
            self._decide(trip)
        self._let_in()

    def _decide(self, trip: Trip) -> None:
        if self._fits(trip):
            self.held.add(trip)
            trip.pass_on()
        else:
            self._surroundings.drop(trip, REFUSED)

    def _is_about_to_have_room(self) -> bool:
        """Whether a task that it holds ends at this instant, or only rounding after it."""
        if self._cap.cpu_rate == math.inf:
            return bool(self.held.trips)
        return any(trip.stops[trip.step].work_left(trip) == 0 for trip in self.held.trips)

    def _fits(self, trip: Trip) -> bool:
        if len(self.held.trips) >= self._cap.buffer:
            return False
        return self.held.memory + trip.task.memory <= self._cap.memory * (1 + CAPACITY_TOLERANCE)


class Entrance(Stop):
    """The way into a room."""

    def __init__(self, room: Room) -> None:
        super().__init__()
        self._room = room

    def accept(self, trip: Trip) -> None:
        self._room.ask(trip)

    def remove(self, trip: Trip, end: float) -> None:
        """A check takes no time, so it has no span."""


class WayOut(Stop):
    """The way out of a room. A trip that will never get here leaves the room too."""

    def __init__(self, room: Room) -> None:
        super().__init__()
        self._room = room
        self.watch = room.expect

    def accept(self, trip: Trip) -> None:
        self.cancel(trip, 0.0)
        trip.pass_on()

    def cancel(self, trip: Trip, work: float) -> None:
        self._room.planned.discard(trip)
        self._room.held.discard(trip)
