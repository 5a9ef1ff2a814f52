"""The links between a user's CAP and the cloud."""

from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop
from edgesim.engine.resources.provider import Provider, UserStops
from edgesim.model.routes import Step
from edgesim.model.work import BACKHAUL_OUT


class Backhaul(Provider):
    """Each user has a link of its own in each direction."""

    resources = ("backhaul_out", "backhaul_back")

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        surroundings = self._surroundings
        return Station(
            surroundings.queueing[step.resource],
            surroundings.fixed_rate,
            surroundings.system.backhaul_rate,
            signal=surroundings.world.conditions.signal(owner.user, BACKHAUL_OUT),
            latency=surroundings.system.cloud_latency,
        )
