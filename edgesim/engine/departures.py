"""The ways in which a task leaves the system: done, late, refused, lost or never."""

import math
from collections.abc import Iterable
from functools import partial

from edgesim.engine.batcher import Batcher
from edgesim.engine.job import COMPLETED, LATE, LOST, REFUSED, Job
from edgesim.engine.kernel.clock import DEADLINE, Clock
from edgesim.engine.kernel.trip import Trip
from edgesim.engine.ledger import Ledger
from edgesim.engine.listeners import Listeners
from edgesim.engine.resources.radio import Radios
from edgesim.engine.splits import Part
from edgesim.model.instants import ROUNDING


class Departures:
    """Takes jobs off their routes, and books them."""

    radios: Radios
    """It is set once the platform, which calls this class, has been built."""

    def __init__(
        self, clock: Clock, ledger: Ledger, batcher: Batcher, listeners: Listeners, is_dynamic: bool
    ) -> None:
        self.recent: list[Job] = []
        """Those that the next batch is to show."""
        self.last_time = 0.0
        self._clock = clock
        self._ledger = ledger
        self._batcher = batcher
        self._listeners = listeners
        self._is_dynamic = is_dynamic

    def complete(self, lead: Job) -> None:
        """Let a task, a graph or a part leave that has come to the end of its route."""
        if type(lead) is Part:
            self._end_part(lead, COMPLETED)
        else:
            self.book(lead, COMPLETED, self._clock.now)
        if self._batcher.waiting and not self._ledger.open:
            self._batcher.review(system_is_idle=True)

    def book(self, lead: Job, status: int, now: float) -> None:
        """Let a task or a graph leave that is on no route. `now` is NaN if it never would."""
        members = lead.members()
        self.last_time = now
        for job in members:
            job.close(status, now)
            epoch = job.epoch
            if epoch is not None:
                if self.radios.radios[job.task.user].changed_at > epoch.time:
                    job.was_disturbed = True
            elif job.place is None:  # one that was split has its first part's rank
                job.rank = self._ledger.next_rank
                self._ledger.next_rank += 1
            for listener in self._listeners.departures:
                listener(job)
        if self._is_dynamic:  # else no later batch is there to show them
            self.recent += members
        self._ledger.book(lead, members)

    def expire_at(self, time: float, lead: Job) -> None:
        """Drop a task or a graph as late at a time, unless it has left by then."""
        self._clock.call_at(time, DEADLINE, partial(self._expire, lead))

    def drop_trip(self, trip: Trip, status: int) -> None:
        """Drop what a resource has turned away."""
        if trip.has_left:
            return
        if isinstance(trip, Part) and status == REFUSED:  # the other parts go on
            trip.has_left = True
            trip.withdraw(self._clock.now)
            self._end_part(trip, status)
            self._batcher.review(system_is_idle=not self._ledger.open)
        else:
            self.drop([trip.lead()], status)

    def lose_user(self, user: int) -> None:
        """Drop all tasks of a user who has left."""
        self.drop(list(self._ledger.present.get(user, ())), LOST)

    def drop(self, leads: list[Job], status: int) -> None:
        """Take some tasks and graphs out now, wherever they are."""
        self._batcher.waiting -= sum(lead.awaits_plan for lead in leads)
        self.withdraw(leads, status, self._clock.now)
        self._batcher.review(system_is_idle=not self._ledger.open)

    def withdraw(self, leads: list[Job], status: int, now: float) -> None:
        """Take some tasks and graphs off their routes, and book them."""
        trips = trips_of(leads)
        for trip in trips:  # first, so that no server starts one of them
            trip.has_left = True
        for trip in trips:
            trip.withdraw(now)
            if isinstance(trip, Part):
                self._book_part(trip, status, now)
        for lead in leads:
            self.book(lead, status, now)

    def _expire(self, lead: Job) -> None:
        if lead.has_left:
            return
        if not lead.awaits_plan and all(trip.is_finishing() for trip in lead.trips()):
            self.expire_at(math.nextafter(self._clock.now * (1 + ROUNDING), math.inf), lead)
        else:
            self.drop([lead], LATE)

    def _end_part(self, part: Part, status: int) -> None:
        """Let a part leave, and with the last its task."""
        whole = part.whole
        self._book_part(part, status, self._clock.now)
        outcome = whole.outcome()
        if outcome is not None:
            self.book(whole, outcome, self._clock.now)

    def _book_part(self, part: Part, status: int, now: float) -> None:
        self.last_time = now
        part.close(status, now)
        part.whole.note_end(part)
        self._ledger.book_part(part)


def trips_of(leads: Iterable[Job]) -> list[Trip]:
    """What some tasks and graphs have on a route."""
    return [trip for lead in leads for trip in lead.trips()]
