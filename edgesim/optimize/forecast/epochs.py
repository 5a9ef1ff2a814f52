"""What the trigger of the epochs means for the tasks to come."""

import math

from edgesim.model.batch import Batch
from edgesim.optimize.forecast.experience import Experience
from edgesim.optimize.forecast.trips import Trip

_LEAD = 0.3  # the part of the time to the next epoch in which work drains before more comes


def lead_seconds(batch: Batch, seen: Experience) -> float:
    """How long a batch's work has before later tasks can meet it."""
    rules = batch.rules
    if rules.trigger == "arrival":
        return 0.0
    if rules.is_periodic:
        return _LEAD * rules.period
    if rules.trigger == "idle":
        return math.inf
    rate = seen.arrivals(batch).per_second
    if not rate:
        return _LEAD * rules.max_wait
    return _LEAD * min((rules.count - 1) / rate, rules.max_wait)


class Gate:
    """Under the `idle` trigger, all who arrive wait until the last task has left."""

    def __init__(self, batch: Batch, seen: Experience) -> None:
        self._drops_late = batch.rules.drop_late
        self.price = 0.0
        """The urgency that arrives each second. It is 0 under other triggers."""
        if batch.rules.trigger == "idle":
            self.price = seen.arrivals(batch).urgency_per_second
        self.end = 0.0
        """When the last task leaves."""

    def cost(self, end: float) -> float:
        """What those who arrive pay if the batch lasts until `end`."""
        return self.price * max(end * end - self.end * self.end, 0.0) / 2

    def end_with(self, trip: Trip, seconds: float) -> float:
        """When the last task would leave, with a trip that takes `seconds`."""
        latest = max(self.end, seconds)
        if self._drops_late:
            return latest
        for visit in trip.visits:
            if visit.seconds and visit.line.is_shared:  # one of those who share it gets it last
                drained = visit.ready / 2 + visit.line.seconds + visit.seconds
                latest = max(latest, drained + seconds - visit.end)
        return latest
