"""The CPU of each user's device."""

from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop
from edgesim.engine.resources.provider import Provider, UserStops
from edgesim.model.routes import Step


class DeviceCpus(Provider):
    """Each device runs one task at a time, at its own rate."""

    resources = ("local_cpu",)

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        surroundings = self._surroundings
        return Station(
            surroundings.queueing[step.resource],
            surroundings.fixed_rate,
            surroundings.system.users[owner.user].cpu_rate,
            surroundings.device_meter(owner.user, step.resource),
        )
