"""Work on its way along a route, and the stops that it makes."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

from edgesim.model.routes import Step, Way
from edgesim.model.task import Task

# A count of trips keeps rounding from leaving phantom work, and this from hiding real work.
LEAST_WORK = 1e-9

SPAN_FIELDS = ("stage", "queued", "start", "end")
pack_span = struct.Struct("4d").pack
"""Makes a span's record. Packed numbers take a third of the memory, and NumPy reads them as is."""


class Trip:
    """A task, or a piece of one, that goes through some steps."""

    __slots__ = (
        *("charges", "has_left", "queued", "rank", "spans", "stages", "step", "steps"),
        *("stops", "task", "was_disturbed", "work"),
    )
    steps: Sequence[Step]
    stages: Sequence[int]
    """The code of each step's stage."""
    stops: Sequence["Stop"]
    """One for each step, and then an `Exit`."""
    work: Sequence[float]
    """The bits or cycles of each step."""
    rank: float
    """Its place in plan order, counted over the whole run."""

    def __init__(self, task: Task, charges: list[float]) -> None:
        self.task = task
        self.charges = charges
        """The joules that its task has been charged so far, by account."""
        self.step = 0
        """The index of the present step."""
        self.queued = math.nan
        """When it came to the present step. NaN until it sets out."""
        self.spans = b""
        """The record of each step so far."""
        self.has_left = False
        self.was_disturbed = False
        """Some of it was served otherwise than its plan assumed: at another rate, or forwarded."""

    def lead(self) -> Any:
        """The job that stands for all that the trip belongs to."""
        raise NotImplementedError

    def book_route(self, way: Way, stops: Sequence["Stop"], work: Sequence[float]) -> None:
        """Take a route, and tell its stops what is coming."""
        self.steps = way.steps
        self.stages = way.stages
        self.stops = stops
        self.work = work
        for stop, amount in zip(stops, work):
            if amount:  # `Stop.expect`, without a call for each step of each task
                stop.expected_work += amount
                stop.expected_trips += 1
            if stop.watch is not None:
                stop.watch(stop, self)

    def set_out(self, now: float) -> None:
        """Go to the first stop."""
        self.queued = now
        self.stops[0].accept(self)

    def pass_on(self) -> None:
        """Go to the next stop, from one that took no time."""
        self.step += 1
        self.stops[self.step].accept(self)

    def land(self) -> None:
        """Reach the present stop, after a latency."""
        if not self.has_left:
            self.stops[self.step].accept(self)

    def withdraw(self, end: float) -> None:
        """Leave the route before its end. `end` is NaN for a trip that could never go on."""
        first_unreached = 0
        if not math.isnan(self.queued):
            self.stops[self.step].remove(self, end)
            first_unreached = self.step + 1
        for stop, amount in zip(self.stops[first_unreached:], self.work[first_unreached:]):
            stop.cancel(self, amount)

    def is_finishing(self) -> bool:
        """Whether only rounding keeps it from the end of its route."""
        if self.stops[self.step].work_left(self) != 0:
            return False
        has_latency = any(stop.latency for stop in self.stops[self.step :])
        return not has_latency and not any(self.work[self.step + 1 :])


class Stop:
    """One user's way into a resource. It counts the work that is planned and has yet to start."""

    __slots__ = ("expected_trips", "expected_work", "latency", "watch")

    def __init__(self, latency: float = 0.0) -> None:
        self.latency = latency
        """The seconds that follow service here, and hold nothing."""
        self.expected_work = 0.0
        self.expected_trips = 0
        self.watch: Callable[[Stop, Trip], None] | None = None
        """If set, it is called whenever a trip books this stop."""

    def accept(self, trip: Trip) -> None:
        """Take in a trip that has come, and send it on when it is done."""
        raise NotImplementedError

    def expect(self, work: float) -> None:
        """Count work that is to come."""
        if work:
            self.expected_work += work
            self.expected_trips += 1

    def cancel(self, trip: Trip, work: float) -> None:
        """Stop counting work that was to come, because it has started or never will."""
        if not work:
            return
        self.expected_trips -= 1
        self.expected_work -= work
        if not self.expected_trips:
            self.expected_work = 0.0
        elif self.expected_work < LEAST_WORK:
            self.expected_work = LEAST_WORK

    def remove(self, trip: Trip, end: float) -> None:
        """Take out a trip that waits here, or is on its way here."""
        self.cancel(trip, trip.work[trip.step])
        queued = min(trip.queued, end)  # one that is dropped during a latency never lands
        trip.spans += pack_span(trip.stages[trip.step], queued, math.nan, end)

    def work_left(self, trip: Trip) -> float | None:
        """What is left of a trip in service here. None for any other."""
        return None

    def backlog(self) -> float:
        """All work that is planned for this stop and not done."""
        return self.expected_work

    def unfinished_trips(self) -> int:
        """The trips that the backlog belongs to."""
        return self.expected_trips

    def read_meter(self, trip: Trip) -> None:
        """Charge what a trip in service here has spent so far."""


class Exit(Stop):
    """The end of a route."""

    def __init__(self, on_exit: Callable[[Any], None]) -> None:
        super().__init__()
        self.accept = on_exit  # type: ignore[method-assign, assignment]

    def remove(self, trip: Trip, end: float) -> None:
        """It is no step, so it has no span."""
