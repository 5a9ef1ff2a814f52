"""The links between CAPs."""

from edgesim.engine.job import LOST
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.model.routes import Step


class Forwarding(Provider):
    """Each user has a link of its own in each direction, if the CAPs forward at all."""

    resources = ("forward_out", "forward_back")

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        surroundings = self._surroundings
        system = surroundings.system
        if step.cap is not None:
            return Detour(surroundings, owner, step)
        if not system.forward_rate:
            return DeadEnd(surroundings)
        return Station(
            surroundings.queueing[step.resource],
            surroundings.fixed_rate,
            system.forward_rate,
            latency=system.forward_latency,
        )


class Detour(Stop):
    """Sends a trip over the link if its user is not at the step's CAP when its turn comes."""

    def __init__(self, surroundings: Surroundings, owner: UserStops, step: Step) -> None:
        super().__init__(surroundings.system.forward_latency)
        self._surroundings = surroundings
        self._owner = owner
        self._cap = step.cap
        self._link = step._replace(cap=None)

    def accept(self, trip: Trip) -> None:
        work = trip.work[trip.step]
        self.cancel(trip, work)
        if not self._is_needed():
            trip.pass_on()
            return
        link = self._owner.stop(self._link)
        link.expect(work)
        trip.stops = (*trip.stops[: trip.step], link, *trip.stops[trip.step + 1 :])
        trip.was_disturbed = True
        link.accept(trip)

    def backlog(self) -> float:
        if self.expected_work and self._is_needed():
            return self.expected_work
        return 0.0

    def _is_needed(self) -> bool:
        return bool(self._surroundings.where.attached.item(self._owner.user) != self._cap)


class DeadEnd(Stop):
    """Stands where a link is missing. A task whose data comes here is lost."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__()
        self._surroundings = surroundings

    def accept(self, trip: Trip) -> None:
        self._surroundings.drop(trip, LOST)
