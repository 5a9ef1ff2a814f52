"""The CPUs of the cloud."""

from edgesim.engine.kernel.cluster import Cluster, ClusterStop
from edgesim.engine.kernel.meter import CycleMeter
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop
from edgesim.engine.resources.processor import Processor
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.model.routes import Step
from edgesim.model.work import CLOUD_CPU


class CloudCpus(Provider):
    """Each user has CPUs of its own, or all share one processor."""

    resources = ("cloud_cpu",)

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        system = surroundings.system
        self._queueing = surroundings.queueing["cloud_cpu"]
        self.meter = CycleMeter()
        self.shared: Processor | None = None
        if system.cloud_sharing != "own":
            self.shared = Processor(
                surroundings,
                self._queueing,
                system.cloud_sharing,
                system.cloud_rate,
                system.cloud_cores,
                surroundings.world.conditions.signal(0, CLOUD_CPU),
            )
            self.meter = self.shared.meter

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        if self.shared is not None:
            return self.shared.new_stop(owner.user)
        system = self._surroundings.system
        rule = self._surroundings.fixed_rate
        signal = self._surroundings.world.conditions.signal(owner.user, CLOUD_CPU)
        if system.cloud_parallel == 1:
            return Station(self._queueing, rule, system.cloud_rate, self.meter, signal)
        size = system.cloud_parallel
        return ClusterStop(
            Cluster(self._queueing, rule, system.cloud_rate, self.meter, signal, size)
        )
